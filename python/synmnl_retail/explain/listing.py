"""A table for people to read, which the terminal and the HTML pages both render."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl import Model
from synmnl._internal import compiled
from synmnl_retail.common import Ints
from synmnl_retail.explain.words import names


class Column(NamedTuple):
    """One column of a `Listing`, with its cells already formatted."""

    heading: str
    cells: Sequence[object]
    is_text: bool = False  # text is aligned left and may wrap, and numbers are aligned right
    is_optional: bool = False  # the terminal leaves the column out if every cell is blank


class Listing(NamedTuple):
    """The first rows of a table, and the number of further rows that are not shown."""

    columns: Sequence[Column]
    more: int = 0

    @property
    def total(self) -> int:
        return len(self.columns[0].cells) + self.more

    @property
    def rows(self) -> list[dict[str, object]]:
        return rows_of({column.heading: column.cells for column in self.columns})


def product_columns(model: Model, products: Ints, heading: str, name: str = "Name") -> list[Column]:
    """Build two columns for display: the ids and the names of the products at these positions.

    `heading` and `name` are their headings. The column of names is optional, as there may be none.
    """
    ids = Column(heading, compiled(model).ids.take(products), is_text=True)
    return [ids, Column(name, names(model, products), is_text=True, is_optional=True)]


def rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Turn columns into a dictionary for each row, with Python's numbers in place of NumPy's."""
    lists = (each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
