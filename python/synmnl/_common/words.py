"""Figures and lists as people read them."""

import math
from collections.abc import Sequence


def figure(value: float, sign: str = "", digits: int = 4) -> str:
    """That many digits or more, with an exponent only at the extremes. `sign` may be "+"."""
    if not 1e-7 <= abs(value) < 1e12:
        return f"{value:{sign}.{digits}g}" if value else "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0 if abs(value) >= 1e4 else 2)
    text = f"{value:{sign},.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def some(items: Sequence[object], most: int = 10) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more if items else "none"


def cell_text(cell: object) -> str:
    """A label from an attribute, which may be a number or missing."""
    if cell is None or cell != cell:
        return ""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
