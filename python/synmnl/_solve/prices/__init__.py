"""Choosing prices together with the assortment. `docs/prices.md` has the argument."""

from synmnl._solve.prices.api import solve_prices
from synmnl._solve.prices.demand import Endings, within_share
from synmnl._solve.prices.run import ignoring_synergy

__all__ = ["Endings", "ignoring_synergy", "solve_prices", "within_share"]
