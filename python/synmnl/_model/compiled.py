"""The inside of a model: its checked numbers, and what an assortment earns with them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import (
    Entries,
    Floats,
    Ids,
    Ints,
    Mask,
    boolean_mask,
    by_product,
    frozen,
    is_blank,
    new_context,
)
from synmnl._model import faults
from synmnl._model.attributes import Attributes
from synmnl._model.kernels import Kernels
from synmnl._model.layout import Boosts, Layout


class Effects(NamedTuple):
    """What each product does for an assortment. The docstring of `Explanation` has each array."""

    probability: Floats
    profit_share: Floats
    boost_received: Floats
    boost_lent: Floats
    lent_profit: Floats
    change: Floats
    for_lift: Mask


# A product that keeps more than the rest of its weight loses at most two digits.
_ALMOST_WHOLE = 0.99


class Products(NamedTuple):
    """A model's profits, weights, ids and attributes: everything but its synergies."""

    profit: Floats
    weight: Floats
    no_purchase: float
    ids: Ids
    attributes: Attributes


class Compiled:
    """The inside of a model: its numbers, audited and ready for the kernels. It is immutable."""

    def __init__(
        self,
        products: Products,
        layout: Layout,
        boosts: Boosts,
        context: _core.Context,
        new_weights: bool = True,
    ) -> None:
        """Audit the numbers. Without `new_weights`, skip the check that no weight goes below 0."""
        self.products = products
        self.profit, self.weight, self.no_purchase, self.ids, self.attributes = products
        self.size = layout.size
        self.layout = layout
        self.boosts = boosts
        self.kernels = Kernels(
            layout, self.profit, self.weight, boosts, context, new_weights, self.no_purchase
        )
        self.kernel, self.kind = self.kernels.own, self.kernels.kind
        self._profit_size, self.weight_size, self._overdrawn, self.profit_peak = self.kernel.audit()

    def checked(self) -> "Compiled":
        """Return this model if its numbers are valid, or raise an error that names the fault."""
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
        """Return the model with profits raised by `rise`, and whole weights times `factor`."""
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
        """Check a user's boolean mask, series or mapping, and return it in the products' order."""
        return boolean_mask(by_product(offered, self.ids, name, False), self.size, name)

    def attribute_numbers(self, name: str, user: str, role: str | None = None) -> Floats:
        """Return an attribute as numbers, with NaN for blanks.

        For an error, `user` is what needs the column, and `role` what a number in it stands for.
        """
        column = self.attributes.find(name, user)
        if column.dtype.kind in "fiub":
            return column.astype(np.float64, copy=False)
        values = np.full(len(column), np.nan)
        for at, cell in enumerate(column.tolist()):
            if is_blank(cell.strip() if isinstance(cell, str) else cell):
                continue
            try:
                values[at] = float(cell)
            except (TypeError, ValueError):
                example = f"{self.ids.name(at)} has {cell!r} as its {role or name}"
                problem = f"{name!r} must hold numbers, but holds text: {example}"
                raise faults.at_product(at, problem) from None
        return values

    def sales(self, offered: Mask, context: _core.Context) -> tuple[float, float]:
        """Return the offered products' sum of profit times weight, and their sum of weight."""
        return self.kernel.sales(offered, context)

    def expected_profit(self, offered: Mask, context: _core.Context) -> float:
        revenue, weight = self.sales(offered, context)
        total = self.no_purchase + max(weight, 0.0)
        if not self._has_cancelled(offered, revenue, total):
            return revenue / total
        weights = self.weights(offered)
        total = self.no_purchase + float(weights.sum())
        profit = float(self.profit @ (weights / total))
        if profit == 0 or revenue == 0:
            return self._exact_revenue(offered, (weights > 0) & (self.profit != 0)) / total
        return profit

    def _has_cancelled(self, offered: Mask, revenue: float, total: float) -> bool:
        """Return whether large terms that cancel may have taken the digits of the small ones."""
        if revenue == 0:
            return bool(offered.any())
        most_weight = faults.MAX_CANCELLATION * total
        most_money = faults.MAX_CANCELLATION * abs(revenue)

        def is_large(weight: float, money: float) -> bool:
            return weight > most_weight or money > most_money

        # Each test costs more than the one before.
        return (
            is_large(self.weight_size, self.weight_size * self.profit_peak)
            and is_large(*self._most_lost)
            and is_large(*self._lost(offered))
        )

    def _lost(self, offered: Mask) -> tuple[float, float]:
        losses = self.losses(offered)
        return float(losses.sum()), float(losses @ np.abs(self.profit))

    @cached_property
    def _most_lost(self) -> tuple[float, float]:
        return self._lost(np.ones(self.size, np.bool_)) if self.layout.count() else (0.0, 0.0)

    def _exact_revenue(self, offered: Mask, selling: Mask) -> float:
        """Return the `selling` products' revenue, rounded once, so that a result of 0 is true."""
        source, target, boost = self.synergies
        pairs = selling[target] & offered[source]
        profit = np.r_[self.profit[selling], self.profit[target[pairs]]]
        weight = np.r_[self.weight[selling], boost[pairs]]
        return math.fsum(np.ravel([a * b for a in _halves(profit) for b in _halves(weight)]))

    def weights(self, offered: Mask) -> Floats:
        """Return each product's weight with its boosts, or 0 if it is not offered."""
        source, target, boost = self.synergies
        lifts = boost * offered[source]
        weights = self.weight + np.bincount(target, lifts, self.size)
        if (is_faint := offered & (weights < (1 - _ALMOST_WHOLE) * self.weight)).any():
            # The lifts' leading digits add up exactly, so that cancelling them loses nothing
            # (Rump, Ogita and Oishi, "Accurate floating-point summation", 2008).
            unit = np.ldexp(4.0, np.frexp(self.weight)[1])[target]
            leading = (unit + lifts) - unit
            rest = self.weight + np.bincount(target, leading, self.size)
            weights[is_faint] = (rest + np.bincount(target, lifts - leading, self.size))[is_faint]
        return np.where(offered, np.maximum(weights, 0), 0.0)

    def probabilities(self, offered: Mask) -> Floats:
        weights = self.weights(offered)
        return weights / (self.no_purchase + float(weights.sum()))

    def earnings(self, offered: Mask) -> Floats:
        return self.profit * self.probabilities(offered)

    def effects(self, offered: Mask) -> Effects:
        return effects_of(self, offered)

    def losses(self, possible: Mask) -> Floats:
        """Return the sum of negative boosts on each product that they can leave almost weightless.

        Other products get 0. Only the `possible` products count, as sources and as targets.
        """
        source, target, boost = self.synergies
        losses = -faults.drains(self.size, target, boost * (possible[source] & possible[target]))
        losses[losses < _ALMOST_WHOLE * self.weight] = 0
        return losses


def effects_of(model: Compiled, offered: Mask) -> Effects:
    source, target, boost = model.synergies
    profit, size, context = model.profit, model.size, new_context()
    level = model.expected_profit(offered, context)

    lends = boost * offered[target]
    received = _sums(target, boost * offered[source], size)
    lent = _sums(source, lends, size)
    weight = np.maximum(model.weight + received, 0.0)
    total = model.no_purchase + float(weight[offered].sum())
    probability = np.where(offered, weight, 0.0) / total

    # Weight is worth what it pays over the expected profit, on the product or on its partners.
    lift = _sums(source, lends * (profit[target] - level), size)
    sign = np.where(offered, -1.0, 1.0)
    total_after = total + sign * (weight + lent)
    change = sign * ((profit - level) * weight + lift) / np.maximum(total_after, total / 2)
    # Subtracting most of the weight loses digits. At most six products can take half of it.
    for product in np.flatnonzero(total_after < total / 2):
        flipped = offered.copy()
        flipped[product] = not offered[product]
        change[product] = model.expected_profit(flipped, context) - level

    pays_its_way = (profit >= level - 1e-12 * abs(level)) & (weight > 0)
    return Effects(
        probability,
        profit * probability / level + 0.0 if level else np.zeros(size),
        received,
        lent,
        np.where(offered, _sums(source, lends * profit[target], size), 0.0) / total,
        change + 0.0,  # adding 0 turns -0 into 0
        offered & ~pays_its_way & (lift > 0) & (change < 0),
    )


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Split numbers into halves of 26 bits, whose products are exact (Dekker, 1971)."""
    mantissa, exponent = np.frexp(values)
    high = np.ldexp(np.rint(mantissa * 2**26), exponent - 26)
    return high, values - high


def _sums(product: Ints, terms: Floats, size: int) -> Floats:
    # With no synergies, bincount would give integers.
    return np.bincount(product, terms, size).astype(np.float64, copy=False)
