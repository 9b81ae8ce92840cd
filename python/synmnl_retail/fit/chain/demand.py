"""A chain's fitted demand, and the paper's model for each of its stores."""

from typing import Any, NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain.attributes import Traits, agreement, likeness
from synmnl_retail.fit.chain.panel import Cells
from synmnl_retail.fit.chain.transfer import LEAST_FACTOR, Belief, Retention, lifts_at

# A transfer links every pair. Beyond these, each product keeps a sample of its takers.
MAX_LINKS, MAX_BOOSTS = 250_000, 20_000_000
# A cell with this error in its log has learnt nothing from its own sales.
_UNMEASURED = 0.3


class Flows(NamedTuple):
    """At a range x, store s gives i the weight baseline[s, i] times the factor

    1 + sum_j (1 - x_j) outflow[s, j] likeness[j, i] + sum_j x_j lift[j, i].
    """

    baseline: Floats
    outflow: Floats
    likeness: Cells
    pairs: tuple[Ints, Ints, Floats]  # source, target, lift
    rate: float
    transfer: float  # that was reached

    def weights(self, offered: Cells, stores: Any = slice(None)) -> Floats:
        """Of every product, offered or not. The ranges broadcast against these stores."""
        lifts = lifts_at(np.atleast_2d(offered), *self.pairs)
        factor = 1 + (self.outflow[stores] * (1.0 - offered)) @ self.likeness + lifts
        weights: Floats = self.baseline[stores] * np.maximum(factor, 1e-6)
        return weights

    def arrays(self) -> tuple[Floats, tuple[Ints, Ints, Floats]]:
        """The base weights and the synergies, as `Mixture.from_arrays` takes them."""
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


class Demand(NamedTuple):
    """Tables are stores x products. Pickles hold these names."""

    # At today's range, the usual prices and no feature. An absent product's is if it is added.
    weight: Floats
    today: Mask  # each store's range
    customers: Floats  # a period, lately
    transfer: float
    belief: tuple[float, float]  # the fields of `Belief`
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

    def flows(self, most_boosts: int | None = None, rate: float | None = None) -> Flows:
        """What gives `weight` at today's ranges, and there `transfer` unless a rate is given."""
        stores, products = self.weight.shape
        table = likeness(
            [agreement(each) for each in self.traits.values()], self.strength, products
        )
        takers = max(min(MAX_LINKS, (most_boosts or MAX_BOOSTS) // stores) // products, 8)
        table = _thinned(table, takers) if takers < products - 1 else table
        today, table = 1.0 * self.today, table.astype(np.float64)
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
        """Those of one store with the customers' mean weights and ranges, at the chain's rate."""
        share, chain = self.customers[None] / self.customers.sum(), self.flows()
        mean = self._replace(
            weight=share @ self.weight, today=share @ self.today, customers=np.ones(1)
        )
        return mean.flows(rate=chain.rate)._replace(transfer=chain.transfer)

    def at_share(self, market_share: float) -> "Demand":
        """With this share of each store's customers buying today, and the same units."""
        total = np.sum(self.weight * self.today, axis=1)
        total = np.where(total > 0, total, self.weight.sum(axis=1))
        scale = market_share / (1 - market_share) / total
        customers = self.customers * total / (1 + total) / market_share
        return self._replace(weight=self.weight * scale[:, None], customers=customers)

    def drawn(self, rng: "np.random.Generator") -> "Demand":
        """One that the log could as well have come from."""
        error = self.error * rng.standard_normal(self.weight.shape)
        # Where a store has sold a product, its own sales have measured the weight.
        shared = self.product_error * np.where(
            self.stocked, np.minimum(self.error / _UNMEASURED, 1), 1
        )
        error += shared * rng.standard_normal(len(self.product_error))
        source, target, lift = self.pairs
        return self._replace(
            weight=self.weight * np.exp(error - (self.error**2 + shared**2) / 2),
            transfer=Belief(*self.belief).quantile(rng.random()),
            pairs=(source, target, np.maximum(rng.normal(lift, self.lift_error), -1)),
        )


def _thinned(likeness: Cells, takers: int) -> Cells:
    """A systematic sample of each row, by likeness, with weights that keep its sums unbiased."""
    chance = np.minimum(takers * likeness / likeness.sum(axis=1, keepdims=True), 1)
    start = np.random.default_rng(0).random((len(chance), 1))
    is_kept = np.diff(np.floor(start + np.cumsum(chance, axis=1, dtype=np.float64)), prepend=0) > 0
    thinned: Cells = np.divide(likeness, chance, out=np.zeros_like(likeness), where=is_kept)
    return thinned
