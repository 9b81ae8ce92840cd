"""Estimating each product's sales rate in each store, borrowing from other stores and products.

The log of a baseline is the product's level, plus the store's level, plus the store's tastes times
the product's loadings, plus a part of its own. Some loadings are attributes, and the others are
learnt. All are fitted by variational Bayes, and each cell is then a Poisson-gamma mean.
"""

import numpy as np

from synmnl_retail.common import Floats, Mask

_MOST_FACTORS = 4
# Standard deviations in log units, before the log is seen: of a taste, and of a cell's own part.
_SPREAD = 0.3
# The prior variance of products' log levels, and how many products that prior is worth.
_LEVEL_VARIANCE, _GUESS_WORTH = 2.0, 2.0
_MOST_STEP, _MOST_TASTE = 2.0, 15.0  # in log units
_FEWEST_STORES, _UNSEEN_ERROR = 8, 0.5


class Baselines:
    """The estimated sales rate of each product in each store, in arrays of stores x products."""

    def __init__(self, stores: int, tastes: Floats) -> None:
        products, learnt = len(tastes), min(_MOST_FACTORS, stores // 8, len(tastes) // 3)
        start = np.random.default_rng(0).normal(0, _SPREAD / 3, (products, learnt))
        self._loadings = np.column_stack([np.ones(products), tastes, start])
        self._fixed = 1 + tastes.shape[1]
        self._scores = np.zeros((stores, self._fixed + learnt))
        self._variance = np.r_[1.0, np.full(tastes.shape[1], _SPREAD**2), np.ones(learnt)]
        self._doubt = np.zeros((products, 1 + learnt, 1 + learnt))  # of a level and its loadings
        self._level: Floats | None = None
        self._own = _SPREAD**2
        self.prior = self.mean = self.error = np.ones((stores, products))
        self.product_error = np.ones(products)

    def update(self, units: Floats, exposure: Floats, rounds: int) -> None:
        """Refine the estimates from units sold and exposure (expected units at a rate of 1).

        Both must be divided by the overdispersion, so that the units act as Poisson counts. This
        sets `mean`, the `prior` that the other cells suggest, and standard errors in log units:
        `error` for each cell alone, and `product_error` for what a product's cells share.
        """
        sold, rate = units.sum(axis=0), (units.sum() + 1e-9) / exposure.sum()
        if self._level is None:
            self._level = np.log((sold + 0.5) / (exposure.sum(axis=0) + 0.5 / rate))
        for _ in range(rounds):
            doubt = self._round(self._level, units, exposure)
        prior, shape = np.exp(self._level + self._tastes()), 1 / self._own
        for _ in range(3):  # rescale, since fitting logs underestimates slow sellers
            mean = prior * (units + shape) / (exposure * prior + shape)
            prior *= (sold + 0.5) / (np.sum(exposure * mean, axis=0) + 0.5)
        borrowed = shape / (exposure * prior + shape)
        self.prior, self.mean = prior, prior * borrowed * (units + shape) / shape
        self.error = np.sqrt(1 / (units + shape) + borrowed**2 * doubt)
        self.product_error = np.sqrt(self._doubt[:, 0, 0])

    def _tastes(self) -> Floats:
        taste: Floats = np.clip(self._scores @ self._loadings.T, -_MOST_TASTE, _MOST_TASTE)
        return taste

    def _round(self, level: Floats, units: Floats, exposure: Floats) -> Floats:
        """Run one variational update. Return the variance of each cell's prior, in log units."""
        loadings, fixed, shape = self._loadings, self._fixed, 1 / self._own
        taste = self._tastes()
        expected = exposure * np.exp(level + taste)
        own = np.log((units + shape) / (expected + shape))
        weight = shape * expected / (expected + shape)
        target = shape * own + weight * (level + taste)  # the working response, times its weight

        squares = loadings[:, :, None] * loadings[:, None, :]
        squares[:, fixed:, fixed:] += self._doubt[:, 1:, 1:]
        spread = np.linalg.inv(np.tensordot(weight, squares, 1) + np.diag(1 / self._variance))
        scores = np.einsum("skl,sl->sk", spread, (target - weight * level) @ loadings)
        doubt: Floats = np.tensordot(spread, squares, ((1, 2), (1, 2)))
        scores = np.clip(scores, self._scores - _MOST_STEP, self._scores + _MOST_STEP)
        seen = np.sum(scores**2 + np.einsum("skk->sk", spread), axis=0)[:fixed]
        self._variance[:fixed] = (seen + _SPREAD**2) / (len(scores) + 1)

        terms = np.column_stack([np.ones(len(scores)), scores[:, fixed:]])
        squares = terms[:, :, None] * terms[:, None, :]
        squares[:, 1:, 1:] += spread[:, fixed:, fixed:]
        scatter = np.sum((level - level.mean()) ** 2 + self._doubt[:, 0, 0])
        precision = np.full(terms.shape[1], _SPREAD**-2)
        precision[0] = (len(level) + _GUESS_WORTH) / (scatter + _GUESS_WORTH * _LEVEL_VARIANCE)
        self._doubt = np.linalg.inv(np.tensordot(weight.T, squares, 1) + np.diag(precision))
        slope = (target - weight * (scores[:, :fixed] @ loadings[:, :fixed].T)).T @ terms
        slope[:, 0] += precision[0] * level.mean()
        solved = np.einsum("ikl,il->ik", self._doubt, slope)
        level += np.clip(solved[:, 0] - level, -_MOST_STEP, _MOST_STEP)
        loadings[:, fixed:] += np.clip(solved[:, 1:] - loadings[:, fixed:], -_SPREAD, _SPREAD)
        self._scores = scores

        # MacKay's (1992) update of a variance, taken half way, as the full step can oscillate.
        left = np.maximum(1 - weight * (doubt + self._doubt[:, 0, 0]), 0.3)
        variance = (np.sum(own**2) + _SPREAD**2) / (np.sum(weight * left) / shape + 1)
        self._own = float(np.clip(np.sqrt(self._own * variance), 1e-3, 2))
        return doubt


def unseen_share(baseline: Floats, inherited: Floats, is_stocked: Mask) -> float:
    """Return the share of the demand inherited from absent products that stores' sales lack.

    A store that lacks more products should sell more of the rest. Where ranges follow demand it
    does not, and taking the whole inheritance off would understate what it could sell. The
    arguments are logs. This is minus the slope of one on the other across stores, shrunk to 0.
    """
    if len(baseline) < _FEWEST_STORES:
        return 0.0

    def by_store(values: Floats) -> Floats:
        usual = np.sum(values * is_stocked, axis=0) / np.maximum(is_stocked.sum(axis=0), 1)
        means = np.sum((values - usual) * is_stocked, axis=1) / np.maximum(
            is_stocked.sum(axis=1), 1
        )
        centred: Floats = means - means.mean()
        return centred

    y, x = by_store(baseline), by_store(inherited)
    return float(np.clip(-(x @ y) / (x @ x + y.var() / _UNSEEN_ERROR**2 + 1e-12), 0, 1))
