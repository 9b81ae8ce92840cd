"""Products and figures as people read them, for the pictures, the report and the command."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from synmnl import Model
from synmnl._internal import compiled
from synmnl_retail.common import Floats, Ints, Mask, figure

_NAMES = ("name", "product name", "item name", "title", "product title", "description")


def name_heading(headings: Iterable[Any]) -> Any:
    """Return the heading that holds the products' names, such as "Title", or None."""
    folded = {
        " ".join(str(each).casefold().replace("_", " ").split()): each for each in [*headings][::-1]
    }
    return next((folded[each] for each in _NAMES if each in folded), None)


def largest(score: Floats, among: Mask, count: int) -> Ints:
    """Return the positions of the `count` highest scores within `among`, highest first."""
    found = np.flatnonzero(among)
    if len(found) > count:
        found = np.sort(found[np.argpartition(-score[found], count)[:count]])
    return found[np.argsort(-score[found], kind="stable")]


def names(model: Model, positions: Ints) -> list[str]:
    """Return the names of the products at these positions, with "" for one that has none."""
    if (heading := name_heading(model.attributes)) is None:
        return [""] * len(positions)
    cells = model.attributes[heading][positions].tolist()
    return ["" if cell is None or cell != cell else str(cell) for cell in cells]  # NaN != NaN


def labels(model: Model, positions: Ints) -> list[str]:
    """Return each product's name, or its id if it has no name."""
    ids = compiled(model).ids.take(positions)
    return [name or str(each) for name, each in zip(names(model, positions), ids, strict=True)]


def aligned(values: Floats, sign: str = "", unit: str = "") -> list[str]:
    """Give all numbers the same decimals: enough to show cents, and two digits of a typical one."""
    sizes = np.abs(values[values != 0])
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    decimals = min(max(1 - math.floor(math.log10(typical)), 2 if typical < 1e4 else 0), 8)

    def cell(value: float) -> str:
        if 0.5 * 10**-decimals < abs(value) < 1e12:
            return f"{value:{sign},.{decimals}f}"
        return f"{value:{sign}.1e}" if value else "0"

    return [cell(value) + unit for value in values.tolist()]


def to_digits(values: Floats, digits: int) -> list[str]:
    """Format numbers with the fewest decimals that show `digits` digits of the largest."""
    largest = float(np.abs(values).max())
    if not 1e-7 < largest < 1e12:
        return [f"{each + 0.0:.{digits}g}" for each in values]
    decimals = max(digits - 1 - int(np.floor(np.log10(largest))), 0)
    while decimals and np.array_equal(values.round(decimals - 1), values.round(decimals)):
        decimals -= 1
    return [f"{each + 0.0:,.{decimals}f}" for each in values]


def percent(share: float, sign: str = "") -> str:
    if share == 0:
        return "0%"
    if abs(share) > 1e6:
        return f"{100 * share:{sign}.2g}%"
    return f"{100 * share:{sign},.1f}%" if abs(share) >= 0.01 else f"{100 * share:{sign}.2g}%"


def with_share(gain: float, base: float) -> str:
    """Format a gain with its percentage of `base`, as in "+1.5 (+3.0%)"."""
    return figure(gain, "+", 3) + (f" ({percent(gain / base, '+')})" if base > 0 and gain else "")


def money(amount: float, sign: str = "") -> str:
    """Format an amount to three significant digits, as an estimate is no more exact."""
    return figure(float(f"{amount:.3g}"), sign, 3)


def how_often(share: float) -> str:
    return "untried" if math.isnan(share) else f"{share:.0%}"


def decision(offered: bool, for_lift: bool) -> str:
    return "for its lift" if for_lift else "offered" if offered else "left out"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
