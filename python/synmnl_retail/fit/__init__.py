"""Estimating weights and synergies from sales logs. Only fitting and scoring need SciPy."""

from synmnl_retail.fit.chain_study import fit_chain
from synmnl_retail.fit.fitting import (
    chain_obstacle,
    choose_estimator,
    fit,
    is_chain,
    progress_bar,
    with_transfer,
)
from synmnl_retail.fit.options import OnProgress, Options
from synmnl_retail.fit.result import (
    Fit,
    catalogue_of,
    check_market_share,
    demand_of,
    doubt_prices,
    expected_of,
    limits_of,
    price_response,
    share_for,
    store_arrays,
)
from synmnl_retail.fit.study import LogitStudy, fit_logit

__all__ = [
    "Fit", "LogitStudy", "OnProgress", "Options", "catalogue_of", "chain_obstacle",
    "check_market_share", "choose_estimator", "demand_of", "doubt_prices", "expected_of", "fit",
    "fit_chain", "fit_logit", "is_chain", "limits_of", "price_response", "progress_bar",
    "share_for", "store_arrays", "with_transfer",
]  # fmt: skip
