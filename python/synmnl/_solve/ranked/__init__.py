"""The runners-up."""

from synmnl._solve.ranked.api import best_assortments

__all__ = ["best_assortments"]
