"""Find each product's best price at a level, and reprice a catalogue, on plain lists."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from synmnl.reference._quadratic import Synergy


class PriceTerms(NamedTuple):
    """One product's profit, price, allowed prices and response to them."""

    profit: float
    today: float
    sensitivity: float
    lowest: float
    highest: float
    ladder: list[float] | None  # NaN is no rung
    response: list[float] | None
    endings: list[tuple[float, float]] | None  # each with the step between its prices


def best_price(terms: PriceTerms, delta: float) -> float:
    """Return the allowed price that maximises (profit - δ) times the factor on the weight."""
    if terms.ladder is not None:
        prices = [rung for rung in terms.ladder if not math.isnan(rung)]
    else:
        prices = [bound for bound in (terms.lowest, terms.highest) if math.isfinite(bound)]
        if terms.sensitivity > 0:
            prices.append(terms.today - terms.profit + delta + 1 / terms.sensitivity)
        if terms.endings is not None:
            prices = _with_endings(terms, prices)
    allowed = (price for price in prices if _is_within(terms, price))
    return max(allowed, key=lambda price: (_profit(terms, price) - delta) * _factor(terms, price))


def is_allowed(terms: PriceTerms, price: float) -> bool:
    if terms.ladder is not None:
        return price in terms.ladder
    if terms.endings is not None:
        return any(math.isclose(price, each) for each in _with_endings(terms, [price]))
    return _is_within(terms, price)


def repriced(
    terms: Sequence[PriceTerms],
    prices: Sequence[float],
    weight: Sequence[float],
    synergies: Sequence[Synergy],
) -> tuple[list[float], list[float], list[Synergy]]:
    factors = list(map(_factor, terms, prices))
    return (
        list(map(_profit, terms, prices)),
        [each * factor for each, factor in zip(weight, factors, strict=True)],
        [(source, target, boost * factors[target]) for source, target, boost in synergies],
    )


def _profit(terms: PriceTerms, price: float) -> float:
    return terms.profit + (price - terms.today)


def _factor(terms: PriceTerms, price: float) -> float:
    if terms.ladder is None or terms.response is None:
        return math.exp(min(terms.sensitivity * (terms.today - price), 460))
    rungs = zip(terms.ladder, terms.response, strict=True)
    # A product that is left out may have a price that is no rung.
    return next((factor for rung, factor in rungs if rung == price), 1.0)


def _is_within(terms: PriceTerms, price: float) -> bool:
    slack = 1e-12 * abs(price)
    return terms.lowest - slack <= price <= terms.highest + slack


def _with_endings(terms: PriceTerms, near: list[float]) -> list[float]:
    prices = [
        (round(each / step) + more) * step + ending
        for ending, step in terms.endings or ()
        for each in (*near, 0.0)
        for more in range(-2, 3)
    ]
    allowed = [price for price in prices if price > 0 and _is_within(terms, price)]
    return allowed or [min(max(terms.today, terms.lowest), terms.highest)]
