"""Deciding what was on the shelf where a product has no row. `docs/files.md` gives the rules."""

from typing import NamedTuple

import numpy as np

from synmnl import InputError
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs.checks import BASKET, UNLIKELY_SALES
from synmnl_retail.io.logs.offers import in_most, runs, starts
from synmnl_retail.io.logs.reading.rows import LogRows, Sets

MAX_FILLED = 200_000_000
# Beyond this many rows, a store is not given the products that it never sold.
_MAX_UNSOLD = 20_000_000
# A log that records its zeros has at least this many for each sale of one unit.
_ZEROS_PER_ONE = 0.05
_ROUNDS, _GRID = 3, 0.9

SHELF_RULES = {
    "inferred": "each product was on offer unless it went unsold for longer than its rate of sale "
    "makes likely",
    "listed": "a product was on offer only where it has a row",
    "between": "each product was on offer from its first sale in a store to its last",
    "always": "each product was on offer in all periods of a store that has it",
}


def records_zeros(units: Floats) -> bool:
    """Return whether a log has enough rows of 0 units to be listing its unsold products."""
    zeros = np.count_nonzero(units == 0)
    return bool(zeros and zeros >= _ZEROS_PER_ONE * np.count_nonzero(units == 1))


class _Spans(NamedTuple):
    """Runs of consecutive periods of one store, in each of which a product was on offer."""

    product: Ints
    first: Ints
    size: Ints


class Shelf:
    """Adds rows of 0 units to a log for the periods when a product was offered and unsold.

    A "place" is a period's position when sorted by store and time. An "item" is one product in one
    store.
    """

    def __init__(self, rows: LogRows, sets: Sets, products: int) -> None:
        assert sets.store is not None
        assert sets.time is not None
        self._rows, self._sets, self._products = rows, sets, products
        self._order = np.lexsort((sets.time, sets.store))
        self._store, self._time = sets.store[self._order], sets.time[self._order]
        self._place = np.argsort(self._order)[rows.set]
        self._bounds = starts(np.bincount(sets.store))
        key, self._item = np.unique(
            sets.store[rows.set] * products + rows.product, return_inverse=True
        )
        self._item_store, self._item_product = np.divmod(key, products)
        sold = rows.units > 0
        self._first, self._last = np.full(len(key), sets.size), np.full(len(key), -1)
        np.minimum.at(self._first, self._item[sold], self._place[sold])
        np.maximum.at(self._last, self._item[sold], self._place[sold])

    @property
    def is_grid(self) -> bool:
        """Whether stores have rows for nearly every product, so that a row shows no range."""
        stores = len(self._bounds) - 1
        return stores > 1 and len(self._item_store) >= _GRID * stores * self._products

    def is_between(self) -> Mask:
        """Return a mask of the rows from a product's first sale in their store to its last."""
        return (self._place >= self._first[self._item]) & (self._place <= self._last[self._item])

    def between(self) -> LogRows:
        sizes = np.maximum(self._last - self._first + 1, 0)
        return self._filled(_Spans(self._item_product, self._first, sizes))

    def always(self) -> LogRows:
        return self._filled(self._whole_stores(self._item_store, self._item_product))

    def inferred(self, sales: Floats, *, fills: bool = True) -> tuple[LogRows, int]:
        """Return the rows, with zeros just where selling nothing is plausible at that rate.

        `sales` counts each row's purchases: its till lines, or else its units. The log's own zeros
        are judged like missing rows, which are left missing unless it `fills`. The second result
        is how many of them were taken out.
        """
        sold = np.flatnonzero(sales > 0)
        if not len(sold):
            return self._rows, 0
        sold = sold[np.argsort(self._item[sold] * len(self._order) + self._place[sold])]
        place, product, sales = self._place[sold], self._rows.product[sold], sales[sold]
        sales = sales / _packs(product, sales.astype(np.int64))[product]
        visitors = self._sets.visitors
        counts = (
            np.bincount(place, sales, self._sets.size)
            if visitors is None
            else visitors[self._order]
        )
        traffic = counts.astype(np.float64)
        store = self._store[place]
        window = self._bounds[store], self._bounds[store + 1]
        spans, rate = _plausible(self._item[sold], product, place, sales, window, traffic)
        # Zeros that no one store would notice may be unlikely in all stores together.
        live = self._on_sale_anywhere(product, place, sales, traffic)
        by_time = np.zeros((len(self._bounds) - 1, len(live)))
        by_time[self._store, self._time] = traffic
        is_missed = by_time @ live * np.pad(rate, (0, self._products - len(rate))) < UNLIKELY_SALES
        is_missed[store, product] = False
        missed = self._whole_stores(*np.nonzero(is_missed & live.any(axis=0)))
        if is_whole := missed.size.sum() <= _MAX_UNSOLD:
            spans = _Spans._make(map(np.concatenate, zip(spans, missed, strict=True)))
        rows, keys = self._rows, self._keys(spans, live)
        # A product that never sold has no rate by which to judge its zeros.
        is_judged = (live.sum(axis=0) > 0)[rows.product] & (
            is_whole | (self._last[self._item] >= 0)
        )
        is_unlikely = (rows.units == 0) & rows.offered & is_judged
        zeros = np.flatnonzero(is_unlikely)
        is_unlikely[zeros] = ~np.isin(rows.set[zeros] * self._products + rows.product[zeros], keys)
        rows = _with_zeros(rows.take(~is_unlikely), keys if fills else keys[:0], self._products)
        return rows, int(is_unlikely.sum())

    def latest(self) -> Mask:
        """Return a mask of the products whose final gap in sales is no longer than earlier ones."""
        sold = np.flatnonzero(self._rows.units > 0)
        sold = sold[np.lexsort((self._place[sold], self._item[sold]))]
        item, longest = self._item[sold], np.ones(len(self._first), np.int64)
        np.maximum.at(longest, item[1:], np.diff(self._place[sold]) * (np.diff(item) == 0))
        end = self._bounds[self._item_store + 1] - 1
        is_open = self._time[end] >= 0.9 * self._time.max()
        kept = is_open & (self._last >= 0) & (end - self._last <= longest)
        return in_most(self._item_store[kept], self._item_product[kept], self._products)

    def _whole_stores(self, store: Ints, product: Ints) -> _Spans:
        return _Spans(product, self._bounds[store], np.diff(self._bounds)[store])

    def _on_sale_anywhere(self, product: Ints, place: Ints, sales: Floats, traffic: Floats) -> Mask:
        """Return a times x products mask of when each product was on sale in any store."""
        times = int(self._time.max()) + 1
        pooled = np.bincount(product * times + self._time[place], sales).astype(np.float64)
        product, time = np.divmod(np.flatnonzero(pooled), times)
        window = np.zeros_like(time), np.full_like(time, times)
        by_time = np.bincount(self._time, traffic).astype(np.float64)
        spans, _ = _plausible(product, product, time, pooled[pooled > 0], window, by_time)
        live = np.zeros((times, self._products), np.bool_)
        live[time, product] = True
        live[runs(spans.first, spans.size), np.repeat(spans.product, spans.size)] = True
        return live

    def _filled(self, spans: _Spans) -> LogRows:
        return _with_zeros(self._rows, self._keys(spans), self._products)

    def _keys(self, spans: _Spans, live: Mask | None = None) -> Ints:
        """Return the periods of the spans, each as its set times the products plus its product."""
        if spans.size.sum() > MAX_FILLED:
            raise InputError(
                f"the shelf would have {spans.size.sum():,} rows, and the limit is "
                f"{MAX_FILLED:,}: add the log up by week, or split it by category"
            )
        place, product = runs(spans.first, spans.size), np.repeat(spans.product, spans.size)
        key = self._order[place] * self._products + product
        return key if live is None else key[live[self._time[place], product]]


def _with_zeros(rows: LogRows, key: Ints, products: int) -> LogRows:
    """Return the rows, plus a row of 0 units for each of these keys that has none."""
    key = key[~np.isin(key, rows.set * products + rows.product)]
    unknown = np.full((len(key), rows.values.shape[1]), np.nan)
    new = key // products, key % products, np.zeros(len(key)), key >= 0, unknown
    return LogRows._make(map(np.concatenate, zip(rows, new, strict=True)))


def _plausible(
    item: Ints,
    product: Ints,
    place: Ints,
    sales: Floats,
    window: tuple[Ints, Ints],
    traffic: Floats,
) -> tuple[_Spans, Floats]:
    """Return the gaps in sales that chance can explain, and each product's sales per visitor.

    The arguments have an entry for each period with a sale, by item and place. `window` has the
    first place of its store and the end. `traffic` has an entry a place.
    """
    leads = np.diff(item, prepend=-1) != 0
    item, ends = np.cumsum(leads) - 1, np.roll(leads, -1)
    # There is a run before each sale, and one after an item's last. Most have no length.
    first = np.concatenate([np.where(leads, window[0], np.roll(place, 1) + 1), place[ends] + 1])
    size = np.concatenate([place, window[1][ends]]) - first
    is_inner = np.concatenate([~leads, np.zeros(leads.sum(), np.bool_)])[size > 0]
    owner, first, size = (
        np.concatenate([item, item[ends]])[size > 0],
        first[size > 0],
        size[size > 0],
    )
    passed = np.concatenate([[0], np.cumsum(traffic)])
    length = passed[first + size] - passed[first]

    periods, selling = np.bincount(item), np.bincount(item, traffic[place])
    product, count = product[leads], len(periods)
    most = _independent_sales(item, product, sales)
    # An item that never sells only a few does not sell none by chance.
    least = periods * (np.minimum.reduceat(sales, np.flatnonzero(leads)) - BASKET)
    events, is_on = most, np.ones(len(size), np.bool_)
    for done in range(_ROUNDS):
        zeros, idle = (
            np.bincount(owner, each * (is_on & is_inner), count) for each in (size, length)
        )
        if done:  # the zeros that are left show how often the item really sells nothing
            others = periods + zeros - 1
            seen = others * np.log(np.maximum(others, 1) / np.maximum(zeros, 1))
            events = np.where(zeros > 0, np.minimum(most, seen), most)
        ratio = length / np.maximum(selling + idle, 1e-9)[owner]
        # A rate says less about a run that is longer than the time in which it was measured.
        ratio = np.minimum(ratio, 1 + np.log(np.maximum(ratio, 1)))
        is_on = np.maximum(events, least)[owner] * ratio < UNLIKELY_SALES
    on_offer = np.bincount(product, selling + np.bincount(owner, length * is_on, count))
    # A few sales in a few small stores do not show that the other stores lacked the product.
    evidence = np.bincount(product, events)
    rate = evidence * (evidence >= UNLIKELY_SALES) / np.maximum(on_offer, 1e-9)
    return _Spans(product[owner[is_on]], first[is_on], size[is_on]), rate


def _packs(product: Ints, sales: Ints) -> Ints:
    """Return each product's pack size: the common divisor of its sales, or 1 if they never vary."""
    pack = np.zeros(product.max() + 1, np.int64)
    np.gcd.at(pack, product, sales)
    return np.where(np.bincount(product, sales != pack[product]) > 0, pack, 1)


def _independent_sales(item: Ints, product: Ints, sales: Floats) -> Floats:
    """Return each item's effective number of independent sales, fewer if they come in bursts."""
    periods, total = np.bincount(item), np.bincount(item, sales)
    scatter = np.bincount(item, sales**2) * periods / total - total
    dispersion = np.bincount(product, scatter) / np.maximum(np.bincount(product, periods - 1), 1)
    excess = np.maximum(dispersion[product] - 1, 1e-9)
    # The first sale shows only that the item was there. The factor is the negative binomial's.
    count: Floats = (total - np.minimum(total / periods, BASKET)) * np.log1p(excess) / excess
    return count
