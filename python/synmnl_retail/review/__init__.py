"""Fit, solve and certainty, put together. `docs/review.md` gives the method."""

from synmnl_retail.review.api import review
from synmnl_retail.review.brief import Layout, Shop
from synmnl_retail.review.result import (
    Review,
    change_rows,
    findings_of,
    review_columns,
    store_columns,
    verdict,
)
from synmnl_retail.review.words import Wording
from synmnl_retail.review.work import reviewed

__all__ = [
    "Layout", "Review", "Shop", "Wording", "change_rows", "findings_of", "review", "review_columns",
    "reviewed", "store_columns", "verdict",
]  # fmt: skip
