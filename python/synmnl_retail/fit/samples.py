"""A log's counts of visits and sales, with their cross-validation folds and bootstrap resamples."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synmnl._internal import new_context
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs import FEW_PERIODS, Offers

_MANY = 2**16
_RUNS = 13  # of four weeks each, in a year


class Sample(NamedTuple):
    """The visits to each offer set and the units of each sale, times their sampling weights."""

    visits: Floats
    units: Floats


class Observations:
    """A log's visits and units sold. If `conditional`, only the visits that bought count."""

    def __init__(self, offers: Offers, products: int, *, conditional: bool) -> None:
        self.offers = offers
        self.products = products
        self.conditional = conditional
        self.no_purchase = 0.0 if conditional else 1.0
        self.context = new_context()
        purchases = offers.purchases
        # A visit that was offered nothing is certain, so it counts only in the mean loss.
        visits = purchases if conditional else offers.visits * (offers.sizes > 0)
        self._idle = visits - purchases
        self._importance, self.least_dispersion = offers.importance, 1.0
        counted = purchases if conditional else offers.visits
        self.counted = float(counted.sum())
        if offers.importance is not None and (weighted := offers.importance @ counted) > 0:
            self._importance = offers.importance * (self.counted / weighted)
            self.least_dispersion = float(self._importance**2 @ counted / self.counted)
        self.whole = self._sample(self._idle, offers.units)
        self.period: Ints | None = offers.periods()
        self.periods = 0 if self.period is None else len(np.unique(self.period[visits > 0]))
        # The group of each offer set, if sets are not independent but such groups nearly are.
        self.cluster = offers.customer
        if offers.customer is not None:
            self.visits_by_customer = np.bincount(offers.customer, visits)
        elif self.periods >= FEW_PERIODS:
            self.cluster = self.period

    @cached_property
    def sold(self) -> Floats:
        """The units that each product sold in the whole log."""
        return self.by_product(self.whole.units)

    def by_product(self, by_sale: Floats) -> Floats:
        return np.bincount(self.offers.sale_product, by_sale, self.products).astype(np.float64)

    def by_entry(self, by_sale: Floats) -> Floats:
        spread = np.zeros(len(self.offers.product))
        spread[self.sale_entries] = by_sale
        return spread

    @cached_property
    def sale_entries(self) -> Ints:
        return self.offers.sale_entries(self.products)

    def folds(self, count: int, rng: "np.random.Generator") -> Iterator[tuple[Sample, Sample]]:
        """Yield each fold's training and held-out samples, split by cluster if there are enough."""
        if (
            self.cluster is not None
            and len(np.unique(self.cluster[self.whole.visits > 0])) >= count
        ):
            fold = (rng.permutation(self.cluster.max() + 1) % count)[self.cluster]
            for each in range(count):
                yield self._copied(fold != each), self._copied(fold == each)
            return
        whole = self._idle, self.offers.units
        left = whole
        for each in range(count):
            idle, units = (_thinned(counts, 1 / (count - each), rng) for counts in left)
            left = left[0] - idle, left[1] - units
            yield self._sample(whole[0] - idle, whole[1] - units), self._sample(idle, units)

    def resample(self, rng: "np.random.Generator") -> Sample:
        """Return a bootstrap sample of whole clusters if there are any, or else of visits."""
        if self.cluster is not None:
            count = self.cluster.max() + 1
            copies = np.bincount(rng.integers(count, size=count), minlength=count)
            return self._copied(copies[self.cluster])
        return self._sample(_redrawn(self._idle, rng), _redrawn(self.offers.units, rng))

    def resample_times(self, rng: "np.random.Generator", drifts: bool, is_calm: bool) -> Sample:
        """Return a block bootstrap sample (Künsch, 1989), or that of `resample` if none suits.

        Customers are resampled instead if the periods are calm, and so add no noise of their own.
        """
        if (block := self.blocks(drifts)) is None or (is_calm and self.offers.customer is not None):
            return self.resample(rng)
        count = block.max() + 1
        return self._copied(np.bincount(rng.integers(count, size=count), minlength=count)[block])

    def blocks(self, drifts: bool) -> Ints | None:
        """Assign each offer set to a block of the log, so that blocks are nearly independent.

        Stores share their good weeks, so a time stays whole if there are enough of them. Where
        sales drift, so do runs of times. None if there are too few periods.
        """
        if self.period is None or self.offers.time is None or self.periods < FEW_PERIODS:
            return None
        times, time = np.unique(self.offers.time, return_inverse=True)
        if len(times) < FEW_PERIODS:
            return self.period
        return time * min(_RUNS, len(times)) // len(times) if drifts else time

    def _copied(self, copies: Ints | Mask) -> Sample:
        visits, units = self.whole
        return Sample(visits * copies, units * copies[self.offers.sale_set])

    def _sample(self, idle: Ints, units: Ints) -> Sample:
        sale_set = self.offers.sale_set
        visits: Floats = np.add(idle, np.bincount(sale_set, units, len(idle)), dtype=np.float64)
        if self._importance is None:
            return Sample(visits, units.astype(np.float64))
        return Sample(visits * self._importance, units * self._importance[sale_set])


def _thinned(counts: Ints, share: float, rng: "np.random.Generator") -> Ints:
    if counts.max(initial=0) <= 1:  # several times as fast as the binomial
        return counts * (rng.random(len(counts), np.float32) < share)
    return rng.binomial(counts, share)


def _redrawn(counts: Ints, rng: "np.random.Generator") -> Ints:
    """Return a Poisson draw for each count, with that count as its mean."""
    if len(counts) < _MANY or counts.max() > 1:
        return rng.poisson(counts)
    # Picking from a pool of Poisson draws is several times as fast as drawing each.
    return counts * rng.poisson(1, _MANY)[rng.integers(_MANY, size=len(counts), dtype=np.uint16)]
