"""Finding the rows of a log that are totals of other rows, by their labels and their sums."""

from contextlib import suppress

import numpy as np

from synmnl import InputError
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs.reading import cells
from synmnl_retail.io.logs.reading.columns import TIMES, names_of
from synmnl_retail.io.table import HAS_TOTAL, IS_TOTAL, Sample, Table, matching

TOTALS = "they are totals"
# Totals are often shown rounded.
_TOLERANCE = 5e-3
_LEVELS = 4
# A sum of n adds up by chance about once in n times. These are the odds against chance that make
# a label a total, a likely total, and a total if it has that word in it.
_SURE, _LIKELY, _SURE_IF_CALLED = 1e5, 200, 20


def without_sums(table: Table, role: str) -> Table:
    """Drop the rows whose "product" or "store" (the `role`) is really a total of other rows."""
    alike = matching(table.raw(role), rf"{HAS_TOTAL}|^\s*$") | table.raw(role).is_null().to_numpy()
    if alike.any():
        table = table.drop_rows(_adding_up(table, role, alike), TOTALS)
    sure, likely = _by_content(table, role) if table.has("units") and len(table) else ([], [])
    if sure:
        text = table.raw(role).cast(str).str.strip_chars()
        table = table.drop_rows(text.is_in(sure).fill_null(False).to_numpy(), TOTALS)
    if alike.any() and (is_called := matching(table.raw(role), IS_TOTAL)).any():
        label = table.raw(role)[row := int(is_called.argmax())]
        table.warn(f"{label!r} is read as data, as it is not the sum of the other rows", row, role)
    elif likely:
        table.warn(f"{likely[0]!r} is read as data, but may be a sum of other rows", column=role)
    return table


def _adding_up(table: Table, role: str, alike: Mask) -> Mask:
    """Return those of the `alike` rows, blank or named like a total, that sum the other rows."""
    called, worded = (matching(table.raw(role), each) for each in (IS_TOTAL, HAS_TOTAL))
    if not table.has("units"):
        return called & (role == "product" and not table.has("chosen"))
    with suppress(InputError):  # reported when the column is read
        units, blank = cells.quantities(table, "units", 0.0), alike & ~worded
        for rows in filter(np.any, (alike, worded, called | blank, called, blank)):
            # Each level of subtotals counts the other rows once more.
            others, is_called = units[~rows].sum() * np.arange(1, _LEVELS + 1), called[rows].all()
            is_close = np.isclose(units[rows].sum(), others, _TOLERANCE * is_called).any()
            is_odd = 1.5 * rows.sum() <= (~rows).sum() or others[0] > _LIKELY
            if is_close and (is_called or (is_odd and units[rows].max() >= units.max())):
                return rows
        # A receipt's total has money, and no units.
        return called & (table.has("receipt") and not units[called].any())
    return np.zeros(len(table), np.bool_)


def _by_content(table: Table, role: str) -> tuple[list[str], list[str]]:
    """Return two lists of labels whose units sum neighbouring rows: the sure and the likely."""
    sample, (label, units) = Sample(table), names_of(table, role, "units")
    others = {"receipt", "product", "store", "date", *TIMES} - {role}
    group = sample.codes(*names_of(table, *others))
    order = np.argsort(group, kind="stable")
    group, code, text = group[order], sample.codes(label)[order], sample.text(label)[order]
    sold, size = np.nan_to_num(sample.numbers(units))[order], np.bincount(group)[group]
    above, below = _run_lengths(sold, group), _run_lengths(sold[::-1], group[::-1])[::-1]
    is_rest, counts = np.bincount(group, sold)[group] == 2 * sold, (sold > 0) & (size > 1)
    fails = np.bincount(code, counts & ~is_rest & (above + below == 0))
    sure, likely = [], []
    for each in np.unique(code[(fails[code] == 0) & counts & (size > 2)]):
        rows = np.flatnonzero((code == each) & counts)
        is_called = matching(text[rows[:1]], HAS_TOTAL)[0]
        odds = np.log(np.unique(sold[rows])).sum()
        is_sum = is_rest[rows].all() or any(
            x[rows].min() == x[rows].max() > 1 for x in (above, below)
        )
        is_sum &= len(rows) > 1
        if is_sum and odds > np.log(_SURE_IF_CALLED if is_called else _SURE):
            sure.append(text[int(rows[0])])
        elif is_called or (is_sum and odds > np.log(_LIKELY)):
            likely.append(text[int(rows[0])])
    return list(filter(None, sure)), list(filter(None, likely))


def _run_lengths(units: Floats, group: Ints) -> Ints:
    """Return, for each row, how many rows just above it in its group add up to it, or 0."""
    rows = np.arange(len(units))
    before = np.cumsum(np.maximum(units, 0)) - np.maximum(units, 0)
    opening = np.maximum.accumulate(np.where(np.diff(group, prepend=-1) != 0, rows, 0))
    first = np.searchsorted(before, before - units).clip(opening, rows)
    return np.where(before - before[first] == units, rows - first, 0)
