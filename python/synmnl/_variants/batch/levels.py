"""Newton's arithmetic for each scenario of a batch, with the slope bound alone."""

import math

import numpy as np

from synmnl._common import Floats, Mask
from synmnl._newton import ROUNDING, TOLERANCE, within
from synmnl._newton.methods import Step, margin_for


class BatchLevels:
    """The levels, best assortments and bounds of a batch. A finished scenario's level is NaN."""

    is_interrupted = False

    def __init__(self, offered: Mask, profit: Floats, no_purchase: Floats) -> None:
        self.offered = offered
        self.profit = profit
        self.upper_bound = np.full(len(profit), math.inf)
        self._no_purchase = no_purchase
        self._highest = profit

    def first_level(self, guess: float | None) -> Floats:
        level = self._just_above() if guess is None else np.maximum(self._just_above(), guess)
        return np.where(self._is_proven(), math.nan, level)

    def next_level(self, last: Floats) -> Floats | None:
        level = self._just_above()
        # Only a step above the optimum leaves out what ties there.
        done = self._is_proven() & (last >= self._highest)
        done |= (level == last) | np.isnan(last) | np.isnan(level)
        return None if done.all() else np.where(done, math.nan, level)

    def _just_above(self) -> Floats:
        return self._highest + margin_for(self.offered.shape[1]) * np.abs(self._highest)

    def _is_proven(self) -> Mask:
        is_proven: Mask = within(TOLERANCE / 2, self._highest, self.upper_bound)
        return is_proven

    def record(self, level: Floats, step: Step[Floats]) -> None:
        better = step.profit >= self._highest - ROUNDING * np.abs(self._highest)
        better &= ~np.isnan(level)
        # Copy whichever rows are fewer.
        if np.count_nonzero(better) > len(better) // 2:
            step.offered[~better] = self.offered[~better]
            self.offered = step.offered
        else:
            self.offered[better] = step.offered[better]
        self.profit = np.where(better, step.profit, self.profit)
        self._highest = np.maximum(self._highest, self.profit)
        bound = level + np.maximum(step.excess, 0.0) / self._no_purchase * (1 + ROUNDING)
        self.upper_bound = np.maximum(np.fmin(self.upper_bound, bound), self._highest)
