"""The penalised loss, in variables that need only bounds.

The optimiser sees a product's weight as

    least + sum of (lift of each source offered) + sum of (loss to each source not offered)

with all three at 0 or above. So boost = lift - loss and base weight = least + all losses, plain
bounds describe exactly the valid models, and the L1 penalty is linear.
"""

from typing import Any

import numpy as np
from scipy import optimize

from synmnl._fit.likelihood import Likelihood, Terms
from synmnl._types import Floats, Ints

_MAX_ITERATIONS = 2000
# Past this many offered products in all, rounds on the pooled stand-in save passes over the log.
_LARGE_LOG = 300_000
_POOLED_ROUNDS = 6


class Objective:
    """A function of each product's least weight, the lifts of some pairs and the losses of some.

    `cost` is the penalty on a unit of boost, for every pair of the likelihood.
    """

    def __init__(self, likelihood: Likelihood, lifting: Ints, losing: Ints, cost: Floats) -> None:
        self._likelihood = likelihood
        self._lifting = lifting
        self._losing = losing
        self._loser = likelihood.target[losing]
        self._cost = np.concatenate([np.zeros(likelihood.products), cost[lifting], cost[losing]])

    def evaluate(
        self, variables: Floats, terms: Terms, visits: Floats, units: Floats
    ) -> tuple[float, Floats]:
        """The value and the gradient, on the likelihood or on its stand-in."""
        loss, by_set, by_sale = terms.evaluate(*self.parameters(variables), visits, units)
        weight, boost = terms.product_sums(by_set, by_sale), terms.pair_sums(by_set, by_sale)
        slopes = [weight, boost[self._lifting], weight[self._loser] - boost[self._losing]]
        return loss + float(self._cost @ variables), np.concatenate(slopes) + self._cost

    def minimise(
        self,
        start: Floats,
        lower: Floats,
        scale: Floats,
        visits: Floats,
        units: Floats,
        tolerance: float,
    ) -> tuple[Floats, float, bool]:
        """The minimiser, the minimum and whether it was reached. The optimiser sees x * scale."""
        likelihood = self._likelihood
        point = np.maximum(start, lower) * scale
        # With a bound on both sides the first step is a full one, which suits the scaling.
        bounds = optimize.Bounds(lower * scale, 1e100)

        def scaled(point: Floats, *data: Any) -> tuple[float, Floats]:
            value, gradient = self.evaluate(point / scale, *data)
            return value, gradient / scale

        def descend(data: tuple[Terms, Floats, Floats], slope: float) -> optimize.OptimizeResult:
            return optimize.minimize(
                scaled,
                point,
                args=data,
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options={"gtol": slope, "ftol": 1e-14, "maxiter": _MAX_ITERATIONS},
            )

        for _ in range(_POOLED_ROUNDS if likelihood.offered.nnz > _LARGE_LOG else 0):
            pooled = likelihood.pooled(*self.parameters(point / scale), visits, units)
            value, gradient = scaled(point, *pooled)
            if np.abs(np.minimum(gradient, point - bounds.lb)).max() <= tolerance:
                return point / scale, value, True
            point = descend(pooled, tolerance / 3).x
        result = descend((likelihood, visits, units), tolerance)
        return result.x / scale, result.fun, result.nit < _MAX_ITERATIONS

    def parameters(self, variables: Floats) -> tuple[Floats, Floats]:
        """The base weights and boosts."""
        products = self._likelihood.products
        least, lift, loss = np.split(variables, [products, products + len(self._lifting)])
        boost = np.zeros(len(self._likelihood.target))
        boost[self._lifting] = lift
        boost[self._losing] -= loss
        return least + np.bincount(self._loser, loss, products), boost

    def variables(self, weight: Floats, boost: Floats) -> Floats:
        """The inverse of `parameters`, dropping the boosts that it cannot give."""
        lift, loss = np.maximum(boost[self._lifting], 0), np.maximum(-boost[self._losing], 0)
        return np.concatenate([weight - np.bincount(self._loser, loss, len(weight)), lift, loss])
