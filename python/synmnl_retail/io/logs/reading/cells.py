"""Reading one column of a log: ids, flags, counts, prices and features."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl_retail.common import Floats, Ints
from synmnl_retail.io.logs.checks import MAX_COUNT, outside
from synmnl_retail.io.logs.reading.columns import LINE_TOTALS
from synmnl_retail.io.table import Table, matching

_FLAGS = {"true": "1", "yes": "1", "y": "1", "false": "0", "no": "0", "n": "0"}
# How R, pandas and databases write a missing value.
_MISSING = r"(?i)^\s*(na|n/a|nan|null|-)\s*$"


def numbered(keys: list[pl.Series]) -> tuple[Ints, Ints]:
    """Group rows by their keys. Return each row's group number and each group's first row."""
    frame = pl.DataFrame({str(k): key for k, key in enumerate(keys)})
    leader = frame.with_row_index().select(pl.col("index").min().over(frame.columns))
    first = leader.to_series().to_numpy()
    leads = first == np.arange(len(first))
    return (np.cumsum(leads) - 1)[first], np.flatnonzero(leads)


def is_ascii(names: pl.Series) -> bool:
    return names.dtype != pl.String or names.str.len_bytes().equals(names.str.len_chars())


def flags(table: Table, column: str, blank: int | None = None) -> Ints:
    """Read a column of 1/0, true/false or yes/no as 1 and 0. An empty cell gives `blank`."""
    raw = table.whole_column(column)
    cells = raw.unique()
    text = cells.cast(pl.String, strict=False).str.strip_chars().str.to_lowercase().fill_null("")
    text = text.replace(_FLAGS | ({} if blank is None else {"": str(blank)}))
    meanings = text.str.replace(r"[.,]0+$", "").replace_strict({"0": 0, "1": 1}, default=2)
    values = raw.replace_strict(cells, meanings).to_numpy().astype(np.int64)
    if (bad := outside(values, 0, 1)) is not None:
        found = "an empty cell" if raw[bad] in (None, "") else repr(raw[bad])
        raise table.error(f"expected 1 or 0 (true or false, yes or no), not {found}", bad, column)
    return values


def quantities(table: Table, column: str, blank: float | None = None) -> Floats:
    """Read a column of counts or weights, in which 1,285 and 1.285 may be over a thousand."""
    table = table if blank is None else table.blanked(column, _MISSING)
    mark = decimal_mark(table, column)[0]
    return (replace(table, decimal=mark) if mark else table).numbers(column, blank=blank)


def decimal_mark(table: Table, column: str) -> tuple[str | None, bool]:
    """Return the decimal mark for quantities that all look like 1.285, and whether it is sure.

    For any other column, return the mark that the user gave, or None.
    """
    raw = table.raw(column)
    if table.decimal is not None or raw.dtype != pl.String:
        return table.decimal, True
    marked = raw.filter(raw.str.contains_any([".", ","])).str.strip_chars()
    for sign, other in (",.", ".,") if len(marked) else ():
        if not marked.str.contains(rf"^-?[1-9]\d{{0,2}}([{sign}]\d{{3}})+$").all():
            continue
        if _is_padded(table, column):
            has_units = column == "visitors" and table.has("units")
            if not has_units or _is_padded(table, "units") or sign in table.marks_shown:
                return None, True
        # Counts in thousands have some in hundreds beside them, and weights have a mark in all.
        is_large = raw.str.contains(r"^\s*-?\d{3,}\s*$|[.,].*[.,]").any()
        if column == "visitors" or is_large or 2 * len(marked) < raw.count():
            return other, True
        if len(table.marks_shown) == 1:
            return table.marks_shown[0], True
        is_usual_group = sign == ("." if table.doubt_point else ",")
        return (other, True) if is_usual_group else (sign, False)
    return None, True


def _is_padded(table: Table, column: str) -> bool:
    """Return whether every cell ends in three zeros after a mark, so that 12.000 may be 12."""
    text = table.raw(column).cast(pl.String).str.strip_chars().replace("", None)
    return text.str.contains(r"^-?\d+[.,]000$").all()


def units(table: Table) -> Floats:
    """Return the units sold on each row, or 1 for each if the table has no column of units."""
    if not table.has("units"):
        return np.ones(len(table))
    # Tills weigh goods, so 1.285 may be just that.
    is_pointed = table.has("receipt") and not matching(table.raw("units"), ",").any()
    sold = table.numbers("units") if is_pointed else quantities(table, "units")
    check_whole(table, "units", sold.round(), -MAX_COUNT)
    return sold


def check_whole(table: Table, column: str, values: Floats, lowest: int = 0) -> None:
    if (bad := outside(values, lowest, MAX_COUNT)) is not None:
        problem = f"{values[bad]:g} is not a whole number from 0 to {MAX_COUNT:,}"
        raise table.error(problem, bad, column)


def has_amounts(table: Table, column: str) -> bool:
    is_shared_out = column in LINE_TOTALS and table.has(LINE_TOTALS[column])
    return table.has(column) or is_shared_out


def amounts(table: Table, column: str) -> Floats:
    """Return each row's price, cost or other amount, or NaN. A price may be revenue / units."""
    if table.has(column) or not has_amounts(table, column):
        money = table.blanked(column, _MISSING).numbers(column, blank=np.nan)
        if column == "price" and table.has("price_per"):
            per = quantities(table, "price_per", 1.0)
            money = np.round(money / np.where(per > 0, per, 1), 10)
        return money
    total, sold = amounts(table, LINE_TOTALS[column]), units(table)
    # Rounding keeps 0.3 / 3 equal to 0.1.
    return np.round(total / np.where(sold > 0, sold, np.nan), 10)


def feature(table: Table, column: str) -> Floats:
    """Read a feature's column as flags (a blank is 0), or else as numbers (a blank is NaN)."""
    with suppress(InputError):
        return flags(table, column, blank=0).astype(np.float64)
    return amounts(table, column)
