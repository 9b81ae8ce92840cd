"""The colours and axes that all the pictures use."""

from typing import TYPE_CHECKING

from synmnl._internal import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These stay apart under the common kinds of colour blindness.
BLUE, ORANGE, RED, GREY, INK = "#1f6fb2", "#e69500", "#c2403a", "#98a1ab", "#1d2733"


def axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.2)) -> "Axes":
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot")
    made: Axes = pyplot.subplots(figsize=size, layout="constrained")[1]
    return made


def finish_chart(ax: "Axes", x: str, y: str) -> "Axes":
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=GREY, alpha=0.25, linewidth=0.6)
    ax.legend(frameon=False, fontsize=9)
    return ax
