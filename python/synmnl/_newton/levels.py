"""Newton's arithmetic for one ratio: the next level δ, and the bound that each step gives."""

from synmnl._common import OUT
from synmnl._model import Compiled, CompiledRules, most_turnover
from synmnl._newton.certificate import ROUNDING, TOLERANCE, Certificate, within
from synmnl._newton.methods import MARGIN, Step, margin_for


class Levels:
    """Chooses the levels of Newton's iteration, and turns its steps into a certificate's bound."""

    margin = MARGIN  # the method's own, once one is chosen
    # Levels on either side of the optimum, each with the size of its excess.
    _too_low: tuple[float, float] | None = None
    _too_high: tuple[float, float] | None = None

    def __init__(self, model: Compiled, rules: CompiledRules, certificate: Certificate) -> None:
        self.model, self.certificate, self._rules = model, certificate, rules
        self.no_purchase = model.no_purchase
        self._slopes: dict[float, float] = {}  # each level's slope bound

    def first_level(self, guess: float | None) -> float:
        highest, gap = self.certificate.highest, self.certificate.gap
        share = max(self.margin, margin_for(self.model.size))
        if gap:
            # Below 0, a wider gap would make the level fall as the incumbent rises.
            share = max(0.99 * (gap if highest > 0 else min(gap, 1.0)), share)
        level = highest + share * abs(highest)
        return guess if guess is not None and guess > level else level

    def next_level(self, last: float) -> float | None:
        if self.certificate.is_closed():
            return None
        level = self.first_level(None)
        return None if level == last else level

    def record(self, level: float, step: Step[float]) -> None:
        # Of two that tie, the one found at the higher level offers less.
        self.certificate.offer(step.offered, step.profit)
        self.certificate.tighten(self._bound_from(level, step.excess))

    def learn(self, level: float, excess: float) -> None:
        """Record a bound on the excess at a level, with no assortment. Levels must come rising."""
        self.certificate.tighten(self._bound_from(level, excess))
        if excess > 0:
            self._too_low = level, excess

    def upper_bound(self) -> float:
        """Return the certificate's bound, lowered to the ceiling if there is no proof yet."""
        profit, bound = self.certificate.profit, self.certificate.upper_bound()
        return (
            bound if within(TOLERANCE, profit, bound) else max(min(bound, self.ceiling()), profit)
        )

    def ceiling(self) -> float:
        """Return a bound on the optimum that follows from the highest profit of any product."""
        top, weight_size = self._peak()
        bound = float(most_turnover(top, weight_size, self.no_purchase)) * (1 + 1e-12)
        for level, slope_bound in self._slopes.items():
            if 0 < level < top:
                # To earn over the level takes weight, so the denominator is above no_purchase.
                bound = min(bound, level + (slope_bound - level) * (1 - level / top * (1 - 1e-12)))
        return bound

    def _peak(self) -> tuple[float, float]:
        """Return the highest profit that may be offered, and a bound on any assortment's weight."""
        model, fixed = self.model, self._rules.fixed
        top = float(model.profit.max(where=True if fixed is None else fixed != OUT, initial=0.0))
        return top, model.weight_size

    def _bound_from(self, level: float, excess: float) -> float:
        """Return the bound on the optimum that a bound on the excess at one level gives.

        The excess is convex in δ, and falls by at least no_purchase a unit. So it stays under that
        slope, and under the chord to any level that is too high.
        """
        if excess <= 0:
            if excess < 0 and self._too_high is None:
                self._too_high = level, -excess
            if self._too_low is None or self._too_low[0] >= level:
                return level
            return min(level, _chord(*self._too_low, level, -excess))
        # Far below the optimum the two terms cancel, so the second is rounded up.
        bound = level + excess / self.no_purchase * (1 + ROUNDING)
        self._slopes[level] = bound
        if self._too_high is None or self._too_high[0] <= level:
            return bound
        return min(bound, _chord(level, excess, *self._too_high))


def _chord(below: float, excess: float, above: float, shortfall: float) -> float:
    """Return where the chord between a level below the optimum and one above it crosses zero.

    It is measured from the lower level, since the higher may be too large to leave any digits.
    """
    return below + (above - below) * (excess / (excess + shortfall)) * (1 + ROUNDING)
