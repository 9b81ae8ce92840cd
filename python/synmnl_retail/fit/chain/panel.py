"""A log as dense tables of periods by products, in order of store and time."""

from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs import BASKET, FEW_PERIODS, UNLIKELY_SALES, Offers, starts

# Single precision halves the memory and the time, and is far finer than the noise of sales.
Cells: TypeAlias = NDArray[Any]
MAX_CELLS = 100_000_000


class Panel:
    """A log as dense tables, with a row for each store and period and a column a product.

    `blocks` has each store's rows. `column` maps the log's products to the `products` columns.
    """

    def __init__(self, offers: Offers, products: int, column: Ints | None = None) -> None:
        none = np.zeros(len(offers.visits), np.int64)
        store = none if offers.store is None else offers.store
        time = none if offers.time is None else offers.time
        order = np.lexsort((time, store))
        self.store, self.time = store[order], time[order]
        self.times, self.products = int(time.max()) + 1, products
        self.blocks = [slice(*each) for each in pairwise(starts(np.bincount(store)).tolist())]
        self._sizes, self._start = offers.sizes, np.argsort(order) * products
        self._product = offers.product if column is None else column[offers.product]
        self.offered: Mask = self.dense(np.True_)
        self.units: Cells = np.zeros(self.offered.shape, np.float32)
        sold = offers.sale_product if column is None else column[offers.sale_product]
        self.units.ravel()[self._start[offers.sale_set] + sold] = offers.units
        self.visitors: Floats = offers.visits[order].astype(np.float64)
        if offers.importance is not None:
            importance = offers.importance[order] / offers.importance.mean()
            self.units *= importance[:, None]
            self.visitors *= importance
        self.purchases: Floats = self.units.sum(axis=1, dtype=np.float64)

    def dense(self, entries: Any) -> Cells:
        """Spread a value for each of the log's offers into a table, with 0 where not offered."""
        table = np.zeros((len(self.store), self.products), entries.dtype)
        table.ravel()[self._cells()] = entries
        return table

    def entries(self, table: Cells) -> Cells:
        """Return a table's value for each of the log's offers, which undoes `dense`."""
        return table.ravel()[self._cells()]

    def _cells(self) -> Ints:
        cells = np.repeat(self._start, self._sizes)
        cells += self._product
        return cells

    def by_store(self, cells: Cells) -> Floats:
        return np.array([cells[rows].sum(axis=0, dtype=np.float64) for rows in self.blocks])

    def today(self) -> Mask:
        """Return each store's latest range, skipping periods that look incomplete."""
        latest = []
        for rows in self.blocks:
            recent = self.offered[rows][-FEW_PERIODS:]
            sizes = recent.sum(axis=1)
            latest.append(recent[np.flatnonzero(2 * sizes >= np.median(sizes))[-1]])
        return np.array(latest)

    def trading(self) -> Mask:
        """Return whether each store was open at each time.

        A gap in a store's sales counts as open if the store sells so little that it may be chance.
        """
        traded = np.zeros((len(self.blocks), self.times), np.bool_)
        for store, rows in enumerate(self.blocks):
            time = np.unique(self.time[rows])
            gaps = np.diff(time, prepend=-1, append=self.times) - 1
            rate = max(-np.log1p((1 - len(time)) / self.times), self.purchases[rows].min() - BASKET)
            traded[store] = (gaps * rate < UNLIKELY_SALES)[
                np.searchsorted(time, np.arange(self.times))
            ]
            traded[store, time] = True
        return traded
