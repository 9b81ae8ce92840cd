"""Sales logs. Reading them from tables is in `reading`, as only that needs Polars."""

from synmnl_retail.io.logs.checks import BASKET, FEW_PERIODS, MAX_COUNT, UNLIKELY_SALES, offer_sets
from synmnl_retail.io.logs.log import ChoiceLog, log_of, read_choices, records_of
from synmnl_retail.io.logs.offers import Facts, Offers, Records, runs, starts, totals
from synmnl_retail.io.logs.usual import usual_values

__all__ = [
    "BASKET", "FEW_PERIODS", "MAX_COUNT", "UNLIKELY_SALES", "ChoiceLog", "Facts", "Offers",
    "Records", "log_of", "offer_sets", "read_choices", "records_of", "runs", "starts", "totals",
    "usual_values",
]  # fmt: skip
