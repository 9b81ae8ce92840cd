"""A log as dense tables of periods by products, in order of store and time."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs import (
    BASKET,
    FEW_PERIODS,
    UNLIKELY_SALES,
    Facts,
    Offers,
    Records,
    starts,
)

# Single precision halves the memory and the time, and is far finer than the noise of sales.
Cells: TypeAlias = NDArray[Any]
MAX_CELLS = 100_000_000
MONTH, QUARTER, YEAR = 28, 91, 365.25  # in days
# A store's period is exceptional if its sales are off by this factor and so many standard errors,
# where it usually sells so many units.
_ODD_FACTOR, _ODD_ERRORS, _ODD_UNITS = 1.5, 4, 10
_BULK = 20


def periods_in(days: float, period_days: float | None) -> int:
    """Return how many periods last so many days, at least 1. Those of unknown length are weeks."""
    return max(round(days / (period_days or 7)), 1)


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
        """Return what each store last offered, skipping periods that look incomplete."""
        latest = []
        for rows in self.blocks:
            recent = self.offered[rows][-FEW_PERIODS:]
            sizes = recent.sum(axis=1)
            latest.append(recent[np.flatnonzero(2 * sizes >= np.median(sizes))[-1]])
        return np.array(latest)

    def listed(self, facts: Facts) -> Mask:
        """Return each store's range today.

        A slow seller is assumed to be on offer in most stores, to estimate its rate. Unless the log
        states what was offered, it is in a store's range only if it sold there within a year.
        """
        if facts.stated:
            return self.today()
        year = periods_in(YEAR, facts.period_days)
        lately = (self.units[x][self.time[x] > self.time[x][-1] - year] for x in self.blocks)
        listed: Mask = self.today() & np.array([each.any(axis=0) for each in lately])
        return listed

    def trading(self) -> Mask:
        """Return whether each store was open at each time.

        A gap in a store's sales counts as open if the store sells so little that it may be chance.
        """
        traded = np.zeros((len(self.blocks), self.times), np.bool_)
        for store, rows in enumerate(self.blocks):
            sold = self.purchases[rows]
            if not len(time := np.unique(self.time[rows][sold > 0])):
                traded[store, self.time[rows]] = True
                continue
            gaps = np.diff(time, prepend=-1, append=self.times) - 1
            # Sales in a few scattered periods may all be one bulk buyer's.
            basket = BASKET if 2 * (len(time) - 1) > np.ptp(time) else _BULK
            rate = max(-np.log1p((1 - len(time)) / self.times), sold[sold > 0].min() - basket)
            traded[store] = (gaps * rate < UNLIKELY_SALES)[
                np.searchsorted(time, np.arange(self.times))
            ]
            traded[store, time] = True
        return traded

    def still_open(self, period_days: float | None) -> Mask:
        """Return which stores traded in the last two weeks, and sold in the last quarter."""
        last = int(self.time[self.purchases > 0].max(initial=0))
        lately = self.time > last - max(periods_in(QUARTER, period_days), 3)
        has_sold = np.bincount(self.store, self.purchases * lately) > 0
        first = max(last - max(periods_in(14, period_days), 2), 0)
        return has_sold & self.trading()[:, first:].any(axis=1)

    def odd_periods(self, response: Callable[[slice], Cells]) -> Floats:
        """Return a factor on each row: 1, unless the whole store did exceptionally well or badly.

        That is what the other stores' sales, chance, any one product and the store's range cannot
        explain, whether an absent product's sales are all lost or all stay. A free effect for every
        row would leave no evidence of the transfer. `response` gives rows' effects of prices.
        """
        if len(self.blocks) < 3:
            return np.ones(len(self.store))
        all_lost, all_stay, top_sold, top_due = np.empty((4, len(self.store)))
        for rows in self.blocks:
            offered = self.offered[rows] * self.visitors[rows, None]
            exposure = offered * response(rows)
            rate = self.units[rows].sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-9)
            all_lost[rows] = exposure @ rate
            top = (
                np.arange(len(exposure)),
                np.abs(self.units[rows] - exposure * rate).argmax(axis=1),
            )
            top_sold[rows], top_due[rows] = self.units[rows][top], exposure[top] * rate[top[1]]
            all_stay[rows] = all_lost[rows] * self.visitors[rows] / np.maximum(offered @ rate, 1e-9)
            all_stay[rows] *= self.purchases[rows].sum() / max(all_stay[rows].sum(), 1e-9)
        ends = []
        without_top = self.purchases - top_sold, all_lost - top_due
        for sold, usual in (self.purchases, all_lost), (self.purchases, all_stay), without_top:
            ratio = np.log((sold + 0.5) / (usual + 0.5))
            for group in self.store, self.time, self.store:  # Tukey's (1977) median polish
                ratio -= _medians(ratio, group)[group]
            ends.append(ratio)
        excess = np.clip(0, np.min(ends, axis=0), np.max(ends, axis=0))  # the least of them
        usual = (self.purchases + 0.5) / np.exp(excess)
        error = np.sqrt(np.median(ends[0] ** 2) / 0.455 + 1 / usual)
        is_odd = np.abs(excess) > np.maximum(np.log(_ODD_FACTOR), _ODD_ERRORS * error)
        factor: Floats = np.exp(excess * (is_odd & (usual >= _ODD_UNITS)))
        return factor


def store_sizes(records: Records) -> dict[str, list[Any]]:
    """Return a table of how many products each store is assumed to offer, has sold, and lists."""
    panel, stores = Panel(records.offers, len(records.ids)), records.facts.stores or ("all",)
    is_open = panel.still_open(records.facts.period_days)[:, None]
    ranges = {
        "assumed": panel.today() & is_open,
        "sold": panel.by_store(panel.units) > 0,
        "today": panel.listed(records.facts) & is_open,
    }
    return {"store": list(stores)} | {name: x.sum(axis=1).tolist() for name, x in ranges.items()}


def _medians(values: Floats, group: Ints) -> Floats:
    """Return the median of each group's values, which is the upper one if there are two."""
    counts = np.bincount(group)
    middle: Floats = values[np.lexsort((values, group))][starts(counts)[:-1] + counts // 2]
    return middle
