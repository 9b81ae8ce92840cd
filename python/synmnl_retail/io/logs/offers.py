"""Offer sets and their sales, in sparse form."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl._internal import Ids
from synmnl_retail.common import Floats, Ints, Mask


class Offers(NamedTuple):
    """A log's offer sets (the products shown together) and their sales, as sparse arrays.

    Set s offers `product[start[s]:start[s + 1]]`, in rising order, to `visits[s]` visitors. Sale k
    is `units[k]` (at least 1) of `sale_product[k]` from set `sale_set[k]`. The other fields are
    None where the log does not have them.
    """

    start: Ints
    product: NDArray[np.int32]
    visits: Ints
    sale_set: Ints
    sale_product: Ints
    units: Ints
    values: Floats | None = None  # a row an entry of `product`: its price, then its features
    importance: Floats | None = None  # each set's sampling weight
    store: Ints | None = None  # from 0. Sets of one store and time are one period
    time: Ints | None = None  # from 0, in order
    customer: Ints | None = None  # from 0. Without it or a time, the visits are independent

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    @property
    def purchases(self) -> Ints:
        """The total units sold from each offer set."""
        return totals(self.sale_set, self.units, len(self.visits))

    @property
    def no_purchases(self) -> int:
        """The number of visits that were offered something and bought nothing."""
        return int(self.visits[self.sizes > 0].sum() - self.units.sum())

    @property
    def has_few_leavers(self) -> bool:
        """Whether some visits bought nothing, but under 5%, which suggests errors in the log."""
        return 0 < self.no_purchases < 0.05 * int(self.visits.sum())

    @property
    def entry_set(self) -> Ints:
        return np.repeat(np.arange(len(self.visits)), self.sizes)

    def entries(self, sets: Ints) -> tuple[Ints, NDArray[np.int32]]:
        """Return the `start` and `product` arrays that describe only the given offer sets."""
        sizes = self.sizes[sets]
        return starts(sizes), self.product[runs(self.start[sets], sizes)]

    def sale_entries(self, products: int) -> Ints:
        """Return the index in `product` of each sale, or -1 if its set did not offer it."""
        key = np.repeat(np.arange(len(self.visits)) * products, self.sizes)
        key += self.product
        wanted = self.sale_set * products + self.sale_product
        at = np.searchsorted(key, wanted)
        found = at < len(key)
        found[found] = key[at[found]] == wanted[found]
        return np.where(found, at, -1)

    def with_sales(self, keep: Mask | Ints) -> "Offers":
        return self._replace(
            sale_set=self.sale_set[keep],
            sale_product=self.sale_product[keep],
            units=self.units[keep],
        )

    def periods(self) -> Ints | None:
        """Return a number for each set's store and time, or None if the log has no times."""
        if self.store is None or self.time is None:
            return None
        return np.unique(self.store * (self.time.max() + 1) + self.time, return_inverse=True)[1]

    def last_range(self, products: int) -> Mask:
        """Return a mask of the products that half the stores or more offer at the log's end."""
        if self.store is None or self.time is None:
            return np.isin(np.arange(products), self.product[self.start[-2:][0] :])
        sets = np.flatnonzero(self.time == self.time.max(initial=0))
        start, product = self.entries(sets)
        return in_most(np.repeat(self.store[sets], np.diff(start)), product, products)

    def bare(self) -> "Offers":
        """Return the offer sets and sales and nothing else about them."""
        return Offers(*self[:6])

    def in_order(self, products: int) -> "Offers":
        """Return a copy with the sales sorted by set and then by product, as the kernels need."""
        order = np.argsort(self.sale_set * products + self.sale_product, kind="stable")
        return self.with_sales(order)

    def merged(self, products: int) -> "Offers":
        """Return a copy in which identical offer sets of one period and customer are added up."""
        leader = self._leaders(products)
        leads = leader == np.arange(len(leader))
        group = (np.cumsum(leads) - 1)[leader]
        start, product = self.entries(np.flatnonzero(leads))
        key, sale = np.unique(
            group[self.sale_set] * products + self.sale_product, return_inverse=True
        )
        visits = totals(group, self.visits, len(start) - 1)
        units = totals(sale, self.units, len(key))
        merged = Offers(start, product, visits, key // products, key % products, units)
        if self.customer is not None:
            merged = merged._replace(customer=self.customer[leads])
        if self.store is None or self.time is None:
            return merged
        return merged._replace(store=self.store[leads], time=self.time[leads])

    def _leaders(self, products: int) -> Ints:
        """Return for each offer set the first that has its period, customer and products."""
        sizes = self.sizes
        running = np.zeros(len(self.product) + 1, np.uint64)
        np.cumsum(tags(products)[self.product], out=running[1:])
        hashes, period = np.diff(running[self.start]), self.periods()
        period = np.zeros_like(sizes) if period is None else period
        if self.customer is not None:
            period = period * len(sizes) + self.customer
        _, first, group = np.unique(
            hashes + period.astype(np.uint64), return_index=True, return_inverse=True
        )
        own, leader = np.arange(len(sizes)), first[group]
        leader = np.where((sizes[leader] == sizes) & (period[leader] == period), leader, own)
        # Equal hashes prove nothing: a set that differs from its leader stays apart.
        followers = np.flatnonzero(leader != own)
        start, product = self.entries(followers)
        differing = np.flatnonzero(product != self.entries(leader[followers])[1])
        apart = followers[np.searchsorted(start, differing, side="right") - 1]
        leader[apart] = apart
        return leader


class Facts(NamedTuple):
    """A log's description: its features, labels and guesses. Pickles hold these field names."""

    priced: bool = False
    features: tuple[str, ...] = ()
    latest: Mask | None = None  # the range of the last period
    # Whether the no-purchases rest on a guess, so that a market share may take their place.
    guessed_share: bool = False
    till: bool = False
    last_period: str = ""  # as the log names it
    guessed_order: bool = False  # whether another period may be the last
    summed: bool = False  # whether each set is a period's totals, as against single visits
    stores: tuple[Any, ...] = ()  # the stores' names, if the log is summed and has them
    times: tuple[str, ...] = ()  # the periods' names, if the log is summed and has them
    period_days: float | None = None  # the usual length of a period, if it is known
    stated: bool = False  # whether the log says what each store offered, sold or not


class Records(NamedTuple):
    """The contents of a `ChoiceLog`: its offers and sales, its product ids and its `Facts`."""

    offers: Offers
    ids: Ids
    facts: Facts = Facts()

    @property
    def conditional(self) -> bool:
        """Whether the log has only buyers, with no visit that bought nothing."""
        return self.offers.no_purchases == 0

    @property
    def takes_share(self) -> bool:
        """Whether the user may give a market share, as the log has no sure count of visitors."""
        return self.conditional or self.facts.guessed_share or self.offers.has_few_leavers

    def with_products(self, kept: Mask) -> "Records":
        """Return the log with only the `kept` products. Others' buyers become non-buyers."""
        if kept.all():
            return self
        offers = self.offers.with_sales(kept[self.offers.sale_product])
        number, entries = np.cumsum(kept) - 1, kept[offers.product]
        offers = offers._replace(
            start=starts(entries.astype(np.int64))[offers.start],
            product=number[offers.product[entries]].astype(np.int32),
            sale_product=number[offers.sale_product],
            values=None if offers.values is None else offers.values[entries],
        )
        offers = offers._replace(visits=offers.purchases) if self.conditional else offers
        latest = None if self.facts.latest is None else self.facts.latest[kept]
        ids = Ids(tuple(self.ids.take(np.flatnonzero(kept))))
        return Records(offers, ids, self.facts._replace(latest=latest))

    def during(self, first: int, end: int) -> "Records":
        """Return the part of the log with `first` <= time < `end`, without unused products."""
        old, facts = self.offers, self.facts
        assert old.store is not None
        assert old.time is not None
        is_kept = (old.time >= first) & (old.time < end)
        sets, sales = np.flatnonzero(is_kept), old.with_sales(is_kept[old.sale_set])
        stores, store = np.unique(old.store[sets], return_inverse=True)
        offers = Offers(
            *old.entries(sets),
            old.visits[sets],
            (np.cumsum(is_kept) - 1)[sales.sale_set],
            sales.sale_product,
            sales.units,
            None if old.values is None else old.values[np.repeat(is_kept, old.sizes)],
            None if old.importance is None else old.importance[sets],
            store,
            old.time[sets] - first,
            None if old.customer is None else np.unique(old.customer[sets], return_inverse=True)[1],
        )
        facts = facts._replace(
            latest=offers.last_range(len(self.ids)),
            last_period="",
            stores=facts.stores and tuple(facts.stores[each] for each in stores),
            times=facts.times[first:end],
        )
        is_offered = np.bincount(offers.product, minlength=len(self.ids)) > 0
        return Records(offers, self.ids, facts).with_products(is_offered)


def in_most(store: Ints, product: NDArray[Any], products: int) -> Mask:
    """Return a mask of the products that are paired with at least half of the distinct stores."""
    stores = np.bincount(np.unique(store * products + product) % products, minlength=products)
    return 2 * stores >= max(len(np.unique(store)), 1)


def starts(sizes: Ints) -> Ints:
    """Return the running totals of `sizes` from 0: where each block starts, and the last ends."""
    return np.concatenate([[0], np.cumsum(sizes)])


def runs(first: Ints, sizes: Ints) -> Ints:
    """Return the ranges `first[k]` to `first[k] + sizes[k] - 1`, joined into one array."""
    result = np.repeat(first - starts(sizes)[:-1], sizes)
    result += np.arange(len(result))
    return result


def totals(group: Ints, counts: Ints | Floats, groups: int) -> Ints:
    return np.bincount(group, counts, groups).astype(np.int64)


def tags(count: int) -> NDArray[np.uint64]:
    """Return a fixed random number for each product. Their sum over an offer set is its hash."""
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)
