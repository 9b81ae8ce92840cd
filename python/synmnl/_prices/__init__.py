"""Choosing prices together with the assortment. `docs/prices.md` has the argument."""

from synmnl._prices.api import solve_prices
from synmnl._prices.demand import Endings

__all__ = ["Endings", "solve_prices"]
