"""Estimating weights and synergies from sales logs. Only fitting and scoring need SciPy."""

from synmnl_retail.fit.discovery import allowed_level, level_for, with_room
from synmnl_retail.fit.fitting import fit, progress_bar
from synmnl_retail.fit.options import Options
from synmnl_retail.fit.result import (
    Fit,
    catalogue_of,
    check_market_share,
    demand_of,
    doubt_prices,
    expected_of,
    limits_of,
    price_response,
    store_arrays,
)
from synmnl_retail.fit.routing import chain_obstacle, fitted, is_chain
from synmnl_retail.fit.study import Study
from synmnl_retail.fit.validation import Report

__all__ = [
    "Fit", "Options", "Report", "Study", "allowed_level", "catalogue_of", "chain_obstacle",
    "check_market_share", "demand_of", "doubt_prices", "expected_of", "fit", "fitted", "is_chain",
    "level_for", "limits_of", "price_response", "progress_bar", "store_arrays", "with_room",
]  # fmt: skip
