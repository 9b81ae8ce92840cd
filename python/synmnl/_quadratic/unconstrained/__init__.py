"""The search on any graph with no rows."""

from synmnl._quadratic.unconstrained.bags import plan_of
from synmnl._quadratic.unconstrained.search import quick_bound, solve_unconstrained

__all__ = ["plan_of", "quick_bound", "solve_unconstrained"]
