"""What any ranges sell in each store, under one demand."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from synmnl import Model
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain import Flows, lifts_at


class Sales(NamedTuple):
    """Ranges and results are stores x products, and amounts are for a period."""

    flows: Flows
    customers: Floats
    profit: Floats

    @classmethod
    def of_model(cls, model: Model, customers: float) -> "Sales":
        """One store, with no transfer beyond the logit's own."""
        source, target, boost = model.synergies
        weight, size = np.maximum(model.weight, 1e-100)[None], len(model)
        unlinked: Any
        pairs, unlinked = (
            (source, target, boost / weight[0, target]),
            sparse.csr_array((size, size)),
        )
        flows = Flows(weight, 0 * weight, unlinked, pairs, 0.0, 0.0)
        return cls(flows, np.array([customers]), model.profit)

    def units(self, ranges: Mask) -> Floats:
        weight = self.flows.weights(ranges) * ranges
        units: Floats = weight * (self.customers / (1 + weight.sum(axis=1)))[:, None]
        return units

    def earned(self, ranges: Mask) -> float:
        return float(self.units(ranges).sum(axis=0) @ self.profit)

    def value(self, ranges: Mask) -> Floats:
        """The slope of the profit in the log of each weight."""
        units = self.units(ranges)
        value: Floats = units * (self.profit - (units @ self.profit / self.customers)[:, None])
        return value

    def worth(self, ranges: Mask) -> Floats:
        """The profit with each product less that without it, while the rest stay as they are."""
        weight, sign = self.flows.weights(ranges), np.where(ranges, -1.0, 1.0)
        total, flipped = self._totals(ranges, weight)
        money = (weight * ranges) @ self.profit[:, None]
        changed = money + sign * (weight * self.profit + self._lent(ranges * self.profit))
        worth: Floats = sign * (changed / flipped - money / total) * self.customers[:, None]
        return worth

    def takers(self, ranges: Mask, cells: Mask, products: Ints) -> Floats:
        """A row for each of these products: the shares of its units that go to each other.

        They are its units in the stores of `cells`.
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
        """The denominator of the logit, and what it is with each product flipped."""
        total = 1 + np.sum(weight * ranges, axis=1, keepdims=True)
        change = weight + self._lent(ranges.astype(np.float64))
        return total, np.maximum(total + np.where(ranges, -change, change), 1)

    def _lent(self, value: Floats) -> Floats:
        """What each product adds to the weights of the others, times their values."""
        value = value * self.flows.baseline
        source, target, lift = self.flows.pairs
        lent: Floats = lifts_at(value, target, source, lift)
        lent -= self.flows.outflow * (value @ self.flows.likeness.T)
        return lent

    def _lifts(self) -> sparse.csr_array:
        source, target, lift = self.flows.pairs
        return sparse.csr_array((lift, (source, target)), (len(self.profit),) * 2)
