"""A hash table over a column of ids, worked a column at a time.

It is several times as fast as a join, which would otherwise take longer than parsing the files.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from numpy.typing import NDArray

from synmnl_retail.common import Ints

ABSENT = -1

_STIR = np.uint64(0x9E3779B97F4A7C15)
# Keys are looked up in blocks whose scratch arrays stay in cache.
_BLOCK = 1 << 16


class Index:
    """The positions of ids, found by their 64-bit hashes.

    The hashes of distinct ids are checked to differ, so an id that is present is always found
    rightly. One that is absent goes unnoticed with a chance of len(ids) / 2**64.

    Attributes
    ----------
    repeat
        The position of the first id that occurred before, or None.
    """

    def __init__(self, ids: pl.Series) -> None:
        self.repeat: int | None = None
        self._seed = 0
        while not self._fill(ids):
            first = ids.is_first_distinct()
            if not first.all():
                self.repeat = first.arg_min()
                break
            self._seed += 1

    def find(self, keys: pl.Series) -> Ints:
        """Each key's position, or ABSENT. The keys have the type of the ids."""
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
            return np.full(len(hashes), ABSENT)
        hashes = hashes * _STIR
        level = self._levels[depth]
        found, missed = level.probe(hashes)
        if len(missed):
            ranks = self._find(hashes[missed], depth + 1)
            known = ranks != ABSENT
            ranks[known] = level.displaced[ranks[known]]
            found[missed] = ranks
        return found

    def _fill(self, ids: pl.Series) -> bool:
        """Give every id a slot: those that lose theirs go a level down. False if hashes repeat."""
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
    """A hash's high bits choose a slot, which holds its low bits and then its rank here."""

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
        """The rank in each hash's slot, and which of the hashes are not there."""
        found = self._slots.take(self._slot(hashes))
        found ^= hashes << self._bits
        return found.view(np.int64), np.flatnonzero(found >= self._count)

    def _slot(self, hashes: NDArray[np.uint64]) -> Ints:
        return (hashes >> (64 - self._bits)).view(np.int64)
