"""The parametric value h(δ), and the steps that Newton's method took along it."""

from typing import TYPE_CHECKING

import numpy as np

from synmnl import Model, Solution
from synmnl._internal import Origin, compiled
from synmnl_retail.common import Floats, figure
from synmnl_retail.plot.solves import Solves, may_offer_nothing
from synmnl_retail.plot.style import BLUE, GREY, INK, ORANGE, axes, finish_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Where h is solved for, as shares of the expected profit; coarse first, in case time runs out.
_LEVELS = np.array([0.5, 1.4, 0.01, 0.75, 1.2, 0.25, 0.9, 1.1, 0.62, 0.38, 0.12, 1.3])


def newton_steps(
    model: Model, solution: Solution, *, ax: "Axes | None" = None, time_limit: float = 5.0
) -> "Axes":
    """Draw h(δ) under the solution's rules, the line no_purchase * δ, and the solve's steps.

    The two cross at the best expected profit. Each step starts on the line of the assortment that
    it found, which is below h if the method stopped at the first improvement.

    Parameters
    ----------
    time_limit
        Seconds for the solves that trace h. If they run out, the legend calls it a lower bound.
    """
    origin = Origin(solution)
    model = origin.matching(model)
    solves = Solves(time_limit)
    ax = axes(ax)
    best, no_purchase = solution.expected_profit, model.no_purchase
    lines, complete = _trace(model, solution, solves)
    steps = np.array(origin.steps).reshape(-1, 3)
    reach = best or float(np.abs(model.profit).max(initial=0.0)) or 1.0
    ends = np.array([0.0, _LEVELS.max() * reach, *steps[:, 0]])
    delta = np.linspace(ends.min(), ends.max(), 400)

    label = "h(δ)" if complete else "a lower bound on h(δ)"
    ax.plot(delta, _envelope(lines, delta), color=BLUE, linewidth=2.2, label=label)
    ax.plot(delta, no_purchase * delta, color=GREY, label="no-purchase weight × δ")
    if len(steps):
        level, revenue, weight = steps.T
        reached = revenue / (no_purchase + weight)
        x = np.column_stack([level, reached]).ravel()
        y = np.column_stack([revenue - level * weight, no_purchase * reached]).ravel()
        ax.plot(
            x, y, "o--", color=ORANGE, linewidth=1.2, markersize=5, markevery=2,
            label=f"Newton steps ({len(steps)})",
        )  # fmt: skip
    ax.plot(
        best, no_purchase * best, "*", color=INK, markersize=12,
        label=f"expected profit {figure(best)}",
    )  # fmt: skip
    return finish_chart(ax, "level δ", "h(δ)")


def _trace(model: Model, solution: Solution, solves: Solves) -> tuple[Floats, bool]:
    """Return the revenue and weight of assortments that attain h(δ), and if all were in time.

    The best assortment under another no-purchase weight attains h where that weight's line crosses
    it. So `solve` finds points of h, under any rules and within a time limit.
    """
    lines = _lines(model, solution)
    if may_offer_nothing(solution):
        lines.append((0.0, 0.0))
    complete, best = solution.status != "time_limit", solution.expected_profit
    for level in best * _LEVELS if best else ():
        height = float(_envelope(np.array(lines), np.array([level]))[0])
        other = model.replace(no_purchase=max(height / level, model.no_purchase / 100))
        if (found := solves.best(other, Origin(solution).rules, solution.offered)) is None:
            return np.array(lines), False
        lines += _lines(model, found)
        # Rules can push h to the other side of 0 than δ, where no such line reaches it.
        complete &= found.status != "time_limit" and height / level >= 0
    return np.array(lines), complete and (best != 0 or (0.0, 0.0) in lines)


def _lines(model: Model, solution: Solution) -> list[tuple[float, float]]:
    weights = compiled(model).weights(solution.offered)
    own = float(model.profit @ weights), float(weights.sum())
    return [own, *(step[1:] for step in Origin(solution).steps)]


def _envelope(lines: Floats, delta: Floats) -> Floats:
    return np.asarray((lines[:, :1] - lines[:, 1:] * delta).max(axis=0))
