"""Expected profit against the number of ranges."""

from typing import TYPE_CHECKING

import numpy as np

from synmnl_retail.plot.style import BLUE, GREY, INK, finish_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def range_curve(curve: dict[int, float], count: int, profit: float, by: str, *, ax: "Axes") -> None:
    """The last of the curve has a range for each store. A plan also serves any higher count."""
    counts = sorted(curve)
    profits = np.maximum.accumulate([curve[each] for each in counts])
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
