"""Fit, solve and certainty, put together. `docs/review.md` gives the method."""

from synmnl._review.api import review
from synmnl._review.result import Review, change_rows, review_columns, survival, verdict
from synmnl._review.work import Shop, reviewed

__all__ = [
    "Review", "Shop", "change_rows", "review", "review_columns", "reviewed", "survival", "verdict",
]  # fmt: skip
