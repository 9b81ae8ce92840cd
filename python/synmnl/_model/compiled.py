"""The inside of a model, as the layers above may use it."""

from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import Entries, Floats, Ids, Ints, Mask, boolean_mask, by_product, frozen
from synmnl._model import faults
from synmnl._model.attributes import Attributes
from synmnl._model.demand import Effects
from synmnl._model.effects import effects_of
from synmnl._model.kernels import Kernels
from synmnl._model.layout import Boosts, Layout

# A product that keeps more than the rest of its weight loses at most two digits.
_ALMOST_WHOLE = 0.99


class Products(NamedTuple):
    """All of a model but its synergies."""

    profit: Floats
    weight: Floats
    no_purchase: float
    ids: Ids
    attributes: Attributes


class Compiled:
    """The `Demand` of a model, audited and ready for the kernels. Nothing here may be changed."""

    def __init__(
        self,
        products: Products,
        layout: Layout,
        boosts: Boosts,
        context: _core.Context,
        new_weights: bool = True,
    ) -> None:
        """Without `new_weights`, the weights and boosts have passed an audit before."""
        self.products = products
        self.profit, self.weight, self.no_purchase, self.ids, self.attributes = products
        self.size = layout.size
        self.layout = layout
        self.boosts = boosts
        self.kernels = Kernels(layout, self.profit, self.weight, boosts, context, new_weights)
        self.kernel, self.kind = self.kernels.own, self.kernels.kind
        self._profit_size, self.weight_size, self._overdrawn, self.profit_peak = self.kernel.audit()

    def checked(self) -> "Compiled":
        """Raise, naming the fault, unless the audit was passed."""
        if self._overdrawn or not faults.in_range(
            self._profit_size, self.weight_size, self.no_purchase
        ):
            self.layout.check_unused(self.boosts, self.ids)
            raise faults.diagnose(
                self.ids, self.profit, self.weight, self.synergies, self.no_purchase
            )
        return self

    def repriced(
        self,
        rise: Floats,
        factor: Floats,
        context: _core.Context,
        attributes: Attributes | None = None,
    ) -> "Compiled":
        """With more profit, and with each product's whole weight times its factor."""
        products = self.products._replace(
            profit=frozen(self.profit + rise),
            weight=frozen(self.weight * factor),
            attributes=self.attributes if attributes is None else attributes,
        )
        boosts = tuple(map(frozen, self.layout.scaled(self.boosts, factor)))
        return Compiled(products, self.layout, boosts, context, new_weights=False)

    @property
    def synergies(self) -> tuple[Ints, Ints, Floats]:
        return (*self.layout.ends(), self.layout.flatten(self.boosts))

    def mask(self, offered: Entries, name: str = "offered") -> Mask:
        """A user's mask, in the order of the products."""
        return boolean_mask(by_product(offered, self.ids, name, False), self.size, name)

    def sales(self, offered: Mask, context: _core.Context) -> tuple[float, float]:
        """The offered products' sums of profit times weight, and of weight."""
        return self.kernel.sales(offered, context)

    def expected_profit(self, offered: Mask, context: _core.Context) -> float:
        revenue, weight = self.sales(offered, context)
        # Large weights that cancel take the digits of the small ones with them.
        limit = faults.MAX_CANCELLATION * (self.no_purchase + max(weight, 0.0))
        if self.weight_size > limit and self.losses(offered).sum() > limit:
            return float(self.profit @ self.probabilities(offered))
        return revenue / (self.no_purchase + max(weight, 0.0))

    def weights(self, offered: Mask) -> Floats:
        """Each product's weight with its boosts, or 0 if it is not offered."""
        source, target, boost = self.synergies
        lift = np.bincount(target, boost * offered[source], self.size)
        return np.where(offered, np.maximum(self.weight + lift, 0), 0.0)

    def probabilities(self, offered: Mask) -> Floats:
        weights = self.weights(offered)
        return weights / (self.no_purchase + float(weights.sum()))

    def earnings(self, offered: Mask) -> Floats:
        return self.profit * self.probabilities(offered)

    def effects(self, offered: Mask) -> Effects:
        return effects_of(self, offered)

    def losses(self, possible: Mask) -> Floats:
        """The weight that each product can lose almost whole. Only the `possible` products count,
        as sources and as targets."""
        source, target, boost = self.synergies
        losses = -faults.drains(self.size, target, boost * (possible[source] & possible[target]))
        losses[losses < _ALMOST_WHOLE * self.weight] = 0
        return losses
