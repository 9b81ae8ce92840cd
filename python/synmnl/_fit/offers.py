"""Offer sets and their sales, in sparse form."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl._types import Ints, Mask


class Offers(NamedTuple):
    """Set s offers `product[start[s]:start[s + 1]]`, in rising order, to `visits[s]` visitors.

    Sale k is `units[k]` (at least 1) of `sale_product[k]` from set `sale_set[k]`.
    """

    start: Ints
    product: NDArray[np.int32]
    visits: Ints
    sale_set: Ints
    sale_product: Ints
    units: Ints

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    @property
    def purchases(self) -> Ints:
        """Units sold from each set."""
        return totals(self.sale_set, self.units, len(self.visits))

    @property
    def no_purchases(self) -> int:
        """Visits that were offered something and bought nothing."""
        return int(self.visits[self.sizes > 0].sum() - self.units.sum())

    def entries(self, sets: Ints) -> tuple[Ints, NDArray[np.int32]]:
        """`start` and `product` of the given sets alone."""
        sizes = self.sizes[sets]
        return starts(sizes), self.product[runs(self.start[sets], sizes)]

    def sale_entries(self, products: int) -> Ints:
        """Where in `product` each sale's product is offered, or -1 if its set lacks it."""
        key = np.repeat(np.arange(len(self.visits)) * products, self.sizes)
        key += self.product
        wanted = self.sale_set * products + self.sale_product
        at = np.searchsorted(key, wanted)
        found = at < len(key)
        found[found] = key[at[found]] == wanted[found]
        return np.where(found, at, -1)

    def with_sales(self, keep: Mask) -> "Offers":
        return self._replace(
            sale_set=self.sale_set[keep],
            sale_product=self.sale_product[keep],
            units=self.units[keep],
        )

    def informative(self, *, conditional: bool) -> "Offers":
        """What the likelihood sees: no empty or unvisited set and, if conditional, only buyers."""
        visits = self.purchases if conditional else self.visits
        keep = (visits > 0) & (self.sizes > 0)
        if keep.all():
            return self._replace(visits=visits)
        sale_set = (np.cumsum(keep) - 1)[self.sale_set]
        start, product = self.entries(np.flatnonzero(keep))
        return Offers(start, product, visits[keep], sale_set, self.sale_product, self.units)

    def merged(self, products: int) -> "Offers":
        """The same log with equal sets made one, in order of first appearance."""
        leader = self._leaders(products)
        leads = leader == np.arange(len(leader))
        group = (np.cumsum(leads) - 1)[leader]
        start, product = self.entries(np.flatnonzero(leads))
        key, sale = np.unique(
            group[self.sale_set] * products + self.sale_product, return_inverse=True
        )
        visits = totals(group, self.visits, len(start) - 1)
        units = totals(sale, self.units, len(key))
        return Offers(start, product, visits, key // products, key % products, units)

    def split(self, largest: int, rng: np.random.Generator) -> tuple["Offers", Ints]:
        """Deal the visits of each set above `largest` into random parts of about that size.

        Also returns the set that each part came from. Needs the sales in order of set.
        """
        parts = -(-self.visits // largest)
        origin = np.repeat(np.arange(len(parts)), parts)
        if len(origin) == len(parts):
            return self, origin
        first = starts(parts)
        idle = (self.visits - self.purchases)[origin]
        whole = parts[self.sale_set] == 1
        sales = [(first[self.sale_set[whole]], self.sale_product[whole], self.units[whole])]
        for big in np.flatnonzero(parts > 1):
            even = np.full(parts[big], 1 / parts[big])
            own = slice(*np.searchsorted(self.sale_set, [big, big + 1]))
            dealt = rng.multinomial(self.units[own], even)
            sale, part = np.nonzero(dealt)
            sales.append((first[big] + part, self.sale_product[own][sale], dealt[sale, part]))
            idle[first[big] : first[big + 1]] = rng.multinomial(idle[first[big]], even)
        sale_set, sale_product, units = map(np.concatenate, zip(*sales, strict=True))
        visits = idle + totals(sale_set, units, len(origin))
        return Offers(*self.entries(origin), visits, sale_set, sale_product, units), origin

    def _leaders(self, products: int) -> Ints:
        """For each set, the first that equals it."""
        sizes = self.sizes
        running = np.zeros(len(self.product) + 1, np.uint64)
        np.cumsum(tags(products)[self.product], out=running[1:])
        _, first, group = np.unique(
            np.diff(running[self.start]), return_index=True, return_inverse=True
        )
        own = np.arange(len(sizes))
        leader = np.where(sizes[first[group]] == sizes, first[group], own)
        # Equal hashes prove nothing: a set that differs from its leader stays apart.
        followers = np.flatnonzero(leader != own)
        start, product = self.entries(followers)
        differing = np.flatnonzero(product != self.entries(leader[followers])[1])
        apart = followers[np.searchsorted(start, differing, side="right") - 1]
        leader[apart] = apart
        return leader


def starts(sizes: Ints) -> Ints:
    """Where each run begins when runs of these sizes are laid end to end, and where all end."""
    return np.concatenate([[0], np.cumsum(sizes)])


def runs(first: Ints, sizes: Ints) -> Ints:
    """The ranges from `first[k]` of `sizes[k]` numbers each, end to end."""
    result = np.repeat(first - starts(sizes)[:-1], sizes)
    result += np.arange(len(result))
    return result


def totals(group: Ints, counts: Ints, groups: int) -> Ints:
    return np.bincount(group, counts, groups).astype(np.int64)


def tags(count: int) -> NDArray[np.uint64]:
    """Fixed random numbers, whose sum over a subset is its hash."""
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)
