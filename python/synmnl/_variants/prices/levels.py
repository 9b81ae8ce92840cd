"""The levels of a solve with prices, and the level at which the incumbent was priced."""

import math
from collections.abc import Callable

from synmnl._newton import Certificate, Levels
from synmnl._newton.methods import Setting, Step
from synmnl._variants.prices.pricing import MODEST, Level, Pricing

# A guess may prove nothing. It must gain this share of the level, or as much as the last step.
_WORTH_GUESSING = 1e-7


class PricedLevels(Levels):
    """The incumbent has the best prices for `priced_at`. `ceiling` gives a bound from no step."""

    is_guessing = False  # whether the present level is above the one that would end the search

    def __init__(
        self,
        pricing: Pricing,
        setting: Setting,
        is_empty: bool,
        gap: float,
        ceiling: Callable[[], float],
    ) -> None:
        model, rules, offered, _, _ = setting
        self.pricing, self.most = pricing, min(MODEST, pricing.utmost)
        self.priced_at, profit = Level(0.0, self.most), 0.0
        if not is_empty and offered.any():
            self.priced_at = Level(setting.exact_step(offered, 0.0).profit, self.most)
            priced = pricing.first(self.priced_at)
            profit = setting._replace(model=priced).exact_step(offered, 0.0).profit
        super().__init__(model, rules, Certificate(offered, profit, gap))
        self._find_ceiling = ceiling
        self._leap, self._overshot = -math.inf, math.inf

    def record(self, level: float, step: Step[float]) -> None:
        super().record(level, step)
        if self.certificate.offered is step.offered and self.certificate.profit == step.profit:
            self.priced_at = Level(level, self.most)
            self.pricing.keep()
        if step.profit < level:
            self._overshot = level
        if self.pricing.demand.ladder is None:
            self._leap = _leap(level, step, self.model.no_purchase)

    def next_level(self, last: float) -> float | None:
        level = super().next_level(last)
        if level is None:
            return None
        guess = self._leap
        if self._overshot > level:
            guess = min(guess, (level + self._overshot) / 2)
        least = min(_WORTH_GUESSING * abs(level), abs(level - last))
        self.is_guessing = guess > level + least and guess != last
        return guess if self.is_guessing else level

    def ceiling(self) -> float:
        return self._find_ceiling()


def _leap(level: float, step: Step[float], no_purchase: float) -> float:
    """Where h meets the line no_purchase * δ, if it falls exponentially from this step.

    With free prices it does. Newton's tangent would then creep up by 1 / sensitivity a step.
    """
    height = step.revenue - level * step.weight
    if not (height > 0 and step.weight > 0):
        return -math.inf
    rate = step.weight / height
    # With y = rate * δ, this is y + log y = total, which Lambert's W solves.
    total = rate * level + math.log(step.weight) - math.log(no_purchase)
    if not -30 < total < 1e15:
        return -math.inf
    y = total - math.log(total) if total > 1 else math.exp(total) / (1 + math.exp(total))
    for _ in range(4):
        y *= (1 + total - math.log(y)) / (1 + y)
    return y / rate
