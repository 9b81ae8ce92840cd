"""The likelihood of a sales log under one logit, as `cpp/retail/likelihood.hpp` defines it."""

from typing import NamedTuple

import numpy as np

from synmnl import InputError
from synmnl_retail import _kernels
from synmnl_retail.common import Floats, Indices, Ints, Mask
from synmnl_retail.fit.acceleration import Ending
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

    @property
    def parameters(self) -> tuple[Floats, Floats, Floats]:
        return self.weight, self.boost, self.effects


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

    def shares(self, estimate: Coefficients, visits: Floats) -> Floats:
        """Return each offer set's visits divided by its total weight, no-purchase included."""
        return self._over(visits, self._weigh(estimate, False)[0])

    def chances(self, estimate: Coefficients) -> Floats:
        """Return for each product in each offer set the chance that a visit chooses it."""
        total, weight = self._weigh(estimate, True)
        weight *= np.repeat(self._over(np.ones(len(total)), total), self.sales.offers.sizes)
        return weight

    def loss(self, estimate: Coefficients, sample: Sample) -> float:
        """Return the negative log-likelihood of a sample under an estimate."""
        sales, pairs = self.sales, len(self.pairs)
        loss, _, exposure, pair_exposure, _ = self.kernel.sweep(
            estimate.parameters, sales.no_purchase, sample.visits, sales.context
        )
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
