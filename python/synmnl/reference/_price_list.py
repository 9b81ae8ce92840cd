"""The best range and price list under rules on prices, by enumeration on plain lists."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from synmnl._common import TooWideError
from synmnl.reference._quadratic import Synergy

# Lists times segments times products, which take some tens of seconds.
MAX_WORK = 20_000_000


class Segment(NamedTuple):
    profit: list[float]
    weight: list[float]
    synergies: list[Synergy]
    no_purchase: float
    share: float


class Rung(NamedTuple):
    price: float
    factors: list[float]  # on the product's weight, in each segment


class Ties(NamedTuple):
    lines: list[list[int]]
    ratios: list[tuple[int, int, float]]  # the first price is at most so many times the second
    indices: list[tuple[float | None, float | None]]  # the least and the most
    max_repriced: int | None
    min_revenue: float | None
    min_units: float | None


# A rung for each product, or None if it is not offered.
Chosen = Sequence[Rung | None]


class Enumeration:
    def __init__(
        self, segments: list[Segment], today: list[float], current: list[bool], ties: Ties
    ) -> None:
        self._segments, self._today, self._ties = segments, today, ties
        same = [1.0] * len(segments)
        now = [
            Rung(price, same) if sold else None for price, sold in zip(today, current, strict=True)
        ]
        self._units = self._sales(now)[0]
        self._revenue = _dot(self._units, today)

    def _sales(self, chosen: Chosen) -> tuple[list[float], list[float]]:
        """Return each product's units per customer, and the terms of the profit."""
        units, earnings = [0.0] * len(chosen), []
        for at, segment in enumerate(self._segments):
            weights = list(segment.weight)
            for source, target, boost in segment.synergies:
                if chosen[source] is not None:
                    weights[target] += boost
            sold = [(i, r, max(weights[i], 0) * r.factors[at]) for i, r in enumerate(chosen) if r]
            total = segment.no_purchase + math.fsum(weight for _, _, weight in sold)
            for product, rung, weight in sold:
                bought = segment.share * weight / total
                units[product] += bought
                earnings.append(
                    bought * (segment.profit[product] + (rung.price - self._today[product]))
                )
        return units, earnings

    def turnover(self, chosen: Chosen) -> float:
        """Return the sum of a list's expected gains and losses, in size."""
        return math.fsum(map(abs, self._sales(chosen)[1]))

    def _keeps_ties(self, chosen: Chosen) -> bool:
        """Return whether the first products' rungs obey the lines, ratios and `max_repriced`."""
        price = {at: rung.price for at, rung in enumerate(chosen) if rung}
        for line in self._ties.lines:
            own = [price[at] for at in line if at in price]
            if own and not math.isclose(min(own), max(own), rel_tol=2e-12):
                return False
        for cheaper, dearer, most in self._ties.ratios:
            if cheaper in price and dearer in price and price[cheaper] > most * price[dearer]:
                return False
        moved = sum(not math.isclose(price[at], self._today[at], rel_tol=2e-12) for at in price)
        return self._ties.max_repriced is None or moved <= self._ties.max_repriced

    def profit(self, chosen: Chosen, slack: float = 2e-12) -> float | None:
        """Return a list's expected profit, or None if it misses a rule by a relative `slack`."""
        ties, (units, earnings) = self._ties, self._sales(chosen)
        prices = [
            rung.price if rung else old for rung, old in zip(chosen, self._today, strict=True)
        ]
        basket = _dot(self._units, prices)
        floors = [
            (_dot(units, prices), ties.min_revenue, self._revenue),
            (math.fsum(units), ties.min_units, math.fsum(self._units)),
            *((basket, least, self._revenue) for least, _ in ties.indices),
            *((-basket, most, -self._revenue) for _, most in ties.indices),
        ]
        for value, multiple, today in floors:
            if multiple is not None and value < multiple * today - slack * abs(multiple * today):
                return None
        return math.fsum(earnings) if self._keeps_ties(chosen) else None

    def best(self, options: Sequence[Chosen], allows: Callable[[tuple[bool, ...]], bool]) -> float:
        """Return the best profit with one option for each product, among the ranges allowed."""
        lists: list[Chosen] = [()]
        for own in options:
            if len(lists) * len(own) * len(options) * len(self._segments) > MAX_WORK:
                raise TooWideError(
                    "the reference cannot confirm this result, so it is not verified: there are "
                    "too many price lists to enumerate"
                )
            longer = ((*first, rung) for first in lists for rung in own)
            lists = list(filter(self._keeps_ties, longer))
        allowed = cache(allows)
        kept = (each for each in lists if allowed(tuple(rung is not None for rung in each)))
        profits = (self.profit(each, 5e-13) for each in kept)
        return max((each for each in profits if each is not None), default=-math.inf)


def _dot(one: Sequence[float], other: Sequence[float]) -> float:
    return math.fsum(a * b for a, b in zip(one, other, strict=True))
