"""Rows that are not a product's: totals, and those for buying nothing."""

from contextlib import suppress

import numpy as np

from synmnl._common import InputError
from synmnl._io.logs.reading.cells import quantities
from synmnl._io.logs.reading.columns import TIMES
from synmnl._io.table import IS_TOTAL, Table, matching

NO_PURCHASE = (
    r"(?i)^\W*(no[ _.-]?(purchase|choice|buy|sale)|none|outside([ _.-]?(good|option))?|"
    r"opt[ _.-]?out)\W*$"
)


def without_totals(table: Table) -> Table:
    """A product or a store may be called Total, so those rows go only if they add up."""
    sure = np.zeros(len(table), np.bool_)
    for column in filter(table.has, (*TIMES, "date", "visit")):
        sure |= matching(table.raw(column), IS_TOTAL)
    if table.has("product") and len(blank := np.flatnonzero(table.blanks("product"))):
        for cells in table.cells[blank]:
            sure[blank] |= matching(cells, IS_TOTAL)
    table = table.less(sure)
    for column in filter(table.has, ("product", "store")):
        called = matching(table.raw(column), IS_TOTAL)
        if not called.any() or not table.has("units"):
            continue
        with suppress(InputError):  # reported when the column is read
            units = quantities(table, "units", 0.0)
            if np.isclose(units[called].sum(), units[~called].sum() * np.array([1, 2]), 5e-3).any():
                table = table.less(called)
            else:
                problem = "it is read as data, as it is not the sum of the other rows"
                table.warn(problem, int(called.argmax()), column)
    return table
