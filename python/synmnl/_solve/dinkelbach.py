"""Newton's method on h(δ) = no_purchase * δ, for one model or for a vector of scenarios."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from synmnl._methods.step import ROUNDING, Method, Step
from synmnl._types import Mask

# "optimal" means that no assortment earns more than this share above the result.
TOLERANCE = 1e-9
# A level lies this share above the incumbent. At the incumbent's own profit, rounding could let a
# product of huge weight tie with itself and hide a better assortment of little weight.
HAIR = 1e-12
# The same for HiGHS, whose rounding is coarser.
COARSE_HAIR = 2e-10
_HUGE = 1e300


class _Arithmetic(NamedTuple):
    """NumPy on one-element arrays would cost more than a small solve does."""

    least: Callable[[Any, Any], Any]
    most: Callable[[Any, Any], Any]
    where: Callable[[Any, Any, Any], Any]
    any: Callable[[Any], Any]
    rows: Callable[[Any, Mask, Mask], Mask]


def _pick(condition: bool, yes: Any, no: Any) -> Any:
    return yes if condition else no


def _pick_rows(condition: Mask, yes: Mask, no: Mask) -> Mask:
    if np.count_nonzero(condition) > len(condition) // 2:
        yes[~condition] = no[~condition]
        return yes
    no[condition] = yes[condition]
    return no


_SCALARS = _Arithmetic(min, max, _pick, bool, _pick)
_VECTORS = _Arithmetic(np.fmin, np.fmax, np.where, np.any, _pick_rows)


class Dinkelbach:
    """The incumbent and the bound, which hold at every moment of the iteration."""

    def __init__(self, offered: Mask, profit: Any, no_purchase: Any) -> None:
        """Start from an assortment that obeys the rules, and its expected profit."""
        self.offered = offered
        self.profit = profit
        self.upper_bound: Any = math.inf
        self.levels_and_bounds: list[tuple[Any, Any]] = []
        self._no_purchase = no_purchase
        self._math = _VECTORS if offered.ndim == 2 else _SCALARS

    def steps(
        self, method: Method, guess: Any = None, gap: float = 0.0, hair: float = HAIR
    ) -> Iterator[tuple[Any, Step]]:
        """Yield each level with its step, until the bound is within `gap` or can come no closer.

        In a vector, the scenarios that are done have the level NaN.
        """
        least, most, where, anywhere, rows = self._math
        rise, enough = max(0.99 * gap, hair), max(gap, TOLERANCE / 2)
        lower = self.profit
        level = lower + rise * abs(lower)
        if guess is not None:
            level = most(level, guess)
        too_high: tuple[Any, Any] | None = None  # a level above δ*, and minus its excess
        while True:
            step = method(level)
            # The excess is convex in δ and falls by at least no_purchase a unit, whatever the
            # boosts' signs. So it also stays under the chord to a level known to be too high.
            excess = most(step.excess, 0.0)
            bound = level + excess / self._no_purchase
            self.levels_and_bounds.append((level, bound))
            if too_high is not None:
                above, shortfall = too_high
                chord = above - (above - level) * (shortfall / (excess + shortfall))
                bound = where(above > level, least(bound, chord), bound)
            elif anywhere(beyond := step.excess < 0):
                too_high = where(beyond, level, -_HUGE), where(beyond, -step.excess, 1.0)
            # Of two that tie, the one found at the higher level offers less.
            better = (step.profit >= lower - ROUNDING * abs(lower)) & (level == level)
            self.offered = rows(better, step.offered, self.offered)
            self.profit = where(better, step.profit, self.profit)
            lower = most(lower, self.profit)
            self.upper_bound = most(least(self.upper_bound, bound), lower)
            yield level, step
            following = lower + rise * abs(lower)
            unfinished = (
                (self.upper_bound - lower > enough * abs(lower))
                & (following != level)
                & (level == level)
            )
            if not anywhere(unfinished):
                return
            level = where(unfinished, following, math.nan)
