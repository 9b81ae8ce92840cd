"""The likelihood of a log over some pairs. `cpp/include/synmnl/likelihood.hpp` defines it."""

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
    """`pairs` are rising numbers, target * products + source. `x` has a row an entry."""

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
        """The same estimate over these pairs, which hold all of its active ones."""
        at = np.searchsorted(self.pairs, other.pairs[estimate.active])
        boost, active = np.zeros(len(self.pairs)), np.zeros(len(self.pairs), np.bool_)
        boost[at], active[at] = estimate.boost[estimate.active], True
        return estimate._replace(boost=boost, active=active)

    def shares(self, estimate: Coefficients, visits: Floats) -> Floats:
        """Each set's visits over its whole weight."""
        return self._over(visits, self._weigh(estimate, False)[0])

    def chances(self, estimate: Coefficients) -> Floats:
        """For each entry, the chance that a visit chooses it."""
        total, weight = self._weigh(estimate, True)
        weight *= np.repeat(self._over(np.ones(len(total)), total), self.sales.offers.sizes)
        return weight

    def loss(self, estimate: Coefficients, sample: Sample) -> float:
        """Minus the log-likelihood."""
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
        """Sales of one product with the same sources on offer are of one kind."""
        first, kind = self.kernel.kinds()
        return np.bincount(kind, units, first[-1]).astype(np.float64)

    def _weigh(self, estimate: Coefficients, by_entry: bool) -> tuple[Floats, Floats]:
        return self.kernel.weigh(estimate.parameters, by_entry, self.sales.context)

    def _over(self, amounts: Floats, total: Floats) -> Floats:
        total = total + self.sales.no_purchase
        shares: Floats = np.divide(amounts, total, out=np.zeros(len(total)), where=total > 0)
        return shares


def by_target(pairs: Ints, products: int) -> tuple[Ints, Indices]:
    """Where each target's pairs begin, and their sources."""
    first = np.searchsorted(pairs, np.arange(products + 1) * products)
    return first, (pairs % products).astype(np.int32)


def dot(one: Floats, other: Floats) -> float:
    """BLAS would leave its threads spinning on the cores that the kernels need."""
    return float(np.einsum("i,i", one, other))
