"""Finding a row whose visit id is blank in part or mistyped, and so makes a visit of its own."""

import numpy as np
import polars as pl

from synmnl_retail.common import Ints
from synmnl_retail.io.logs.reading.columns import columns_of
from synmnl_retail.io.table import Table, is_filled

# It takes this many regular visits to show what is usual.
_FEWEST = 5
# So many visits of one row are compared with so many neighbours on each side.
_MOST_COMPARED, _NEIGHBOURS = 1000, 10


def doubt_visits(table: Table, visit: Ints, first: Ints) -> None:
    """Warn of the first row whose visit id seems wrong.

    `visit` has each row's visit, numbered in order of appearance, and `first` each one's first row.
    """
    for name in columns_of(table, "visit")[1:]:
        if not (filled := is_filled(table.cells[name])).all():
            problem = "the cell is empty, so the row may be counted as a visit of its own"
            table.warn(problem, (~filled).arg_true()[0], name)
            return
    size = np.bincount(visit)
    if np.sum(size > 1) < _FEWEST:
        return
    # A visit of one row is no fault in itself, so each of these needs a second sign.
    suspects = {
        "is written unlike the others, or is out of their order": _misspelt(table, first, size),
        "has one row, and another visit lacks one": _split_off(table, first, size),
        "stands apart, where other visits have their rows together": _displaced(visit, size),
    }
    for reason, rows in suspects.items():
        if 0 < len(rows) <= _few(size):
            label = table.text("visit")[row := int(rows[0])]
            problem = f"{label!r} {reason}. If it is mistyped, the visits are misread"
            table.warn(problem, row, "visit")
            return


def _few(size: Ints) -> float:
    """Return how many visits may be odd before that is a habit of the file, and no slip."""
    return max(2, len(size) / 50)


def _misspelt(table: Table, first: Ints, size: Ints) -> Ints:
    """Return the rows that are visits alone, with an id that breaks the others' form or order."""
    lone = np.flatnonzero(size == 1)[:_MOST_COMPARED, None]
    near = np.unique((lone + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)).clip(0, len(size) - 1))
    is_usual = size[near] > 1
    if is_usual.sum() < _FEWEST:
        return near[:0]
    ids = table.take(first[near]).text("visit")
    form = ids.str.replace_all(r"\d+", "0")
    is_odd = (form != form.filter(is_usual)[0]).to_numpy()
    is_odd = is_odd & ~is_odd[is_usual].any()  # the others must have one form
    # With their numbers padded, ids sort as people count.
    key = ids.str.replace_all(r"\d+", "0" * 20 + "$0").str.replace_all(r"0*(\d{20})", "$1")
    usual = key.set(pl.Series(~is_usual), None)
    if usual.drop_nulls().is_sorted():
        is_outside = (key < usual.forward_fill()) | (key > usual.backward_fill())
        is_odd |= is_outside.fill_null(False).to_numpy()
    rows: Ints = first[near[is_odd]]
    return rows


def _split_off(table: Table, first: Ints, size: Ints) -> Ints:
    """Return the rows that are visits alone, if they would make all the others of one size."""
    most, lone = size.max(), np.flatnonzero(size == 1)
    lacking = np.sum(size == most - 1)
    fits = len(lone) % 2 == 0 if most == 2 else len(lone) == lacking == np.sum(size < most) / 2
    if not (fits and 0 < len(lone) <= _few(size)):
        return first[:0]
    # Ids that count up in ones have no room for a mistyped one.
    last = table.take(first).text("visit").str.extract(r"(\d+)$").cast(pl.Int64, strict=False)
    return first[:0] if (last.diff()[1:] == 1).fill_null(False).all() else first[lone]


def _displaced(visit: Ints, size: Ints) -> Ints:
    """Return the rows that split a visit, or are split from theirs, if few visits are in pieces."""
    starts = np.flatnonzero(np.diff(visit, prepend=-1))
    if not 0 < len(starts) - len(size) <= _few(size):
        return starts[:0]
    run, is_single = visit[starts], np.diff(starts, append=len(visit)) == 1
    is_inside = np.r_[False, run[:-2] == run[2:], False] & is_single
    is_apart = is_single & (size[run] > 1)
    rows: Ints = starts[is_inside if is_inside.any() else is_apart]
    return rows
