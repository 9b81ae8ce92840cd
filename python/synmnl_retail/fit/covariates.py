"""Prices and features as regressors: their scaling, and Newton's step for their effects."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from synmnl import InputError
from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.samples import Observations
from synmnl_retail.io.logs import Facts

# Ridge penalties, in units of one sale. They keep an effect finite where the likelihood has no
# maximum, and give a product whose price never moved the shared sensitivity.
_RIDGE, _OWN_RIDGE = 1e-4, 1e-2
# The most that one step may change the log of a weight, for a typical change of a column.
_LONGEST = 2.0


class Covariates:
    """The log's price and feature columns, standardised, with a row of `x` for each offer.

    Each column has mean 0 for each product, and variance 1 unless it never changed.
    """

    def __init__(self, sales: Observations) -> None:
        offers, products = sales.offers, sales.products
        values = np.empty((len(offers.product), 0)) if offers.values is None else offers.values
        self.count = values.shape[1]
        self.centre = np.zeros((products, self.count))
        self.moved: Mask = np.zeros((products, self.count), np.bool_)
        self.scale = np.ones(self.count)
        self.x = np.empty_like(values, order="C")
        for k, column in enumerate(values.T):
            size = float(np.abs(column).max(initial=0)) or 1.0
            entries = np.maximum(np.bincount(offers.product, minlength=products), 1)
            self.centre[:, k] = np.bincount(offers.product, column / size, products) / entries
            apart = column / size - self.centre[offers.product, k]
            self.centre[:, k] *= size
            self.moved[:, k] = np.bincount(offers.product, np.abs(apart) > 1e-9, products) > 0
            apart *= self.moved[offers.product, k]
            spread = float(np.sqrt(np.mean(apart**2))) or 1.0
            self.x[:, k], self.scale[k] = apart / spread, size * spread
        self.free: Mask = np.any(self.moved, axis=0)  # the others are held at 0
        # Each product's price effect is drawn to this, if each has its own.
        self.shared_price: float | None = None
        self._sales = sales
        self._sold = self.x[sales.sale_entries] if self.count else self.x

    def sums(self, units: Floats) -> Floats:
        """Return for each product the sum of each column over the units that it sold."""
        sums = np.zeros((self._sales.products, self.count))
        for k in range(self.count):
            sums[:, k] = self._sales.by_product(units * self._sold[:, k])
        return sums

    def penalty(self, effects: Floats) -> float:
        shared, own = self._parts(effects)
        return float(_RIDGE * shared @ shared + _OWN_RIDGE * own @ own) / 2

    def step(
        self, effects: Floats, moments: Floats, sums: Floats, sold: Floats
    ) -> tuple[Floats, Floats]:
        """Take a Newton step for the price and feature effects.

        Return the new effects, and the factor on each weight that keeps the product's expected
        sales the same.
        """
        moments = moments.reshape(len(sold), self.count + 1, self.count + 1)
        moments = moments / np.maximum(moments[:, :1, :1], 1e-300)
        mean = moments[:, 0, 1:]
        slope = sums - sold[:, None] * mean
        bend = sold[:, None, None] * (moments[:, 1:, 1:] - mean[:, :, None] * mean[:, None, :])
        shared, own = self._parts(effects)
        free = self.free.copy()
        whole_slope, whole_bend = slope.sum(axis=0) - _RIDGE * shared, bend.sum(axis=0)
        if self.shared_price is not None:
            free[0] = False
            own_bend = np.maximum(bend[:, 0, 0], 0) + _OWN_RIDGE
            own_step = (slope[:, 0] - _OWN_RIDGE * own) / own_bend
            link = bend[:, 0] / own_bend[:, None]
            whole_slope -= own_step @ bend[:, 0]
            whole_bend -= link.T @ bend[:, 0]
        move = np.zeros(self.count)
        whole_bend = whole_bend[free][:, free] + _RIDGE * np.eye(free.sum())
        move[free] = np.linalg.solve(whole_bend, whole_slope[free])
        move /= max(1.0, np.abs(move).max() / _LONGEST)
        moves = np.tile(move, (len(sold), 1))
        if self.shared_price is not None:
            reach = _LONGEST / np.sqrt(np.maximum(moments[:, 1, 1], 1e-12))
            moves[:, 0] = np.clip(own_step - link @ move, -reach, reach)
        return effects + moves, np.exp(-np.sum(moves * mean, axis=1))

    def _parts(self, effects: Floats) -> tuple[Floats, Floats]:
        """Split effects into the shared ones and each product's offset from the shared price's."""
        if self.shared_price is None:
            return effects[0], np.empty(0)
        return np.append(0.0, effects[0, 1:]), effects[:, 0] - self.shared_price


class Effects(TypedDict, total=False):
    """The fields of a `Fit` that hold the effects of price and features."""

    sensitivity: Floats | None
    effects: dict[str, float]
    standard_errors: dict[str, float | Floats]


def named_effects(facts: Facts, values: Floats, errors: Sequence[float | Floats]) -> Effects:
    """Label effects (columns x products) and their standard errors with the log's column names."""
    names = ("price", *facts.features) if facts.priced else facts.features
    return {
        "sensitivity": 0.0 - values[0] if facts.priced else None,
        "effects": dict(zip(facts.features, values[facts.priced :, 0].tolist(), strict=True)),
        "standard_errors": dict(zip(names, errors, strict=True)),
    }


def independent_columns(information: Floats, least: Floats) -> Mask:
    """Return which columns keep over `least` information once earlier ones are regressed out."""
    left, known = information.copy(), np.zeros(len(least), np.bool_)
    for k in range(len(least)):
        known[k] = left[k, k] > least[k]
        if known[k]:
            left -= np.outer(left[k], left[k]) / left[k, k]
    return known


def factors_of(utility: Floats) -> Floats:
    """Return exp(utility), the factor on each weight, and refuse a utility that is extreme."""
    if np.abs(utility).max() > 200:
        raise InputError(
            "the weights cannot be given with every feature at 0, as 0 is so far from the log's "
            "values: subtract each feature's usual value from it"
        )
    factors: Floats = np.exp(utility)
    return factors
