"""Sales logs. Those from arrays need no Polars, so reading tables is a subpackage."""

from synmnl_retail.io.logs.arrays import offer_sets
from synmnl_retail.io.logs.checks import (
    BASKET,
    FEW_PERIODS,
    MAX_COUNT,
    UNLIKELY_SALES,
    not_offered,
    outside,
    too_many_units,
)
from synmnl_retail.io.logs.log import ChoiceLog, log_of, read_choices, records_of
from synmnl_retail.io.logs.offers import Facts, Offers, Records, in_most, runs, starts, totals
from synmnl_retail.io.logs.usual import medians, usual_values

__all__ = [
    "BASKET", "FEW_PERIODS", "MAX_COUNT", "UNLIKELY_SALES", "ChoiceLog", "Facts", "Offers",
    "Records", "in_most", "log_of", "medians", "not_offered", "offer_sets", "outside",
    "read_choices", "records_of", "runs", "starts", "too_many_units", "totals", "usual_values",
]  # fmt: skip
