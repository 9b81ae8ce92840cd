"""Where terms cancel, sums lose their digits, and a bound has to allow for that."""

import math

import numpy as np

from synmnl import _core
from synmnl._common import OUT, Floats, Mask
from synmnl._model import MAX_CANCELLATION, Compiled, CompiledRules
from synmnl._newton.certificate import ROUNDING, Certificate

# The kernels' compensated sums are good to half this share of their terms.
_DIGIT = 5e-15
# The smallest double, which is the most that a term loses when it underflows.
_LEAST = 5e-324


def may_cancel(
    certificate: Certificate, profit_peak: float, weight_size: float, no_purchase: float
) -> bool:
    """Return whether a model's numbers are so large beside the result that sums may lose digits."""
    # Weight that cancels adds nothing to the denominator.
    gross = profit_peak * (weight_size / no_purchase)
    return weight_size > MAX_CANCELLATION * no_purchase or bool(
        gross > MAX_CANCELLATION * abs(certificate.profit) and certificate.offered.any()
    )


def allow_for_rounding(
    certificate: Certificate,
    model: Compiled,
    rules: CompiledRules,
    best_profits: Floats,
    context: _core.Context,
) -> None:
    """Widen a finished search's bound where terms cancel.

    `best_profits` has the most that a sale of each product can earn.
    """
    if not may_cancel(certificate, model.profit_peak, model.weight_size, model.no_purchase):
        return
    offered = certificate.offered
    possible = np.ones(model.size, np.bool_) if rules.fixed is None else rules.fixed != OUT
    # A loss-making product whose weight is rounded below 0 looks like a gain.
    if not np.any(possible & (best_profits > 0)):
        # Products with no profit at all may stay, if they are today's.
        is_today = offered is rules.current and not model.profit[offered].any()
        nothing = offered if is_today else np.zeros_like(offered)
        if rules.obeyed_by(nothing):
            certificate.offered = nothing
            certificate.profit = certificate.highest = certificate.bound = 0.0
            return
    certificate.restate(model.expected_profit(offered, context))
    # Only an assortment with a product that earns more than a profit of 0 or more can beat it.
    leaders = possible & (best_profits > certificate.profit) if certificate.profit >= 0 else None
    certificate.widen(rounding_error(model, offered, certificate.profit, possible, leaders))


def rounding_error(
    model: Compiled, offered: Mask, profit: float, possible: Mask, leaders: Mask | None = None
) -> float:
    """Return how far rounding can move this profit, or hide a better one, where terms cancel.

    Every better assortment offers one of the `leaders`, if they are given.
    """
    weights, error = model.weights(offered), 0.0
    total = model.no_purchase + float(weights.sum())
    # An error counts for most in a light assortment, which need not be the one that was found.
    least = model.no_purchase

    # Losses can take the digits of the denominator, or those of a small profit.
    def is_large(weight: float, money: float) -> bool:
        return (
            weight > MAX_CANCELLATION * least or money / least > MAX_CANCELLATION * abs(profit) > 0
        )

    if is_large(model.weight_size, model.weight_size * model.profit_peak):  # spares a pass
        losses = model.losses(possible)
        lost, money = float(losses.sum()), float(losses @ np.abs(model.profit))
        if lost and leaders is not None:
            # A product whose losses do not count keeps at least 1% of its weight.
            kept = np.where(losses > 0, model.weight - losses, model.weight / 100).clip(min=0)
            least = min(least + float(kept.min(where=leaders, initial=math.inf)), total)
        if is_large(lost, money):
            error += _DIGIT * (money + abs(profit) * lost) / least
    underflow = _LEAST / min(least, 1) * (model.size + model.layout.count())
    if 0 < abs(profit) < underflow / ROUNDING:
        error += underflow
    earnings = np.abs(model.profit) * weights / total
    # A profit of exactly 0 has no scale but that of its smallest term.
    scale = abs(profit) or float(earnings.min(where=earnings > 0, initial=math.inf))
    if (turnover := float(earnings.sum())) > MAX_CANCELLATION * scale:
        error += _DIGIT * turnover
    return error
