"""The units and the profit that any ranges would bring in each store, for a given demand."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain import Flows, lifts_at


class SalesModel(NamedTuple):
    """Predicts a period's units and profit. Ranges and results are stores x products.

    For one store with latent classes, `flows` and `customers` have a row for each class.
    """

    flows: Flows
    customers: Floats
    profit: Floats

    @classmethod
    def of_logit(
        cls, weight: Floats, synergies: tuple[Ints, Ints, Floats], customers: Floats, profit: Floats
    ) -> "SalesModel":
        """Return the sales of one store. The weights, boosts and customers are by class."""
        source, target, boost = synergies
        weight = np.maximum(weight, 1e-100)
        pairs = source, target, boost[0] / weight[0, target]
        unlinked: Any = sparse.csr_array((len(profit), len(profit)))
        return cls(Flows(weight, 0 * weight, unlinked, pairs, 0.0, 0.0), customers, profit)

    def units(self, ranges: Mask) -> Floats:
        return _by_store(self._units(ranges), ranges)

    def _units(self, ranges: Mask) -> Floats:
        weight = self.flows.weights(ranges) * ranges
        units: Floats = weight * (self.customers / (1 + weight.sum(axis=1)))[:, None]
        return units

    def earned(self, ranges: Mask) -> float:
        return float(self.units(ranges).sum(axis=0) @ self.profit)

    def value(self, ranges: Mask) -> Floats:
        """Return the derivative of the profit in the log of each product's weight."""
        units = self._units(ranges)
        value = units * (self.profit - (units @ self.profit / self.customers)[:, None])
        return _by_store(value, ranges)

    def worth(self, ranges: Mask) -> Floats:
        """Return each store's profit with each product less that without it, all else the same."""
        weight, sign = self.flows.weights(ranges), np.where(ranges, -1.0, 1.0)
        total, flipped = self._totals(ranges, weight)
        money = (weight * ranges) @ self.profit[:, None]
        changed = money + sign * (
            weight * self.profit + self._given_to_others(ranges * self.profit)
        )
        worth = sign * (changed / flipped - money / total) * self.customers[:, None]
        return _by_store(worth, ranges)

    def takers(self, ranges: Mask, cells: Mask, products: Ints) -> Floats:
        """Return for each of `products` the share of its units that each other gains without it.

        Only the stores that `cells` (stores x products) marks for the product are counted.
        """
        weight, flows = self.flows.weights(ranges), self.flows
        total, flipped = self._totals(ranges, weight)
        has, flipped = ranges[:, products], flipped[:, products]
        customers = self.customers[:, None] * cells[:, products]
        having, lacking = (customers / np.where(each, total, flipped) for each in (has, ~has))
        own = np.sum(having * weight[:, products], axis=0)
        baseline, after = flows.baseline * ranges, customers / flipped
        moved = (lacking - having).T @ (weight * ranges)
        moved -= self._lifts()[products].toarray() * (after.T @ baseline)
        likeness = sparse.csr_array(flows.likeness[products]).toarray()
        moved += likeness * ((after * flows.outflow[:, products]).T @ baseline)
        moved[np.arange(len(products)), products] = 0
        shares: Floats = moved / np.maximum(own, 1e-300)[:, None]
        return shares

    def _totals(self, ranges: Mask, weight: Floats) -> tuple[Floats, Floats]:
        """Return each store's logit denominator, now and with each product added or dropped."""
        total = 1 + np.sum(weight * ranges, axis=1, keepdims=True)
        change = weight + self._given_to_others(ranges.astype(np.float64))
        return total, np.maximum(total + np.where(ranges, -change, change), 1)

    def _given_to_others(self, value: Floats) -> Floats:
        """Return for each product the sum over the others of the weight it adds times `value`."""
        value = value * self.flows.baseline
        source, target, lift = self.flows.pairs
        lent: Floats = lifts_at(value, target, source, lift)
        lent -= self.flows.outflow * (value @ self.flows.likeness.T)
        return lent

    def _lifts(self) -> sparse.csr_array:
        source, target, lift = self.flows.pairs
        return sparse.csr_array((lift, (source, target)), (len(self.profit),) * 2)


def _by_store(amounts: Floats, ranges: Mask) -> Floats:
    """Return the amounts with a row for each store of `ranges`, adding up one store's classes."""
    return amounts.sum(axis=0, keepdims=True) if len(ranges) == 1 else amounts
