"""From the ids that synergies name to the positions of their products."""

import numpy as np
import polars as pl

from synmnl_retail.common import Ints
from synmnl_retail.io.table.index import ABSENT, Index
from synmnl_retail.io.table.table import Table

_INVISIBLE = dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
_INVISIBLE |= dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")


class ProductIndex:
    """A table's product ids, checked to be distinct."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.ids = table.ids("product")
        self._index = Index(self.ids)
        if (repeat := self._index.repeat) is not None:
            first = table.rows[int((self.ids == self.ids[repeat]).arg_true()[0])]
            problem = f"product {self.ids[repeat]!r} is repeated from row {first}"
            raise table.error(problem, repeat, "product")

    def positions(self, table: Table, column: str) -> Ints:
        """The product that each row of another table names in a column."""
        keys = table.ids(column)
        if keys.dtype == self.ids.dtype:
            found = self._index.find(keys)
        else:
            found = Index(self.ids.cast(pl.String)).find(keys.cast(pl.String))
        lost = np.flatnonzero(found == ABSENT)
        if len(lost):
            found[lost] = self._respelt(table.take(lost), column)
        return found

    def _respelt(self, table: Table, column: str) -> Ints:
        """Match ids that a program has spelt another way, where only one product can be meant."""
        ids, keys = normal_ids(self.ids), normal_ids(table.ids(column))
        found = _only(ids, keys)
        unpadded = _only(_unpadded(ids), _unpadded(keys))
        # 7 is 007 only if one of the two is held as a number, which cannot keep its zeros.
        numeric = np.append(self.table.held_as_number("product").to_numpy(), False)[unpadded]
        numeric |= table.held_as_number(column).to_numpy()
        found = np.where((found == ABSENT) & numeric, unpadded, found)
        if (found == ABSENT).any():
            position = int(found.argmin())
            problem = f"unknown product {table.ids(column)[position]!r}"
            if (like := int(unpadded[position])) != ABSENT:
                problem += f" ({self.table.name} has {self.ids[like]!r}: leading zeros count)"
            raise table.error(problem, position, column)
        return found


def _only(ids: pl.Series, keys: pl.Series) -> Ints:
    """The position of each key among the ids that occur once."""
    once = ids.is_unique().arg_true()
    found = Index(ids.gather(once)).find(keys)
    return np.append(once.cast(pl.Int64).to_numpy(), ABSENT)[found]


def normal_ids(ids: pl.Series) -> pl.Series:
    """Ids with composed accents and ordinary spaces, and 12.0 as 12."""
    text = ids.cast(pl.String).str.normalize("NFC").str.replace_many(_INVISIBLE)
    return text.str.replace(r"^(\d+)[.,]0+$", "$1")


def _unpadded(ids: pl.Series) -> pl.Series:
    return ids.str.replace(r"^0+(\d+)$", "$1")
