"""Estimating weights and synergies from sales logs. Only fitting and scoring need SciPy."""

from synmnl._fit.discovery import allowed_level, level_for, with_room
from synmnl._fit.fitting import fit, progress_bar
from synmnl._fit.options import Options
from synmnl._fit.result import (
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
from synmnl._fit.routing import chain_obstacle, fitted, is_chain
from synmnl._fit.study import Study
from synmnl._fit.validation import Report

__all__ = [
    "Fit", "Options", "Report", "Study", "allowed_level", "catalogue_of", "chain_obstacle",
    "check_market_share", "demand_of", "doubt_prices", "expected_of", "fit", "fitted", "is_chain",
    "level_for", "limits_of", "price_response", "progress_bar", "store_arrays", "with_room",
]  # fmt: skip
