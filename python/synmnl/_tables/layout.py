"""Finding the table among a title, notes, empty rows and totals."""

import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from synmnl._errors import InputError
from synmnl._frames import Table
from synmnl._frames.escape import unescape
from synmnl._frames.headings import distinct, heading_key
from synmnl._frames.table import NUMBER_COLUMNS

# The header is looked for in this many rows.
HEAD_ROWS = 100

_TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|totale|totaal|totalt|sum|summe|suma|somme|gesamt(summe|ergebnis)?|"
    r"razem|итого|合计|合計|합계)( général| general)?:?",
    re.IGNORECASE,
)
# Totals are often shown rounded.
_TOTAL_TOLERANCE = 5e-3


@dataclass(frozen=True, order=True)
class Header:
    """A candidate for the header row. The better of two is the greater."""

    matches: int
    filled: int
    position: int


def find_header(rows: Sequence[Sequence[str | None]], wanted: Collection[str]) -> Header:
    """The first row with the most wanted headings, or failing any, with the most cells."""
    keys = set(map(heading_key, wanted))
    best = Header(0, 0, 0)
    for position, row in enumerate(rows):
        cells = [cell for cell in row if cell and not cell.isspace()]
        matches = len(keys.intersection(heading_key(cell) for cell in cells if len(cell) < 200))
        if matches > best.matches or (not best.matches and len(cells) > best.filled):
            best = Header(matches, len(cells), position)
    return best


def sheet_table(
    name: str,
    header: Sequence[str | None],
    cells: pl.DataFrame,
    first_row: int,
    stored: pl.DataFrame | None = None,
) -> Table:
    """The text below a header, less the columns that have neither a heading nor a value."""
    headings = unescape(pl.Series(header, dtype=pl.String)).fill_null("").to_list()
    headings += [""] * (cells.width - len(headings))
    cells.columns = distinct(headings)
    if stored is not None:
        stored.columns = cells.columns
    kept = [i for i, heading in enumerate(headings) if heading or _filled(cells.to_series(i)).any()]
    if not kept:
        raise InputError(f"{name}: the file is empty")
    rows = range(first_row, first_row + cells.height)
    return Table(
        name,
        [headings[i] for i in kept],
        cells[:, kept],
        rows,
        typed=False,
        bare=False,
        stored=None if stored is None else stored[:, kept],
    )


def without_filler(table: Table) -> Table:
    """Drop the empty rows, and a last row of totals."""
    first, *others = sorted(table.cells, key=lambda column: column.dtype == pl.String)
    empty = (~_filled(first)).arg_true()
    for column in others:
        empty = empty.filter(~_filled(column.gather(empty)))
    if len(empty):
        table = _without(table, empty.to_list())
    return without_totals(table)


def _filled(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells.is_not_null()
    return (cells.str.strip_chars_start() != "").fill_null(False)


def _without(table: Table, positions: list[int]) -> Table:
    return replace(table.take(np.delete(np.arange(len(table)), positions)), whole=table.whole)


def without_totals(table: Table) -> Table:
    """Drop a last row that is labelled as totals and adds up: a product may be called Total."""
    label = None if table.typed or len(table) < 2 else _last_label(table)
    if label is None or not _TOTAL.fullmatch(label):
        return table
    last, agree = len(table) - 1, []
    for column in filter(table.has, NUMBER_COLUMNS):
        with suppress(InputError):  # reported by whoever needs the column
            values = table.numbers(column, blank=np.nan)
            if column != "no_purchase" and not np.isnan(values[last]):
                agree.append(
                    np.isclose(values[last], np.nansum(values[:last]), _TOTAL_TOLERANCE, 0)
                )
    if not agree:
        return table
    if all(agree) and last > 1:
        return _without(table, [last])
    if any(agree):
        problem = f"{label!r} looks like a row of totals. Delete it, or if it is data move it up"
        raise table.error(problem, last)
    doubt = table.error(f"{label!r} is read as data, as it is not the sum of the rows above", last)
    warnings.warn(str(doubt), stacklevel=1)
    return table


def _last_label(table: Table) -> str | None:
    """The first text in the last row, unless that row is a whole synergy."""
    cells = {
        name: str(cell or "").strip() for name, cell in table.cells.row(-1, named=True).items()
    }
    if all(cells.get(table.find(end) or "") for end in ("source", "target")):
        return None
    return next((cell for cell in cells.values() if cell[:1].isalpha()), None)
