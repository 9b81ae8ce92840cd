"""Finding the table in a sheet or a text file, among titles, notes, empty rows and totals."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl_retail.io.table import (
    IS_MEAN,
    IS_TOTAL,
    Table,
    distinct,
    heading_key,
    is_filled,
    unescape,
    word_groups,
)

# The header is looked for in this many rows.
HEAD_ROWS = 100
# A header is complete with this many of our columns. Optional ones do not make it better.
NEEDED_COLUMNS = 3

_NUMBER = re.compile(r"[\d\W]*\d[\d\W]*")
# Totals are often shown rounded.
_TOTAL_TOLERANCE = 5e-3


class Header(NamedTuple):
    """A row's score as the header of a table. The fields are compared in order, and more wins."""

    is_complete: bool  # whether it has enough of our own or the user's headings
    matches: int
    filled: int
    position: int


class Wanted:
    """The headings to look for when deciding which row of a file is the header."""

    def __init__(
        self, own: Iterable[str], usual: Iterable[str] = (), loose: Iterable[str] = ()
    ) -> None:
        """Take our or the user's headings, those of exports, and columns to match by words."""
        self._loose = list(loose)
        self._own = set(map(heading_key, own))
        self._all = self._own | set(map(heading_key, usual))

    def header(self, cells: list[str], position: int) -> Header:
        keys = {heading_key(cell) for cell in cells if len(cell) < 200}
        is_complete = len(keys & self._own) >= NEEDED_COLUMNS
        matches = len(keys & (self._own if is_complete else self._all))
        # Under a wrong separator every row is one cell, and not worth matching word by word.
        if len(cells) > 1 and not is_complete and not any(map(_NUMBER.fullmatch, cells)):
            others = [cell for cell in cells[:HEAD_ROWS] if heading_key(cell) not in self._all]
            said = sum(any(word_groups(column, others)) for column in self._loose)
            if matches + said > 1:  # a single match may be a product, such as "Date loaf"
                matches += said
        return Header(is_complete, matches, len(cells), position)


def find_header(rows: Sequence[Sequence[str | None]], wanted: Wanted) -> Header:
    """Return the first row with the most wanted headings or, if none has any, the widest row."""
    best, widest = Header(False, 0, 0, 0), 0
    for position, row in enumerate(rows):
        header = wanted.header([cell for cell in row if cell and not cell.isspace()], position)
        # A pivot table leaves its corner blank, and a title such as "Store, North" has one match.
        width = header.filled + (header.filled > 1 and not row[0])
        is_wider = header.matches == best.matches <= 1 and width > widest
        if header[:2] > best[:2] or is_wider:
            best, widest = header, width
    return best


def sheet_table(
    name: str,
    header: Sequence[str | None],
    cells: pl.DataFrame,
    first_row: int,
    stored: pl.DataFrame | None = None,
) -> Table:
    """Make a `Table` from a header and the cells below it, dropping wholly empty columns."""
    headings = unescape(pl.Series(header, dtype=pl.String)).fill_null("").to_list()
    headings += [""] * (cells.width - len(headings))
    cells.columns = distinct(headings)
    if stored is not None:
        stored.columns = cells.columns
    kept = [
        i for i, heading in enumerate(headings) if heading or is_filled(cells.to_series(i)).any()
    ]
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


def without_empty_rows(table: Table) -> Table:
    first, *others = sorted(table.cells, key=lambda column: column.dtype == pl.String)
    empty = (~is_filled(first)).arg_true()
    for column in others:
        empty = empty.filter(~is_filled(column.gather(empty)))
    # An id that is an uncalculated formula must be reported.
    ids = (table.find(each) for each in ("product", "source", "target")) if table.unread else ()
    for rows, _ in (table.unread[name] for name in ids if name and name in table.unread):
        empty = empty.filter(
            ~np.isin(np.asarray(table.rows)[empty.to_numpy()], [] if rows is None else rows)
        )
    return table.drop_rows(empty.to_numpy().astype(np.int64), "they are empty")


def without_totals(table: Table) -> Table:
    """Drop the last row if it has a label such as "Total" and sums up the rows above."""
    label = None if table.typed or len(table) < 2 else _last_label(table)
    if label is None or not (re.match(IS_TOTAL, label) or re.match(IS_MEAN, label)):
        return table
    figure = "mean" if re.match(IS_MEAN, label) else "sum"
    last, agree = len(table) - 1, {}
    above, final = (
        table.drop_rows(np.array([last]), "they are totals"),
        table.take(np.array([last])),
    )
    columns = [column for column in table.number_columns if column != "margin_percent"]
    # The sums may be formulas that were never calculated.
    sums = [name for name in table.unread if final.unread_error(name)]
    if any(above.unread_error(name) is None for name in sums):
        return above
    for column in columns:
        with suppress(InputError):  # reported by whoever needs the column
            values = table.numbers(column, blank=np.nan)
            # A column that never varies has its mean in every row.
            is_evidence = figure == "sum" or np.any(values != values[last])
            if column != "no_purchase" and is_evidence and not np.isnan(values[last]):
                count = np.isfinite(values[:last]).sum() if figure == "mean" else 1
                total = np.nansum(values[:last]) / max(count, 1)
                agree[column] = np.isclose(values[last], total, _TOTAL_TOLERANCE, 0)
    if not agree:
        return table
    # Beside the sum of the sales, a report may show the mean of the prices.
    if (all(agree.values()) or agree.get("units")) and last > 1:
        return above
    if any(agree.values()):
        problem = f"{label!r} looks like a row of totals. Delete it, or if it is data move it up"
        raise table.error(problem, last)
    table.warn(f"{label!r} is read as data, as it is not the {figure} of the rows above", last)
    return table


def _last_label(table: Table) -> str | None:
    """Return the first text in the last row, or None if that row has a source and a target."""
    cells = {
        name: str(cell or "").strip() for name, cell in table.cells.row(-1, named=True).items()
    }
    if all(cells.get(table.find(end) or "") for end in ("source", "target")):
        return None
    return next((cell for cell in cells.values() if cell[:1].isalpha()), None)
