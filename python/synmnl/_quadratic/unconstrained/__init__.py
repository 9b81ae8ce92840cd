"""Maximise a quadratic on any graph, with no constraints."""

from synmnl._quadratic.unconstrained.search import plan_of, quick_bound, solve_unconstrained

__all__ = ["plan_of", "quick_bound", "solve_unconstrained"]
