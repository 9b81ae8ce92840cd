"""Reviews: fit a log, find the best range or prices, and say how sure the gain is."""

from synmnl_retail.review.api import review, run_review
from synmnl_retail.review.brief import RangeRequest, Shop, distinct_labels
from synmnl_retail.review.price_request import PriceRequest
from synmnl_retail.review.price_result import PriceReview, PriceWording, price_columns
from synmnl_retail.review.prices import review_prices, run_price_review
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
    "PriceRequest", "PriceReview", "PriceWording", "RangeRequest", "Review", "Shop", "Wording",
    "change_rows", "distinct_labels", "findings_of", "price_columns", "review", "review_columns",
    "review_prices", "run_price_review", "run_review", "store_columns", "verdict",
]  # fmt: skip
