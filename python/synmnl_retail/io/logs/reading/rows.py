"""A log's rows as arrays: adding them up, and turning them into offer sets."""

from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs.offers import Offers, starts, totals
from synmnl_retail.io.logs.usual import medians


class Sets(NamedTuple):
    """Arrays with an entry for each visit or period. A field is None if the log lacks it."""

    size: int
    store: Ints | None
    time: Ints | None
    visitors: Ints | None = None
    importance: Floats | None = None
    customer: Ints | None = None


class LogRows(NamedTuple):
    """Arrays with an entry for each row of a log. `set` is the row's visit or period."""

    set: Ints
    product: Ints
    units: Floats
    offered: Mask
    values: Floats  # a column for the price and for each feature, NaN where unknown

    def take(self, kept: Mask | Ints) -> "LogRows":
        return LogRows._make(each[kept] for each in self)


def set_products(rows: LogRows, products: int) -> tuple[Ints, Ints]:
    """Return the distinct values of set * products + product, and each row's place among them."""
    key = rows.set * products + rows.product
    if key.max(initial=0) > 4 * len(key):
        return np.unique(key, return_inverse=True)
    occurs = np.bincount(key) > 0  # much faster than sorting
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[key]


def added_up(rows: LogRows, products: int, *, priced: bool) -> LogRows:
    """Merge the rows of each set and product: total units, median price and mean features."""
    key, cell = set_products(rows, products)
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
    """Merge the sets that share a store and a time. Return them, and each old set's new number."""
    time = np.unique(time, return_inverse=True)[1]
    key = store * (time.max() + 1) + time
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    visitors = None if sets.visitors is None else totals(group, sets.visitors, len(first))
    importance = sets.importance
    if importance is not None:
        importance = np.bincount(group, importance) / np.bincount(group)
    return Sets(len(first), store[first], time[first], visitors, importance), group


def carried(rows: LogRows, sets: Sets, column: Floats) -> Floats:
    """Fill each NaN with the product's previous value in that store, or its next, or its median."""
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
    """Build `Offers` from rows that are all offered and have whole units."""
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
        sets.customer,
    )
