"""Expected profit against the limit on the number of products."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from synmnl._common import listed, whole
from synmnl._model import Model, compiled, largest
from synmnl._solve import Solution, check_pair, origin
from synmnl.plot._solves import GAP, Solves, may_offer_nothing
from synmnl.plot._style import BLUE, INK, axes, finish_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Shares of the largest size: closer where the curve bends, and coarse first in case time runs out.
_SHARES = np.array([0, 0.25, 0.5, 0.1, 0.75, 0.04, 0.17, 0.37, 0.62, 0.87])
_EVERY_SIZE = 20


def size_curve(
    model: Model,
    solution: Solution,
    *,
    ax: "Axes | None" = None,
    sizes: Iterable[int] | None = None,
    time_limit: float = 5.0,
) -> "Axes":
    """Draw the best expected profit for each `max_products`, under the solution's other rules.

    Each point is an assortment that was found, and a band reaches up to the proven bound.

    Parameters
    ----------
    sizes
        The limits to solve for; by default about ten, up to where a higher limit gains nothing.
    time_limit
        Seconds for all the solves. Sizes that it leaves no time for are skipped, and so are those
        that the other rules do not allow.
    """
    model = check_pair(model, solution)
    solves = Solves(time_limit)
    given = (
        None if sizes is None else [whole(k, "each of sizes", 0) for k in listed(sizes, "sizes")]
    )
    ax = axes(ax)
    rules = {**origin(solution).rules, "max_products": None}
    own_limit, own_size = origin(solution).rules.get("max_products"), int(solution.offered.sum())
    free = solution
    if own_limit is not None:
        free = solves.best(model, rules, solution.offered) or solution
    found: dict[int, Solution | None] = {}
    if given is None:
        top = int(free.offered.sum())
        found = {top: free, own_size: solution}
        given = list(range(top)) if top <= _EVERY_SIZE else (_SHARES * top).astype(int).tolist()
    earning = model.profit * compiled(model).weights(free.offered)
    for limit in given:
        if limit > 0 and limit not in found and solves.seconds_left > 0:
            start = np.zeros(len(model), np.bool_)
            start[largest(earning, free.offered, limit)] = True
            found[limit] = solves.best(model, {**rules, "max_products": limit}, start)

    points = [(k, each.expected_profit, each.upper_bound) for k, each in found.items() if each]
    if 0 in given and 0 not in found and may_offer_nothing(solution):
        points.append((0, 0.0, 0.0))
    size, profit, bound = np.array(sorted(points)).reshape(-1, 3).T
    # A higher limit allows all that a lower one does.
    profit, bound = np.maximum.accumulate(profit), np.minimum.accumulate(bound[::-1])[::-1]
    ax.plot(size, profit, "o-", color=BLUE, markersize=4, label="best found within the limit")
    if np.any(bound - profit > 1.5 * GAP * np.abs(profit)):
        ax.fill_between(
            size, profit, bound, color=BLUE, alpha=0.15, linewidth=0, label="not ruled out in time"
        )
    ax.plot(
        own_size, solution.expected_profit, "*", color=INK, markersize=12, label="this solution"
    )
    ax.locator_params(axis="x", integer=True, nbins=7)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    return finish_chart(ax, "most products allowed", "expected profit per customer")
