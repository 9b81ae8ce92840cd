"""The gain over today's range against the number of changes allowed."""

from typing import TYPE_CHECKING

import numpy as np

from synmnl import Solution
from synmnl._internal import Origin, typical
from synmnl_retail.plot.solves import Solves, curve, draw_curve, limits_below
from synmnl_retail.plot.style import GREY, INK, finish_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def change_curve(
    solution: Solution, *, ax: "Axes", customers: float | None, time_limit: float
) -> None:
    """At today's prices, and under the solution's other rules."""
    model, today, solves = (
        typical(Origin(solution).given),
        Origin(solution).today,
        Solves(time_limit),
    )
    assert today is not None
    rules = Origin(solution).rules._replace(max_changes=None)
    found: dict[int, Solution | None] = {}
    is_own = Origin(solution).prices is None
    own = int(np.count_nonzero(solution.offered != today))
    if is_own:
        found[own] = solution
    is_free = is_own and Origin(solution).rules.max_changes is None
    if not is_free and (free := solves.best(model, rules, solution.offered)) is not None:
        found.setdefault(int(np.count_nonzero(free.offered != today)), free)
    for limit in limits_below(max(found, default=own)):
        if limit not in found:
            below = [each for k, each in sorted(found.items()) if each and k < limit]
            start = below[-1].offered if below else today
            found[limit] = solves.best(model, rules._replace(max_changes=limit), start)

    base, scale = model.expected_profit(today), customers or 1.0
    draw_curve(ax, curve(found), "best found with so many", base, scale)
    if is_own:
        mark = (solution.expected_profit - base) * scale
        ax.plot(own, mark, "*", color=INK, markersize=12, label="this range")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.locator_params(axis="x", integer=True, nbins=10)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    whom = "per customer" if customers is None else f"for {customers:,.10g} customers"
    finish_chart(ax, "changes allowed", f"gain {whom}")
