"""Choosing prices together with the assortment. `docs/proof.md` has the argument."""

from synmnl._variants.prices.api import optimise_prices, solve_prices
from synmnl._variants.prices.newton import prices_ignoring_synergy
from synmnl._variants.prices.response import Endings, PriceArguments

__all__ = [
    "Endings", "PriceArguments", "optimise_prices", "prices_ignoring_synergy", "solve_prices",
]  # fmt: skip
