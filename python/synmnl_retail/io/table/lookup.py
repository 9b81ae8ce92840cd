"""Finding the positions of products by their ids."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from numpy.typing import NDArray

from synmnl_retail.common import Ints
from synmnl_retail.io.table.table import Table

NOT_FOUND = -1

_STIR = np.uint64(0x9E3779B97F4A7C15)
# Keys are looked up in blocks whose scratch arrays stay in cache.
_BLOCK = 1 << 16


class Index:
    """A hash table that finds the positions of many ids at once, faster than a Polars join.

    The hashes of distinct ids are checked to differ, so an id that is present is always found
    rightly. One that is absent goes unnoticed with a chance of len(ids) / 2**64.
    """

    def __init__(self, ids: pl.Series) -> None:
        self.repeat: int | None = None  # the position of the first id that is a repeat
        self._seed = 0
        while not self._fill(ids):
            first = ids.is_first_distinct()
            if not first.all():
                self.repeat = first.arg_min()
                break
            self._seed += 1

    def find(self, keys: pl.Series) -> Ints:
        """Return each key's position among the ids, or NOT_FOUND. Keys must have the ids' type."""
        found = np.empty(len(keys), np.int64)

        def fill(start: int) -> None:
            hashes = keys.slice(start, _BLOCK).hash(self._seed).to_numpy()
            found[start : start + _BLOCK] = self._find(hashes, 0)

        if len(keys) <= _BLOCK:
            fill(0)
        else:
            with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
                list(pool.map(fill, range(0, len(keys), _BLOCK)))
        return found

    def _find(self, hashes: NDArray[np.uint64], depth: int) -> Ints:
        if depth == len(self._levels):
            return np.full(len(hashes), NOT_FOUND)
        hashes = hashes * _STIR
        level = self._levels[depth]
        found, missed = level.probe(hashes)
        if len(missed):
            ranks = self._find(hashes[missed], depth + 1)
            known = ranks != NOT_FOUND
            ranks[known] = level.displaced[ranks[known]]
            found[missed] = ranks
        return found

    def _fill(self, ids: pl.Series) -> bool:
        """Build the levels of the table, and return False if two ids have the same hash.

        Ids that collide in one level are stored in the next.
        """
        hashes = ids.hash(self._seed).to_numpy()
        self._levels: list[_Level] = []
        while len(hashes):
            hashes = hashes * _STIR
            self._levels.append(level := _Level(hashes))
            if not level.distinct:
                return False
            hashes = hashes[level.displaced]
        return True


class _Level:
    """One level of an `Index`. A slot holds the low bits of a hash and the position of its id."""

    def __init__(self, hashes: NDArray[np.uint64]) -> None:
        self._count = len(hashes)
        self._bits = self._count.bit_length() + 1
        # An empty slot holds a rank past the end.
        self._slots = np.full(1 << self._bits, self._count, np.uint64)
        ranks = np.arange(self._count, dtype=np.uint64)
        self._slots[self._slot(hashes)] = (hashes << self._bits) | ranks
        found, self.displaced = self.probe(hashes)
        self.distinct = np.count_nonzero(found == ranks) + len(self.displaced) == self._count

    def probe(self, hashes: NDArray[np.uint64]) -> tuple[Ints, Ints]:
        """Look hashes up. Return the position found for each, and the indices of the misses."""
        found = self._slots.take(self._slot(hashes))
        found ^= hashes << self._bits
        return found.view(np.int64), np.flatnonzero(found >= self._count)

    def _slot(self, hashes: NDArray[np.uint64]) -> Ints:
        return (hashes >> (64 - self._bits)).view(np.int64)


_INVISIBLE = dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
_INVISIBLE |= dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")


class ProductIndex:
    """Finds products' rows by their ids. Building one raises an error if an id is repeated."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.ids = table.ids("product")
        self._index = Index(self.ids)
        if (repeat := self._index.repeat) is not None:
            first = table.rows[int((self.ids == self.ids[repeat]).arg_true()[0])]
            problem = f"product {self.ids[repeat]!r} is repeated from row {first}"
            raise table.error(problem, repeat, "product")

    def positions(self, table: Table, column: str) -> Ints:
        """Return the position of the product that each row of another table names in `column`."""
        keys = table.ids(column)
        if keys.dtype == self.ids.dtype:
            found = self._index.find(keys)
        else:
            found = Index(self.ids.cast(pl.String)).find(keys.cast(pl.String))
        lost = np.flatnonzero(found == NOT_FOUND)
        if len(lost):
            found[lost] = self._respelt(table.take(lost), column)
        return found

    def _respelt(self, table: Table, column: str) -> Ints:
        """Find ids that differ only in spelling, as 7.0 and 7 do, and raise for unknown ones."""
        ids, keys = normal_ids(self.ids), normal_ids(table.ids(column))
        found = _only(ids, keys)
        unpadded = _only(_unpadded(ids), _unpadded(keys))
        # 7 is 007 only if one of the two is held as a number, which cannot keep its zeros.
        numeric = np.append(self.table.held_as_number("product").to_numpy(), False)[unpadded]
        numeric |= table.held_as_number(column).to_numpy()
        found = np.where((found == NOT_FOUND) & numeric, unpadded, found)
        if (found == NOT_FOUND).any():
            position = int(found.argmin())
            problem = f"unknown product {table.ids(column)[position]!r}"
            if (like := int(unpadded[position])) != NOT_FOUND:
                problem += f" ({self.table.name} has {self.ids[like]!r}: leading zeros count)"
            raise table.error(problem, position, column)
        return found


def _only(ids: pl.Series, keys: pl.Series) -> Ints:
    """Return each key's position among the ids, or NOT_FOUND if it is not there exactly once."""
    once = ids.is_unique().arg_true()
    found = Index(ids.gather(once)).find(keys)
    return np.append(once.cast(pl.Int64).to_numpy(), NOT_FOUND)[found]


def normal_ids(ids: pl.Series) -> pl.Series:
    """Return ids as text in a standard spelling: composed accents, plain spaces, 12.0 as 12."""
    text = ids.cast(pl.String).str.normalize("NFC").str.replace_many(_INVISIBLE)
    return text.str.replace(r"^(\d+)[.,]0+$", "$1")


def _unpadded(ids: pl.Series) -> pl.Series:
    return ids.str.replace(r"^0+(\d+)$", "$1")
