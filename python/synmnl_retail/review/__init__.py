"""A range review: fit a log, find the best range and say how sure it is. See `docs/review.md`."""

from synmnl_retail.review.api import review, reviewed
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

__all__ = [
    "Layout", "Review", "Shop", "Wording", "change_rows", "findings_of", "review", "review_columns",
    "reviewed", "store_columns", "verdict",
]  # fmt: skip
