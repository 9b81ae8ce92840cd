"""A log in long form, as numbers: adding rows up, and filling in what was on the shelf."""

from typing import NamedTuple

import numpy as np

from synmnl._common import Floats, InputError, Ints, Mask
from synmnl._io.logs import Offers, in_most, medians, runs, starts, totals

MAX_FILLED = 200_000_000


class Sets(NamedTuple):
    """An entry a visit or period. None is what the log does not have."""

    size: int
    store: Ints | None
    time: Ints | None
    visitors: Ints | None = None
    importance: Floats | None = None


class LogRows(NamedTuple):
    """An entry a row."""

    set: Ints
    product: Ints
    units: Floats
    offered: Mask
    values: Floats  # a column for the price and for each feature, NaN where unknown

    def take(self, kept: Mask | Ints) -> "LogRows":
        return LogRows._make(each[kept] for each in self)


def added_up(rows: LogRows, products: int, *, priced: bool) -> LogRows:
    """One row for each set and product, with the median price and the mean of each feature."""
    key, cell = np.unique(rows.set * products + rows.product, return_inverse=True)
    values = np.where((rows.offered & (rows.units >= 0))[:, None], rows.values, np.nan)
    merged = np.full((len(key), values.shape[1]), np.nan)
    for k, column in enumerate(values.T):
        if priced and k == 0:
            merged[:, k] = medians(column, cell, len(key))
        else:
            count = np.bincount(cell, ~np.isnan(column))
            np.divide(
                np.bincount(cell, np.nan_to_num(column)), count, merged[:, k], where=count > 0
            )
    units = np.bincount(cell, rows.units).astype(np.float64)
    return LogRows(
        key // products, key % products, units, np.bincount(cell, rows.offered) > 0, merged
    )


def regrouped(sets: Sets, store: Ints, time: Ints) -> tuple[Sets, Ints]:
    """The longer periods with these stores and times, and the one that each set is in."""
    time = np.unique(time, return_inverse=True)[1]
    key = store * (time.max() + 1) + time
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    visitors = None if sets.visitors is None else totals(group, sets.visitors, len(first))
    importance = sets.importance
    if importance is not None:
        importance = np.bincount(group, importance) / np.bincount(group)
    return Sets(len(first), store[first], time[first], visitors, importance), group


class Shelf:
    """Each product's span in each store, among the store's periods."""

    def __init__(self, rows: LogRows, store: Ints, time: Ints, products: int) -> None:
        self._rows, self._products, self._store, self._time = rows, products, store, time
        self._order = np.lexsort((time, store))
        self._place = np.argsort(self._order)[rows.set]
        self._bounds = starts(np.bincount(store))
        self._key, self._item = np.unique(
            store[rows.set] * products + rows.product, return_inverse=True
        )
        sold = rows.units > 0
        self._first, self._last = np.full(len(self._key), len(store)), np.full(len(self._key), -1)
        np.minimum.at(self._first, self._item[sold], self._place[sold])
        np.maximum.at(self._last, self._item[sold], self._place[sold])

    def is_between(self) -> Mask:
        """The rows from a product's first sale in their store to its last."""
        return (self._place >= self._first[self._item]) & (self._place <= self._last[self._item])

    def gaps(self) -> Ints:
        """For each row, how many periods in its span have no row for its product."""
        listed = np.bincount(self._item, self.is_between()).astype(np.int64)
        gaps: Ints = np.maximum(self._last - self._first + 1, 0) - listed
        return gaps[self._item]

    def filled(self, *, always: bool) -> LogRows:
        """The rows, and one with no sale for each that a span lacks."""
        first, sizes = self._first, np.maximum(self._last - self._first + 1, 0)
        if always:
            store = self._key // self._products
            first, sizes = self._bounds[store], np.diff(self._bounds)[store]
        if sizes.sum() > MAX_FILLED:
            raise InputError(
                f"the shelf would have {sizes.sum():,} rows, and the limit is {MAX_FILLED:,}: "
                "add the log up by week, or split it by category"
            )
        rows, products = self._rows, self._products
        key = self._order[runs(first, sizes)] * products + np.repeat(self._key % products, sizes)
        key = key[~np.isin(key, rows.set * products + rows.product)]
        unknown = np.full((len(key), rows.values.shape[1]), np.nan)
        new = key // products, key % products, np.zeros(len(key)), key >= 0, unknown
        return LogRows._make(map(np.concatenate, zip(rows, new, strict=True)))

    def latest(self) -> Mask:
        """The products that have not gone unsold for longer than they had before."""
        sold = np.flatnonzero(self._rows.units > 0)
        sold = sold[np.lexsort((self._place[sold], self._item[sold]))]
        item, longest = self._item[sold], np.ones(len(self._key), np.int64)
        np.maximum.at(longest, item[1:], np.diff(self._place[sold]) * (np.diff(item) == 0))
        store, product = np.divmod(self._key, self._products)
        end = self._bounds[store + 1] - 1
        is_open = self._time[self._order[end]] >= 0.9 * self._time.max()
        kept = is_open & (self._last >= 0) & (end - self._last <= longest)
        return in_most(store[kept], product[kept], self._products)


def carried(rows: LogRows, sets: Sets, column: Floats) -> Floats:
    """Each unknown value is the one before it in its store, or after it, or the median."""
    if not np.isnan(column).any():
        return column
    item = rows.product if sets.store is None else rows.product * sets.size + sets.store[rows.set]
    order = np.lexsort((rows.set if sets.time is None else sets.time[rows.set], item))
    column = column.copy()
    for way in order, order[::-1]:
        known = np.maximum.accumulate(np.where(np.isnan(column[way]), 0, np.arange(len(way))))
        column[way] = np.where(item[way[known]] == item[way], column[way[known]], np.nan)
    typical = medians(column, rows.product, int(rows.product.max()) + 1)
    return np.where(np.isnan(column), typical[rows.product], column)


def offers_of(rows: LogRows, sets: Sets, *, single: bool) -> Offers:
    """The rows are all offered, and their units whole."""
    rows = rows.take(np.argsort(rows.set * (rows.product.max(initial=0) + 1) + rows.product))
    sale = np.flatnonzero(rows.units)
    units = rows.units[sale].astype(np.int64)
    visits = np.ones(sets.size, np.int64) if single else sets.visitors
    return Offers(
        starts(np.bincount(rows.set, minlength=sets.size)),
        rows.product.astype(np.int32),
        totals(rows.set[sale], units, sets.size) if visits is None else visits,
        rows.set[sale],
        rows.product[sale],
        units,
        rows.values if rows.values.shape[1] else None,
        sets.importance,
        sets.store,
        sets.time,
    )
