"""Expected profit against the limit on the number of products."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from synmnl import InputError, Model, Solution
from synmnl._internal import Origin, compiled, whole
from synmnl_retail.explain import largest
from synmnl_retail.plot.solves import Solves, curve, draw_curve, limits_below, may_offer_nothing
from synmnl_retail.plot.style import INK, axes, finish_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        The limits to solve for; by default at most 21, up to where a higher limit gains nothing.
    time_limit
        Seconds for all the solves. Sizes that it leaves no time for are skipped, and so are those
        that the other rules do not allow.
    """
    model = Origin(solution).matching(model)
    solves = Solves(time_limit)
    if sizes is not None and not isinstance(sizes, Iterable):
        raise InputError(f"sizes takes a list of numbers of products, not {sizes!r}")
    given = None if sizes is None else [whole(k, "each of sizes", 0) for k in sizes]
    ax = axes(ax)
    solves.start()
    rules = Origin(solution).rules._replace(max_products=None)
    own_limit, own_size = Origin(solution).rules.max_products, int(solution.offered.sum())
    free = solution
    if own_limit is not None:
        free = solves.best(model, rules, solution.offered) or solution
    found: dict[int, Solution | None] = {}
    if given is None:
        top = int(free.offered.sum())
        found = {top: free, own_size: solution}
        given = limits_below(top)
    earning = model.profit * compiled(model).weights(free.offered)
    for limit in given:
        if limit > 0 and limit not in found and solves.seconds_left > 0:
            start = np.zeros(len(model), np.bool_)
            start[largest(earning, free.offered, limit)] = True
            found[limit] = solves.best(model, rules._replace(max_products=limit), start)

    is_empty = 0 in given and 0 not in found and may_offer_nothing(solution)
    draw_curve(ax, curve(found, *[(0, 0.0, 0.0)] * is_empty), "best found within the limit")
    ax.plot(
        own_size, solution.expected_profit, "*", color=INK, markersize=12, label="this solution"
    )
    ax.locator_params(axis="x", integer=True, nbins=7)
    return finish_chart(ax, "most products allowed", "expected profit per customer")
