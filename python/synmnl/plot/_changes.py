"""The gain over today's range against the number of changes allowed."""

from typing import TYPE_CHECKING

import numpy as np

from synmnl._solve import PricedSolution, Solution, current_range, given_model, origin
from synmnl.plot._solves import GAP, Solves
from synmnl.plot._style import BLUE, GREY, INK, finish_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Shares of the most changes that gain anything: coarse first, in case time runs out.
_SHARES = np.array([0, 0.25, 0.5, 0.1, 0.75, 0.04, 0.17, 0.37, 0.62, 0.87])
_EVERY_COUNT = 20


def change_curve(
    solution: Solution, *, ax: "Axes", customers: float | None, time_limit: float
) -> None:
    """At today's prices, and under the solution's other rules."""
    model, today, solves = given_model(solution), current_range(solution), Solves(time_limit)
    assert today is not None
    rules = {**origin(solution).rules, "max_changes": None}
    found: dict[int, Solution | None] = {}
    is_own = not isinstance(solution, PricedSolution)
    own = int(np.count_nonzero(solution.offered != today))
    if is_own:
        found[own] = solution
    is_free = is_own and origin(solution).rules["max_changes"] is None
    if not is_free and (free := solves.best(model, rules, solution.offered)) is not None:
        found.setdefault(int(np.count_nonzero(free.offered != today)), free)
    top = max(found, default=own)
    for limit in range(top) if top <= _EVERY_COUNT else (_SHARES * top).astype(int).tolist():
        if limit not in found:
            below = [each for k, each in sorted(found.items()) if each and k < limit]
            start = below[-1].offered if below else today
            found[limit] = solves.best(model, {**rules, "max_changes": limit}, start)

    points = [(k, each.expected_profit, each.upper_bound) for k, each in found.items() if each]
    count, profit, bound = np.array(sorted(points)).reshape(-1, 3).T
    profit, bound = np.maximum.accumulate(profit), np.minimum.accumulate(bound[::-1])[::-1]
    base, scale = model.expected_profit(today), customers or 1.0
    gain, most = (profit - base) * scale, (bound - base) * scale
    ax.plot(count, gain, "o-", color=BLUE, markersize=4, label="best found with so many")
    if np.any(bound - profit > 1.5 * GAP * np.abs(profit)):
        ax.fill_between(
            count, gain, most, color=BLUE, alpha=0.15, lw=0, label="not ruled out in time"
        )
    if is_own:
        mark = (solution.expected_profit - base) * scale
        ax.plot(own, mark, "*", color=INK, markersize=12, label="this range")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.locator_params(axis="x", integer=True, nbins=10)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    whom = "per customer" if customers is None else f"for {customers:,.10g} customers"
    finish_chart(ax, "changes allowed", f"gain {whom}")
