"""A range review: fit a log, find the best range and say how sure it is. See `docs/review.md`."""

from synmnl_retail.review.api import review, run_review
from synmnl_retail.review.brief import RangeRequest, Shop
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
    "RangeRequest", "Review", "Shop", "Wording", "change_rows", "findings_of", "review",
    "review_columns", "run_review", "store_columns", "verdict",
]  # fmt: skip
