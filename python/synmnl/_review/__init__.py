"""Fit, solve and certainty, put together. `docs/review.md` gives the method."""

from synmnl._review.api import review
from synmnl._review.result import Review

__all__ = ["Review", "review"]
