"""The limits of `solve_prices` as a rule, so that they travel with the other rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from synmnl import PriceIndex, PriceRatio, SamePrice
from synmnl._internal import Rules, real, warn, whole

LIMITS = ("max_repriced", "min_revenue", "min_units")
# A floor below this share of today's was probably meant as a change.
_LOW_FLOOR = 0.2


@dataclass(frozen=True)
class PriceLimits:
    """Some of the keywords in `LIMITS`, with their values. `price_keywords` unpacks them."""

    limits: dict[str, float]

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        limits: dict[str, float] = {}
        for name, value in given.items():
            if name == "max_repriced":
                limits[name] = whole(value, name, 0)
                continue
            limits[name] = real(value, name, least=0)
            if 0 < value < _LOW_FLOOR:
                warn(
                    f"{name} is {value:.0%} of today's. For a rise of that much, give {1 + value:g}"
                )
        return cls(limits)


def ties_prices(rules: Rules) -> bool:
    """Return whether any of the rules is on prices."""
    kinds = SamePrice, PriceRatio, PriceIndex, PriceLimits
    return any(isinstance(rule, kinds) for rule in rules.constraints)


def price_keywords(rules: Rules) -> dict[str, Any]:
    """Return the rules as keywords of `solve_prices`. Of two limits, the stricter counts."""
    keywords: dict[str, Any] = rules._asdict() | {"constraints": []}
    for rule in rules.constraints:
        if isinstance(rule, PriceLimits):
            for name, limit in rule.limits.items():
                stricter = min if name == "max_repriced" else max
                keywords[name] = stricter(limit, keywords.get(name, limit))
        else:
            keywords["constraints"].append(rule)
    return keywords
