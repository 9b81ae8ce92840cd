"""From the ids that synergies name to the positions of their products."""

import numpy as np
import polars as pl

from synmnl._frames.table import Table
from synmnl._types import Ints

_ABSENT = -1
# Below this many ids, a join is as quick as the slot table.
_FEW = 20_000


class Products:
    """A table's product ids, checked to be distinct."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.ids = table.ids("product").rechunk()
        self._index = _Index(self.ids)
        if (repeat := self._index.first_repeat()) is not None:
            first = table.rows[int((self.ids == self.ids[repeat]).arg_true()[0])]
            problem = f"product {self.ids[repeat]!r} is repeated from row {first}"
            raise table.error(problem, repeat, "product")

    def positions(self, table: Table, column: str) -> Ints:
        """The product that each row of another table names in a column."""
        keys = table.ids(column)
        if keys.dtype == self.ids.dtype:
            found = self._index.find(keys)
        else:
            found = _Index(self.ids.cast(pl.String)).find(keys.cast(pl.String))
        lost = np.flatnonzero(found == _ABSENT)
        if len(lost):
            found[lost] = self._respelt(table.take(lost), column)
        return found

    def _respelt(self, table: Table, column: str) -> Ints:
        """Match ids that a program has spelt another way, where only one product can be meant."""
        ids, keys = _plain(self.ids), _plain(table.ids(column))
        found = _only(ids, keys)
        unpadded = _only(_unpadded(ids), _unpadded(keys))
        # 7 is 007 only if one of the two is held as a number, which cannot keep its zeros.
        numeric = np.append(self.table.held_as_number("product").to_numpy(), False)[unpadded]
        numeric |= table.held_as_number(column).to_numpy()
        found = np.where((found == _ABSENT) & numeric, unpadded, found)
        if (found == _ABSENT).any():
            position = int(found.argmin())
            problem = f"unknown product {table.ids(column)[position]!r}"
            if (like := int(unpadded[position])) != _ABSENT:
                problem += f" ({self.table.name} has {self.ids[like]!r}: leading zeros count)"
            raise table.error(problem, position, column)
        return found


class _Index:
    """Finds ids by one probe of a slot table, and joins only those that lost their slot.

    That is several times as fast as joining all of a million ids.
    """

    def __init__(self, ids: pl.Series, seed: int = 0) -> None:
        self._ids = ids
        self._seed = seed
        self._rest: _Index | None = None
        if len(ids) < _FEW or seed > 2:
            return
        self._slots = np.zeros(1 << (2 * len(ids)).bit_length(), np.uint32)
        own, order = self._slot(ids), np.arange(len(ids), dtype=np.uint32)
        self._slots[own] = order
        self._holder = self._slots.take(own)
        self._displaced = np.flatnonzero(self._holder != order)
        self._rest = _Index(ids.gather(self._displaced), seed + 1)

    def find(self, keys: pl.Series) -> Ints:
        if self._rest is None:
            return _joined(self._ids.to_frame("id").with_row_index(), keys)
        guess = self._slots.take(self._slot(keys))
        wrong = (self._ids.gather(guess) != keys).arg_true()
        found = guess.astype(np.int64)
        rest = self._rest.find(keys.gather(wrong))
        found[wrong.to_numpy()] = np.append(self._displaced, _ABSENT)[rest]
        return found

    def first_repeat(self) -> int | None:
        return int(self._ids.is_first_distinct().arg_min() or 0) if self._repeats() else None

    def _repeats(self) -> bool:
        if self._rest is None:
            return self._ids.n_unique() < len(self._ids)
        holders = self._ids.gather(self._holder[self._displaced])
        return (holders == self._rest._ids).any() or self._rest._repeats()

    def _slot(self, ids: pl.Series) -> Ints:
        hashes = ids.hash(self._seed).to_numpy() * np.uint64(0x9E3779B97F4A7C15)
        hashes >>= np.uint64(65 - len(self._slots).bit_length())
        slots: Ints = hashes.view(np.int64)
        return slots


def _joined(indexed: pl.DataFrame, keys: pl.Series) -> Ints:
    joined = keys.to_frame("id").join(indexed, on="id", how="left", maintain_order="left")
    return joined["index"].cast(pl.Int64).fill_null(_ABSENT).to_numpy(writable=True)


def _only(ids: pl.Series, keys: pl.Series) -> Ints:
    """The position of each key among the ids that occur once."""
    return _joined(ids.to_frame("id").with_row_index().filter(pl.col("id").is_unique()), keys)


def _plain(ids: pl.Series) -> pl.Series:
    """Ids with their accents composed, and 12.0 as 12."""
    return ids.cast(pl.String).str.normalize("NFC").str.replace(r"^(\d+)[.,]0+$", "$1")


def _unpadded(ids: pl.Series) -> pl.Series:
    return ids.str.replace(r"^0+(\d+)$", "$1")
