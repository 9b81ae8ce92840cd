"""The pictures of a review: where dropped sales go, which store has what, and elasticities."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from synmnl_retail.common import Floats, Mask
from synmnl_retail.plot.style import BLUE, GREY, ORANGE, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS, _LABEL_LENGTH = 40, 32


def transfer_bars(
    names: Sequence[str], main: Sequence[float], kept: Sequence[float], *, ax: "Axes"
) -> None:
    """Draw a bar for each product that shows where its sales would go without it.

    `main` is the share that goes to its closest rival, and `kept` the share to all others.
    """
    stays = np.clip(kept, 0, 1)
    first, rows = np.minimum(main, stays), np.arange(len(names))
    ax.barh(rows, first, color=BLUE, label="with its closest rival")
    ax.barh(rows, stays - first, left=first, color="#8db8dd", label="with the rest")
    ax.barh(rows, 1 - stays, left=stays, color=ORANGE, label="only with this product")
    ax.set_yticks(rows, list(map(_label, names)), fontsize=8)
    ax.set_xticks(np.linspace(0, 1, 5), ["0%", "25%", "50%", "75%", "100%"])
    ax.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5))
    _finish(ax, 3)


def range_map(names: Sequence[str], today: Mask, new: Mask, *, ax: "Axes") -> None:
    """Draw a grid of what each store adds, drops and keeps. The masks are stores x products."""
    from matplotlib.colors import ListedColormap

    states = {"not listed": "#f2f5f8", "dropped": RED, "added": BLUE, "kept": GREY}
    stores = np.lexsort((*today.T, *new.T, new.sum(axis=1)))
    products = np.lexsort((-today.sum(axis=0), -new.sum(axis=0)))
    table = (2 * new + today)[stores][:, products].T
    colours = ListedColormap(list(states.values()))
    ax.imshow(table, colours, aspect="auto", interpolation="nearest", vmin=0, vmax=3)
    for label, colour in states.items():
        ax.fill([], [], color=colour, label=label)
    shown: Any = products if len(products) <= _MOST_LABELS else []
    ax.set_yticks(range(len(shown)), [_label(names[each]) for each in shown], fontsize=8)
    ax.set(xticks=[], xlabel=f"{len(stores):,} stores, grouped by their new range")
    ax.set_ylabel("" if len(shown) else f"{len(products):,} products")
    _finish(ax, 4)


def elasticity_ranges(names: Sequence[str], falls: Floats, even: Floats, *, ax: "Axes") -> None:
    """Draw what a rise in price of 1% takes off each product's units, in percent.

    `falls` has rows for the estimates and their intervals' ends. Below `even`, a rise pays.
    """
    rows = np.arange(len(names))
    ax.hlines(rows, falls[1], falls[2], color="#8db8dd", linewidth=5, label="90% interval")
    ax.plot(falls[0], rows, "o", color=BLUE, label="estimate")
    right = 1.15 * max(falls.max(), min(np.max(even, initial=0, where=np.isfinite(even)), 8), 1)
    ax.plot(
        np.minimum(even, right),
        rows,
        "|",
        color=ORANGE,
        ms=11,
        mew=2.5,
        label="break-even",
        clip_on=False,
    )
    ax.set_yticks(rows, list(map(_label, names)), fontsize=8)
    ax.set(xlim=(min(falls.min(), 0), right), ylim=(len(names) - 0.5, -0.5))
    ax.set_xlabel("Units lost when the price rises by 1%, in %")
    ax.grid(axis="x", color="#e1e6eb")
    ax.set_axisbelow(True)
    _finish(ax, 3)


def _label(name: str) -> str:
    # The end is kept, as it may be all that tells two products apart.
    short = name if len(name) <= _LABEL_LENGTH else f"{name[: _LABEL_LENGTH - 9]}…{name[-8:]}"
    return "".join(each if each.isprintable() else " " for each in short).replace("$", r"\$")


def _finish(ax: "Axes", columns: int) -> None:
    ax.spines[:].set_visible(False)
    ax.figure.legend(loc="outside upper right", ncols=columns, frameon=False, fontsize=8)
