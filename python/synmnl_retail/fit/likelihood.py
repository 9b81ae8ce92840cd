"""The likelihood of a sales log under a logit, as `cpp/retail/likelihood.hpp` defines it."""

from typing import NamedTuple

import numpy as np

from synmnl import InputError
from synmnl_retail import _kernels
from synmnl_retail.common import Floats, Indices, Ints, Mask
from synmnl_retail.fit.acceleration import Ending
from synmnl_retail.fit.classes import Classes, Split, split_customers, split_visits
from synmnl_retail.fit.samples import Observations, Sample

MAX_PAIR_ENTRIES = 200_000_000
NO_PAIRS = np.empty(0, np.int64)


class Coefficients(NamedTuple):
    """The parameters of a logit, with the loss and the outcome of the fit that found them."""

    weight: Floats
    boost: Floats  # an entry a pair of the likelihood
    effects: Floats  # a row a product, and a column a price or feature
    active: Mask  # the other pairs have no boost
    loss: float = np.inf
    ending: Ending = "converged"
    classes: Classes | None = None

    @property
    def parameters(self) -> tuple[Floats, Floats, Floats]:
        return self.weight, self.boost, self.effects


class Sweep(NamedTuple):
    """The loss's term in the sets' total weights, and its slopes. Exposures have a row a class."""

    loss: float
    pull: float  # the slope in the no-purchase weight
    exposure: Floats
    pair_exposure: Floats
    moments: Floats
    split: Split | None


class Likelihood:
    """Evaluates a log's likelihood, for models in which only the given pairs can have a boost.

    `pairs` are coded as target * products + source, in rising order. `x` has the price and features
    of each entry, which is one product in one offer set.
    """

    def __init__(self, sales: Observations, x: Floats, pairs: Ints = NO_PAIRS) -> None:
        self.sales, self.x, self.pairs = sales, x, pairs
        self.target, self.source = np.divmod(pairs, sales.products)
        offers = sales.offers
        try:
            self.kernel = _kernels.Likelihood(
                np.ascontiguousarray(offers.start),
                np.ascontiguousarray(offers.product),
                np.ascontiguousarray(x),
                np.ascontiguousarray(offers.sale_set),
                np.ascontiguousarray(offers.sale_product),
                *by_target(pairs, sales.products),
                MAX_PAIR_ENTRIES,
                sales.context,
            )
        except ValueError:
            raise InputError(
                f"the pairs are offered together over {MAX_PAIR_ENTRIES:,} times, which is the "
                "limit: give fewer candidates or a higher penalty"
            ) from None

    def adopt(self, estimate: Coefficients, other: "Likelihood") -> Coefficients:
        """Re-index an estimate from the pairs of `other` to ours, which include its active ones."""
        at = np.searchsorted(self.pairs, other.pairs[estimate.active])
        boost, active = np.zeros(len(self.pairs)), np.zeros(len(self.pairs), np.bool_)
        boost[at], active[at] = estimate.boost[estimate.active], True
        return estimate._replace(boost=boost, active=active)

    def by_class(self, estimate: Coefficients) -> list[Coefficients]:
        """Return the single logit of each latent class, or the estimate itself if it has none."""
        if estimate.classes is None:
            return [estimate]
        weight, boost, effects = estimate.parameters
        return [
            Coefficients(weight * taste, boost * taste[self.target], effects, estimate.active)
            for taste in estimate.classes.taste
        ]

    def split(self, estimate: Coefficients, sample: Sample, *, by_customer: bool = True) -> Split:
        """Divide a sample among an estimate's latent classes, which is the E-step of EM."""
        assert estimate.classes is not None
        sales = self.sales
        total = np.array([self.totals(each) for each in self.by_class(estimate)])
        total += sales.no_purchase
        total[total == 0] = 1  # such a set offers nothing, and its visits do not count
        has_customers = by_customer and sales.offers.customer is not None
        divide = split_customers if has_customers else split_visits
        return divide(sales, sample, estimate.classes, total)

    def by_visits(self, estimate: Coefficients, sample: Sample) -> Coefficients:
        """Return the estimate with each class's share of the visits, which is what a shop sees.

        EM has shares of the customers, and those of one class may come far more often.
        """
        if estimate.classes is None or self.sales.offers.customer is None:
            return estimate
        split = self.split(estimate, sample)
        # The prior's one more member of each class makes the mean number of visits.
        visits = split.visits.sum(axis=1) + split.visits.sum() / split.members.sum()
        return estimate._replace(classes=estimate.classes._replace(share=visits / visits.sum()))

    def sweep(self, estimate: Coefficients, sample: Sample) -> Sweep:
        """Pass over the log once for each class, with that class's part of the sample."""
        sales, split = (
            self.sales,
            None if estimate.classes is None else self.split(estimate, sample),
        )
        visits = sample.visits[None] if split is None else split.visits
        found = [
            self.kernel.sweep(logit.parameters, sales.no_purchase, own, sales.context)
            for logit, own in zip(self.by_class(estimate), visits, strict=True)
        ]
        loss, pull, exposure, pair_exposure, moments = map(np.array, zip(*found, strict=True))
        first = float(loss[0]) if split is None else split.loss
        return Sweep(first, float(pull.sum()), exposure, pair_exposure, moments.sum(axis=0), split)

    def parts(self, estimate: Coefficients) -> list[tuple[Coefficients, Floats]]:
        """Return each class's logit with its visits to each offer set of the whole log."""
        if estimate.classes is None:
            return [(estimate, self.sales.whole.visits)]
        visits = self.split(estimate, self.sales.whole).visits
        return list(zip(self.by_class(estimate), visits, strict=True))

    def expected(self, estimate: Coefficients) -> Floats:
        """Return the units expected of each entry, given the likely classes of its visitors."""
        expected, sizes = np.zeros(len(self.x)), self.sales.offers.sizes
        for logit, visits in self.parts(estimate):
            total, weight = self._weigh(logit, True)
            weight *= np.repeat(self._over(visits, total), sizes)
            expected += weight
        return expected

    def hits(self) -> tuple[Ints, Ints]:
        """Return the target's entry and the pair, for each time that a pair was on offer."""
        start, hits = self.kernel.hits()
        entry = np.repeat(self.sales.offers.start[:-1], np.diff(start)) + hits[1::2]
        return entry, hits[::2].astype(np.int64)

    def totals(self, logit: Coefficients) -> Floats:
        """Return the weight of all products of each offer set, in a logit without classes."""
        return self._weigh(logit, False)[0]

    def shares(self, logit: Coefficients, visits: Floats) -> Floats:
        """Return each offer set's visits divided by its total weight, no-purchase included."""
        return self._over(visits, self.totals(logit))

    def chances(self, estimate: Coefficients) -> Floats:
        """Return for each product in each offer set the chance that a new visitor chooses it."""
        if estimate.classes is not None:
            chance = np.zeros(len(self.x))
            for logit, share in zip(self.by_class(estimate), estimate.classes.share, strict=True):
                chance += share * self.chances(logit)
            return chance
        total, weight = self._weigh(estimate, True)
        weight *= np.repeat(self._over(np.ones(len(total)), total), self.sales.offers.sizes)
        return weight

    def loss(self, estimate: Coefficients, sample: Sample) -> float:
        """Return the negative log-likelihood of a sample, with each visit by a new customer."""
        sales, pairs = self.sales, len(self.pairs)
        loss, _, exposure, pair_exposure, _ = self.kernel.sweep(
            estimate.parameters, sales.no_purchase, sample.visits, sales.context
        )
        if estimate.classes is not None:
            loss = self.split(estimate, sample, by_customer=False).loss
        bound = exposure, pair_exposure, self.by_kind(sample.units), 0.0, True
        start = estimate.weight, estimate.boost, np.zeros(pairs, np.bool_)
        loss -= _kernels.fit_boosts(self.kernel, bound, start, sales.context)[0]
        if self.x.shape[1]:
            utility = self.x[sales.sale_entries] * estimate.effects[sales.offers.sale_product]
            loss -= dot(sample.units, utility.sum(axis=1))
        return loss

    def by_kind(self, units: Floats) -> Floats:
        """Sum units by kind of sale: the same product, with the same boosting sources on offer."""
        first, kind = self.kernel.kinds()
        return np.bincount(kind, units, first[-1]).astype(np.float64)

    def _weigh(self, estimate: Coefficients, by_entry: bool) -> tuple[Floats, Floats]:
        return self.kernel.weigh(estimate.parameters, by_entry, self.sales.context)

    def _over(self, amounts: Floats, total: Floats) -> Floats:
        total = total + self.sales.no_purchase
        shares: Floats = np.divide(amounts, total, out=np.zeros(len(total)), where=total > 0)
        return shares


def by_target(pairs: Ints, products: int) -> tuple[Ints, Indices]:
    """Return sorted pair codes in compressed form: each target's first index, and the sources."""
    first = np.searchsorted(pairs, np.arange(products + 1) * products)
    return first, (pairs % products).astype(np.int32)


def dot(one: Floats, other: Floats) -> float:
    """Return a dot product without BLAS, whose idle threads would slow down the kernels."""
    return float(np.einsum("i,i", one, other))
