"""The incumbent, the bound and the status. Nothing else says "optimal": see docs/proof.md."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._common import OUT, Floats, Mask, new_context
from synmnl._model import DWARFS, Compiled, most_turnover
from synmnl._model.rules import Rules
from synmnl._solve.single.methods import HAIR, ROUNDING, Step

# "optimal" means that no assortment earns more than this share above the result.
TOLERANCE = 1e-9
# A sum of a few doubles is good to this share of its terms.
_DIGIT = 1e-15


def within(share: float, profit: Any, bound: Any) -> Any:
    """Whether the bound is at most that share above the profit; takes numbers or arrays."""
    return bound - profit <= share * abs(profit)


def status_of(
    profit: float, bound: float, gap: float = 0.0, late: bool = False, interrupted: bool = False
) -> str:
    """`late` says that the time is up, and `gap` is the one that was asked for."""
    if within(TOLERANCE, profit, bound):
        return "optimal"
    if interrupted:
        return "interrupted"
    return "time_limit" if late and not within(gap, profit, bound) else "gap"


class Certificate:
    """An assortment that obeys the rules, and a bound. Both hold at every moment."""

    hair = HAIR  # the method's own, once one is chosen
    _bound = math.inf
    _ceiling_holds = True
    # Levels on either side of the optimum, each with the size of its excess.
    _too_low: tuple[float, float] | None = None
    _too_high: tuple[float, float] | None = None

    def __init__(
        self, model: Compiled, rules: Rules, offered: Mask, profit: float, gap: float = 0.0
    ) -> None:
        self.offered = offered
        self.profit = profit
        self.model = model
        self._rules = rules
        self._gap = gap
        self._enough = gap if gap > TOLERANCE / 2 else TOLERANCE / 2
        self._highest = profit  # which a tie may leave a rounding above `profit`
        self._slopes: dict[float, float] = {}  # each level's slope bound

    def first_level(self, guess: float | None) -> float:
        highest, share = self._highest, self.hair
        if self._gap:
            # Below 0, a wider gap would make the level fall as the incumbent rises.
            share = max(0.99 * (self._gap if highest > 0 else min(self._gap, 1.0)), share)
        level = highest + share * abs(highest)
        return guess if guess is not None and guess > level else level

    def next_level(self, last: float) -> float | None:
        if within(self._enough, self._highest, self._bound):
            return None
        level = self.first_level(None)
        return None if level == last else level

    def record(self, level: float, step: Step[float]) -> None:
        # Of two that tie, the one found at the higher level offers less.
        if step.profit >= self._highest - ROUNDING * abs(self._highest):
            self.offered, self.profit = step.offered, step.profit
            if step.profit > self._highest:
                self._highest = step.profit
        if (bound := self._bound_from(level, step.excess)) < self._bound:
            self._bound = bound

    def learn(self, level: float, excess: float) -> None:
        """Take a bound on the excess that comes with no assortment, at rising levels."""
        self._bound = min(self._bound, self._bound_from(level, excess))
        if excess > 0:
            self._too_low = level, excess

    def prefer(self, offered: Mask, profit: float) -> None:
        """Take an assortment that obeys the rules, if it ties with the incumbent."""
        if profit >= self._highest - ROUNDING * abs(self._highest):
            self.offered, self.profit = offered, profit
            self._highest = max(self._highest, profit)

    def restate(self, profit: float) -> None:
        """Take the model's own evaluation of the incumbent."""
        self.profit, self._highest = profit, max(self._highest, profit)

    def upper_bound(self) -> float:
        bound = self._bound if self._bound > self._highest else self._highest
        if within(TOLERANCE, self.profit, bound) or not self._ceiling_holds:
            return bound
        return max(min(bound, self.ceiling()), self.profit)

    def is_within_gap(self) -> bool:
        """Whether the gap that was asked for has been reached."""
        return bool(within(self._gap, self.profit, self.upper_bound()))

    def status(self, late: bool, interrupted: bool) -> str:
        return status_of(self.profit, self.upper_bound(), self._gap, late, interrupted)

    def may_blur(self, profit_peak: float, weight_size: float) -> bool:
        """Whether sums of numbers this large could lose their digits."""
        no_purchase = self.model.no_purchase
        # Weight that cancels adds nothing to the denominator.
        gross = profit_peak * (weight_size / no_purchase)
        return weight_size > DWARFS * no_purchase or bool(
            gross > DWARFS * abs(self.profit) and self.offered.any()
        )

    def allow_for_rounding(self, context: _core.Context | None) -> None:
        """Call when the iteration is over: widens the bound where sums have lost their digits."""
        model = self.model
        if not self.may_blur(model.profit_peak, model.weight_size):
            return
        possible = self._possible()
        # A loss-making product whose weight is rounded below 0 looks like a gain.
        if not self.can_earn(possible):
            # Products with no profit at all may stay, if they are today's.
            is_today = self.offered is self._rules.current and not model.profit[self.offered].any()
            nothing = self.offered if is_today else np.zeros_like(self.offered)
            if self._rules.obeyed_by(nothing):
                self.offered, self.profit, self._highest, self._bound = nothing, 0.0, 0.0, 0.0
                return
        if blur := self._blur(possible):
            self.profit = model.expected_profit(self.offered, context or new_context())
            self._bound = max(self.upper_bound(), self._highest) + blur
            self._ceiling_holds = False

    def can_earn(self, possible: Mask) -> bool:
        """Whether a sale of any of these products has a profit."""
        return bool(self.model.profit.max(where=possible, initial=0.0) > 0)

    def _blur(self, possible: Mask) -> float:
        """How far cancelling weights, or cancelling gains and losses, can move a profit."""
        model, blur = self.model, 0.0
        weights = model.weights(self.offered)
        total = model.no_purchase + float(weights.sum())

        # Losses can take the digits of the denominator, or those of a small profit.
        def dwarf(weight: float, money: float) -> bool:
            return weight > DWARFS * total or money / total > DWARFS * abs(self.profit) > 0

        if dwarf(model.weight_size, model.weight_size * model.profit_peak):  # spares a pass
            losses = model.losses(possible)
            lost, money = float(losses.sum()), float(losses @ np.abs(model.profit))
            if dwarf(lost, money):
                blur += _DIGIT * (money + abs(self.profit) * lost) / total
        earnings = np.abs(model.profit) * weights / total
        # A profit of exactly 0 has no scale but that of its smallest term.
        scale = abs(self.profit) or float(earnings.min(where=earnings > 0, initial=math.inf))
        if (turnover := float(earnings.sum())) > DWARFS * scale:
            blur += _DIGIT * turnover
        return blur

    def _possible(self) -> Mask:
        fixed = self._rules.fixed
        return np.ones(self.model.size, np.bool_) if fixed is None else fixed != OUT

    def _bound_from(self, level: float, excess: float) -> float:
        """The excess is convex in δ, and falls by at least no_purchase a unit whatever the boosts'
        signs. So it stays under that slope, and under the chord to a level that is too high."""
        if excess <= 0:
            if excess < 0 and self._too_high is None:
                self._too_high = level, -excess
            if self._too_low is None or self._too_low[0] >= level:
                return level
            return min(level, _chord(*self._too_low, level, -excess))
        # Far below the optimum the two terms cancel, so the second is rounded up.
        bound = level + excess / self.model.no_purchase * (1 + ROUNDING)
        self._slopes[level] = bound
        if self._too_high is None or self._too_high[0] <= level:
            return bound
        return min(bound, _chord(level, excess, *self._too_high))

    def ceiling(self) -> float:
        """What the best-paying product allows."""
        model = self.model
        top = float(model.profit.max(where=self._possible(), initial=0.0))
        bound = float(most_turnover(top, model.weight_size, model.no_purchase)) * (1 + 1e-12)
        for level, slope_bound in self._slopes.items():
            if 0 < level < top:
                # To earn over the level takes weight, so the denominator is above no_purchase.
                bound = min(bound, level + (slope_bound - level) * (1 - level / top * (1 - 1e-12)))
        return bound


def _chord(below: float, excess: float, above: float, shortfall: float) -> float:
    """Measured from the lower level, since the higher may be too large to leave any digits."""
    return below + (above - below) * (excess / (excess + shortfall)) * (1 + ROUNDING)


class Certificates:
    """The same with the slope bound alone, for each scenario of a batch.

    A scenario that is done has the level NaN.
    """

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
        return self._highest + HAIR * np.abs(self._highest)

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

    def adopt(self, row: int, offered: Mask, profit: float, upper_bound: float) -> None:
        """Take a scenario's result from a `Certificate` of its own."""
        self.offered[row], self.profit[row], self.upper_bound[row] = offered, profit, upper_bound

    def status(self) -> NDArray[np.str_]:
        """With room for the status of a single solve."""
        is_proven = within(TOLERANCE, self.profit, self.upper_bound)
        status: NDArray[np.str_] = np.array(["gap", "optimal"], "U10").take(is_proven)
        return status
