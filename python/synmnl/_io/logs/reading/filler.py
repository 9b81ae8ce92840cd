"""Rows that are not a product's: totals, and those for buying nothing."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from synmnl._common import InputError, Mask, warn
from synmnl._io.logs.reading.cells import quantities
from synmnl._io.logs.reading.columns import TIMES
from synmnl._io.table import TOTAL, Table

IS_TOTAL = rf"(?i)^\s*{TOTAL}:?\s*$"
NO_PURCHASE = (
    r"(?i)^\W*(no[ _.-]?(purchase|choice|buy|sale)|none|outside([ _.-]?(good|option))?|"
    r"opt[ _.-]?out)\W*$"
)


def without_totals(table: Table) -> Table:
    """A product or a store may be called Total, so those rows go only if they add up."""
    sure = np.zeros(len(table), np.bool_)
    for column in filter(table.has, (*TIMES, "date", "visit")):
        sure |= _called_total(table.raw(column))
    if table.has("product") and len(blank := np.flatnonzero(table.blanks("product"))):
        for cells in table.cells[blank]:
            sure[blank] |= _called_total(cells)
    table = _without(table, sure)
    for column in filter(table.has, ("product", "store")):
        called = _called_total(table.raw(column))
        if not called.any() or not table.has("units"):
            continue
        with suppress(InputError):  # reported when the column is read
            units = quantities(table, "units", 0.0)
            if np.isclose(units[called].sum(), units[~called].sum() * np.array([1, 2]), 5e-3).any():
                table = _without(table, called)
            else:
                problem = "it is read as data, as it is not the sum of the other rows"
                warn(str(table.error(problem, int(called.argmax()), column)))
    return table


def _called_total(cells: pl.Series) -> Mask:
    if cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return np.zeros(len(cells), np.bool_)
    return cells.cast(pl.String).str.contains(IS_TOTAL).fill_null(False).to_numpy()


def _without(table: Table, rows: Mask) -> Table:
    return replace(table.take(np.flatnonzero(~rows)), whole=table.whole) if rows.any() else table
