"""Where the sales of an absent product go, after Kök and Fisher (2007).

With baselines d and likeness s, an absent j adds rate * d_j * s_ji d_i / sum_l s_jl d_l to the
weight of i. That is linear in the offer. The *transfer* is the share of a product's sales that the
others keep if it leaves today's range. It differs from the rate: it includes the logit's own
substitution, and leaves out the buyers whose second choice is absent too.
"""

from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit.chain.panel import Cells

# An assumption, which is wide so that a log with evidence overrules it.
PRIOR_MEAN, PRIOR_ERROR = 0.45, 0.25
# A rate below 0 takes back some of the logit's own substitution, and -1 would leave no weight.
_LOWEST, _HIGHEST = -0.9, 10.0
# Losses leave a product at least this share of its baseline.
LEAST_FACTOR = 0.02
_GRID = np.linspace(0, 1, 2001)


class Belief(NamedTuple):
    """A normal distribution of the transfer, cut to between 0 and 1. An error of 0 fixes it."""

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
    """d_j / sum_l s_jl d_l. Times s_ji, it is what i gains at a rate of 1, over its baseline."""
    rivals = baseline @ likeness.T
    ratio: Cells = np.divide(baseline, rivals, out=np.zeros_like(baseline), where=rivals > 0)
    return ratio


class Retention:
    """The transfer at today's ranges as a function of the rate. Arrays are stores x products.

    `weight` holds at today's range whatever the rate, and `lift` is the pairs' part of the factor
    that takes a baseline to it. The outflows follow the weights, which are nearly in proportion to
    the baselines and do not depend on the rate.
    """

    def __init__(
        self,
        weight: Floats,
        lift: Floats,
        today: Cells,
        likeness: Cells,
        customers: Floats,
    ) -> None:
        self._weight, self._lift, self._today = weight, lift, today
        self._likeness = likeness = likeness.astype(np.float64, copy=False)
        self.outflow = outflow(weight, likeness)
        self._inherited = (self.outflow * (1 - today)) @ likeness
        self._total = 1 + np.sum(weight * today, axis=1, keepdims=True)
        self._sales = customers[:, None] * weight * today / self._total

    def factor(self, rate: float) -> Floats:
        """From a baseline to its weight at today's range."""
        factor: Floats = np.maximum(1 + rate * self._inherited + self._lift, LEAST_FACTOR)
        return factor

    def kept(self, rate: float) -> Floats:
        """The share of each product's weight that moves to the others, leaving the logit aside."""
        takers = (self._weight * self._today / self.factor(rate)) @ self._likeness.T
        kept: Floats = rate * self.outflow * takers / self._weight
        return kept

    def transfer(self, rate: float) -> float:
        gone = 1 - np.minimum(self.kept(rate), 1)
        lost = gone / np.maximum(self._total - self._weight * gone, 1)
        return float(1 - np.sum(self._sales * lost) / self._sales.sum())

    def rate(self, transfer: float) -> float:
        """The rate that comes nearest to this transfer."""
        from scipy.optimize import brentq

        wanted = min(transfer, self.transfer(_HIGHEST) - 1e-9)
        lowest = _LOWEST / float(np.max(self._inherited * self._today, initial=1))
        if wanted <= self.transfer(lowest):
            return lowest if np.any(self.kept(1) * self._today) else 0.0
        return float(brentq(lambda rate: self.transfer(rate) - wanted, lowest, _HIGHEST, xtol=1e-9))


def lifts_at(offered: Cells, source: Ints, target: Ints, lift: Floats) -> Cells:
    """What the pairs add to each product's factor, for each row of ranges."""
    added = np.zeros(offered.shape[::-1])
    np.add.at(added, target, offered.T[source] * lift[:, None])
    return added.T
