"""A chain's fitted demand, with substitution for absent products after Kök and Fisher (2007).

With baselines d and likeness s, an absent j adds rate * d_j * s_ji d_i / sum_l s_jl d_l to the
weight of i. That is linear in the offer. The *transfer* is the share of a product's sales that the
others keep if it leaves today's range. It differs from the rate: it includes the logit's own
substitution, and leaves out the buyers whose second choice is absent too.
"""

from typing import Any, NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain.attributes import Traits, agreement, likeness
from synmnl_retail.fit.chain.panel import Cells

# An assumption, which is wide so that a log with evidence overrules it.
PRIOR_MEAN, PRIOR_ERROR = 0.45, 0.25
# A rate below 0 takes back some of the logit's own substitution, and -1 would leave no weight.
_LOWEST, _HIGHEST = -0.9, 10.0
# Losses leave a product at least this share of its baseline.
LEAST_FACTOR = 0.02
_GRID = np.linspace(0, 1, 2001)
# The transfer links every pair. Above these limits, each product keeps a sample of its links.
MAX_LINKS, MAX_BOOSTS = 250_000, 20_000_000
# A cell with this error in its log has learnt nothing from its own sales.
_UNMEASURED = 0.3


class TransferPosterior(NamedTuple):
    """The uncertainty of the transfer: a normal truncated to [0, 1]. An error of 0 fixes it."""

    mean: float = PRIOR_MEAN
    error: float = PRIOR_ERROR

    def quantile(self, chance: float) -> float:
        if not self.error:
            return self.mean
        log_density = -(((_GRID - self.mean) / self.error) ** 2) / 2
        density = np.exp(log_density - log_density.max())
        below = np.cumsum(density) - (density + density[0]) / 2
        return float(np.interp(chance * below[-1], below, _GRID))

    @property
    def is_mostly_prior(self) -> bool:
        return 2 * self.error**2 > PRIOR_ERROR**2


def outflow(baseline: Cells, likeness: Cells) -> Cells:
    """Return each product's baseline over the similarity-weighted sum of its rivals' baselines.

    Times the similarity of j to i, it is the share of its baseline that i gains when j is absent,
    at a substitution rate of 1.
    """
    rivals = baseline @ likeness.T
    ratio: Cells = np.divide(baseline, rivals, out=np.zeros_like(baseline), where=rivals > 0)
    return ratio


class Retention:
    """Converts between the substitution rate and the transfer that it gives at today's ranges.

    Arrays are stores x products. `weight` holds at today's range whatever the rate, and `lift` is
    what pairs add to the factor from a baseline to that weight. Outflows are computed from the
    weights, which are nearly in proportion to the baselines and do not depend on the rate.
    """

    def __init__(
        self, weight: Floats, lift: Floats, today: Cells, likeness: Cells, customers: Floats
    ) -> None:
        self._weight, self._lift, self._today = weight, lift, today
        self._likeness = likeness = likeness.astype(np.float64, copy=False)
        self.outflow = outflow(weight, likeness)
        self._inherited = (self.outflow * (1 - today)) @ likeness
        self._total = 1 + np.sum(weight * today, axis=1, keepdims=True)
        self._sales = customers[:, None] * weight * today / self._total

    def factor(self, rate: float) -> Floats:
        """Return the ratio of each product's weight at today's range to its baseline."""
        factor: Floats = np.maximum(1 + rate * self._inherited + self._lift, LEAST_FACTOR)
        return factor

    def kept(self, rate: float) -> Floats:
        """Return the share of each product's weight that moves to others if it is dropped."""
        takers = (self._weight * self._today / self.factor(rate)) @ self._likeness.T
        kept: Floats = rate * self.outflow * takers / self._weight
        return kept

    def transfer(self, rate: float) -> float:
        gone = 1 - np.minimum(self.kept(rate), 1)
        lost = gone / np.maximum(self._total - self._weight * gone, 1)
        return float(1 - np.sum(self._sales * lost) / self._sales.sum())

    def rate(self, transfer: float) -> float:
        """Return the substitution rate that comes nearest to giving this transfer."""
        from scipy.optimize import brentq

        wanted = min(transfer, self.transfer(_HIGHEST) - 1e-9)
        lowest = _LOWEST / float(np.max(self._inherited * self._today, initial=1))
        if wanted <= self.transfer(lowest):
            return lowest if np.any(self.kept(1) * self._today) else 0.0
        return float(brentq(lambda rate: self.transfer(rate) - wanted, lowest, _HIGHEST, xtol=1e-9))


def lifts_at(offered: Cells, source: Ints, target: Ints, lift: Floats) -> Cells:
    """Return the total lift that each product gets from those offered, for each row."""
    added = np.zeros(offered.shape[::-1])
    np.add.at(added, target, offered.T[source] * lift[:, None])
    return added.T


class Flows(NamedTuple):
    """A chain's demand in a form that gives each product's weight at any range.

    At a range x, store s gives product i the weight baseline[s, i] times

    1 + sum_j (1 - x_j) outflow[s, j] likeness[j, i] + sum_j x_j lift[j, i].
    """

    baseline: Floats
    outflow: Floats
    likeness: Cells
    pairs: tuple[Ints, Ints, Floats]  # source, target, lift
    rate: float
    transfer: float  # that the rate gives, which may differ from the one asked for

    def weights(self, offered: Cells, stores: Any = slice(None)) -> Floats:
        """Return the weight of every product, offered or not, in these stores at these ranges."""
        lifts = lifts_at(np.atleast_2d(offered), *self.pairs)
        factor = 1 + (self.outflow[stores] * (1.0 - offered)) @ self.likeness + lifts
        weights: Floats = self.baseline[stores] * np.maximum(factor, 1e-6)
        return weights

    def arrays(self) -> tuple[Floats, tuple[Ints, Ints, Floats]]:
        """Return the base weights and the synergies, as `Mixture.from_arrays` takes them."""
        lifts = np.zeros(self.likeness.shape)
        lifts[self.pairs[:2]] = self.pairs[2]
        moves = np.abs(self.outflow).max(axis=0) > 0
        source, target = np.nonzero((self.likeness > 0) & moves[:, None] | (lifts != 0))
        likeness, lift = self.likeness[source, target], lifts[source, target]
        weight = self.baseline * (1 + self.outflow @ self.likeness)
        boost = np.empty((len(weight), len(source)))
        for store, each in enumerate(boost):
            each[:] = (lift - self.outflow[store, source] * likeness) * self.baseline[store, target]
            lost = np.bincount(target, np.minimum(each, 0), weight.shape[1])
            weight[store] = np.maximum(weight[store], -lost * (1 + 1e-9))
        return weight, (source, target, boost)


class ChainDemand(NamedTuple):
    """All that a fit has learnt of a chain's demand, in tables of stores x products.

    Pickles hold the names of these fields.
    """

    # At today's range, usual prices and features of 0. For an absent product, its weight if added.
    weight: Floats
    today: Mask  # what each store is taken to offer
    customers: Floats  # a period, lately
    transfer: float
    belief: tuple[float, float]  # the fields of `TransferPosterior`
    pairs: tuple[Ints, Ints, Floats]  # source, target, and the lift as a share of the baseline
    lift_error: Floats
    traits: Traits
    strength: Floats  # of each trait
    error: Floats  # of the log of each weight alone
    product_error: Floats  # of what the logs of a product's weights share
    stocked: Mask  # at any time in the log
    is_open: Mask  # for each store
    absent_for: Floats  # periods since any store offered each product; NaN for a new one
    promotion: Floats  # the factor that recent prices and features put on each weight
    history: Floats  # times x products: the factor on the weights in each of the log's own periods
    times: tuple[str, ...]
    period_days: float | None
    half_life: float  # in periods
    listed: Mask | None = None  # the part of `today` that was seen, and not just assumed
    waves: Floats | None = None  # for `season_at`. With them, `weight` is a whole year's mean
    listing: tuple[float, float, int, float] | None = None  # the fields of `ListingRecord`

    @property
    def ranges(self) -> Mask:
        """Each store's range today. A fit from an earlier release has only the assumed one."""
        return self.today if self.listed is None else self.listed

    def links(self, most_boosts: int | None = None) -> Floats:
        """Return the similarity of each two products, thinned out if there are too many pairs."""
        stores, products = self.weight.shape
        table = likeness(
            [agreement(each) for each in self.traits.values()], self.strength, products
        )
        takers = max(min(MAX_LINKS, (most_boosts or MAX_BOOSTS) // stores) // products, 8)
        return (_thinned(table, takers) if takers < products - 1 else table).astype(np.float64)

    def flows(self, links: Floats | None = None, rate: float | None = None) -> Flows:
        """Return the `Flows` that reproduce `weight` and `transfer` at today's ranges.

        A given substitution `rate` replaces the one that `transfer` implies.
        """
        today, table = 1.0 * self.today, self.links() if links is None else links
        lift = lifts_at(today, *self.pairs)
        retention = Retention(self.weight, lift, today, table, self.customers)
        rate = retention.rate(self.transfer) if rate is None else rate
        # No product may hand on more than it sells.
        outflow = rate * retention.outflow / np.maximum(retention.kept(rate) * today, 1)
        baseline = self.weight / np.maximum(
            1 + (outflow * (1 - today)) @ table + lift, LEAST_FACTOR
        )
        return Flows(baseline, outflow, table, self.pairs, rate, max(retention.transfer(rate), 0.0))

    def average(self) -> Flows:
        """Return the `Flows` of one store with the chain's customer-weighted mean demand."""
        share, chain = self.customers[None] / self.customers.sum(), self.flows()
        mean = self._replace(
            weight=share @ self.weight, today=share @ self.today, customers=np.ones(1)
        )
        return mean.flows(rate=chain.rate)._replace(transfer=chain.transfer)

    def at_share(self, market_share: float) -> "ChainDemand":
        """Return the demand rescaled so that this share of customers buy, with the same units."""
        total = np.sum(self.weight * self.today, axis=1)
        total = np.where(total > 0, total, self.weight.sum(axis=1))
        scale = market_share / (1 - market_share) / total
        customers = self.customers * total / (1 + total) / market_share
        return self._replace(weight=self.weight * scale[:, None], customers=customers)

    def drawn(self, rng: "np.random.Generator") -> "ChainDemand":
        """Return a random draw of the demand from the uncertainty of its estimates."""
        error = self.error * rng.standard_normal(self.weight.shape)
        # Where a store has sold a product, its own sales have measured the weight.
        shared = self.product_error * np.where(
            self.stocked, np.minimum(self.error / _UNMEASURED, 1), 1
        )
        error += shared * rng.standard_normal(len(self.product_error))
        source, target, lift = self.pairs
        return self._replace(
            weight=self.weight * np.exp(error - (self.error**2 + shared**2) / 2),
            transfer=TransferPosterior(*self.belief).quantile(rng.random()),
            pairs=(source, target, np.maximum(rng.normal(lift, self.lift_error), -1)),
        )


def _thinned(likeness: Cells, takers: int) -> Cells:
    """Keep about `takers` entries a row by systematic sampling, with weights that keep the sums."""
    chance = np.minimum(takers * likeness / likeness.sum(axis=1, keepdims=True), 1)
    start = np.random.default_rng(0).random((len(chance), 1))
    is_kept = np.diff(np.floor(start + np.cumsum(chance, axis=1, dtype=np.float64)), prepend=0) > 0
    thinned: Cells = np.divide(likeness, chance, out=np.zeros_like(likeness), where=is_kept)
    return thinned
