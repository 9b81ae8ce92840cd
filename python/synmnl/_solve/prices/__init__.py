"""Choosing prices together with the assortment. `docs/proof.md` has the argument."""

from synmnl._solve.prices.api import optimise_prices, solve_prices
from synmnl._solve.prices.newton import prices_ignoring_synergy
from synmnl._solve.prices.response import Endings, PriceArguments, within_share

__all__ = [
    "Endings", "PriceArguments", "optimise_prices", "prices_ignoring_synergy", "solve_prices",
    "within_share",
]  # fmt: skip
