"""Fit, solve and certainty, put together. `docs/review.md` gives the method."""

from synmnl._review.api import review
from synmnl._review.brief import Layout, Shop
from synmnl._review.result import (
    Review,
    change_rows,
    findings_of,
    review_columns,
    store_columns,
    verdict,
)
from synmnl._review.words import Wording
from synmnl._review.work import reviewed

__all__ = [
    "Layout", "Review", "Shop", "Wording", "change_rows", "findings_of", "review", "review_columns",
    "reviewed", "store_columns", "verdict",
]  # fmt: skip
