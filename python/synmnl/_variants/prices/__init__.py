"""Choosing prices together with the assortment. `docs/proof.md` has the argument."""

from synmnl._variants.prices.api import prices_ignoring_synergy, solve_prices
from synmnl._variants.prices.newton import optimise_prices
from synmnl._variants.prices.response import Endings, PriceArguments

__all__ = [
    "Endings",
    "PriceArguments",
    "optimise_prices",
    "prices_ignoring_synergy",
    "solve_prices",
]
