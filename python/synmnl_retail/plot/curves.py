"""Curves of the best profit against a limit on products, on changes or on ranges."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from synmnl import InputError, Model, PricedSolution, Solution
from synmnl._internal import Origin, compiled, typical, whole
from synmnl_retail.explain import Sales, largest, sales_today
from synmnl_retail.plot.solves import Solves, curve, draw_curve, limits_below, may_offer_nothing
from synmnl_retail.plot.style import BLUE, GREY, INK, ORANGE, axes, finish_chart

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
    origin = Origin(solution)
    model = origin.matching(model)
    solves = Solves(time_limit)
    if sizes is not None and not isinstance(sizes, Iterable):
        raise InputError(f"sizes takes a list of numbers of products, not {sizes!r}")
    given = None if sizes is None else [whole(k, "each of sizes", 0) for k in sizes]
    ax = axes(ax)
    solves.start()
    rules = origin.rules._replace(max_products=None)
    own_limit, own_size = origin.rules.max_products, int(solution.offered.sum())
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
    draw_curve(ax, curve(found, with_empty=is_empty), "best found within the limit")
    ax.plot(
        own_size, solution.expected_profit, "*", color=INK, markersize=12, label="this solution"
    )
    ax.locator_params(axis="x", integer=True, nbins=7)
    return finish_chart(ax, "most products allowed", "expected profit per customer")


def change_curve(
    solution: Solution, *, ax: "Axes", customers: float | None, time_limit: float
) -> None:
    """Draw the best gain over today for each `max_changes`, at today's prices."""
    origin, solves = Origin(solution), Solves(time_limit)
    model, today = typical(origin.given), origin.today
    assert today is not None
    rules = origin.rules._replace(max_changes=None)
    found: dict[int, Solution | None] = {}
    is_own = origin.prices is None
    own = int(np.count_nonzero(solution.offered != today))
    if is_own:
        found[own] = solution
    is_free = is_own and origin.rules.max_changes is None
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


def trade_off_curve(
    solution: PricedSolution, points: list[Sales], *, ax: "Axes", customers: float | None
) -> None:
    """Draw the profit of `points` against their revenue, and mark today and the solution."""
    scale, today = customers or 1.0, sales_today(solution)
    profit, revenue, _ = scale * np.array(points).T
    ax.plot(revenue, profit, "o-", color=BLUE, markersize=4, label="best for their revenue")
    if (floor := Origin(solution).price_rules.min_revenue) is not None:
        least = scale * floor * today.revenue
        ax.axvline(least, color=GREY, linestyle="--", linewidth=1, label="floor on revenue")
    ax.plot(scale * today.revenue, scale * today.profit, "s", color=ORANGE, label="today")
    own = scale * solution.revenue, scale * solution.expected_profit
    ax.plot(*own, "*", color=INK, markersize=12, label="these prices")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter("{x:,.10g}")
    ax.locator_params(axis="x", nbins=6)
    whom = "per customer" if customers is None else f"for {customers:,.10g} customers"
    finish_chart(ax, f"revenue {whom}", f"profit {whom}")


def range_curve(best: dict[int, float], count: int, profit: float, by: str, *, ax: "Axes") -> None:
    """Draw the `best` profit for each number of ranges, and star the plan's `count` and `profit`.

    A dashed line marks the last point, where every store has a range of its own.
    """
    counts = sorted(best)
    profits = np.maximum.accumulate([best[each] for each in counts])
    ax.plot(counts, profits, "o-", color=BLUE, markersize=4, label="best found with so many")
    ax.axhline(
        profits[-1],
        color=GREY,
        linestyle="--",
        linewidth=1,
        label=f"a range for each {by}".replace("$", r"\$"),
    )
    ax.plot(count, profit, "*", color=INK, markersize=12, label="this plan")
    ax.set_xscale("log")
    ax.set_xticks(counts, [f"{each:,}" for each in counts])
    ax.minorticks_off()
    finish_chart(ax, "ranges", "expected profit per customer")
