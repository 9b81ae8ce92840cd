"""The pictures of a review: where dropped products' sales go, and which store has what."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from synmnl_retail.common import Mask
from synmnl_retail.plot.style import BLUE, GREY, ORANGE, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS, _LABEL_LENGTH = 40, 26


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


def _label(name: str) -> str:
    short = name if len(name) <= _LABEL_LENGTH else name[: _LABEL_LENGTH - 1] + "…"
    return "".join(each if each.isprintable() else " " for each in short).replace("$", r"\$")


def _finish(ax: "Axes", columns: int) -> None:
    ax.spines[:].set_visible(False)
    ax.figure.legend(loc="outside upper right", ncols=columns, frameon=False, fontsize=8)
