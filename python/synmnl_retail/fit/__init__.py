"""Estimating weights and synergies from sales logs. Only fitting and scoring need SciPy."""

from synmnl_retail.fit.cautions import FROM_PROMOTIONS
from synmnl_retail.fit.chain_study import fit_chain, panel_of
from synmnl_retail.fit.fitting import (
    chain_obstacle,
    choose_estimator,
    fit,
    progress_bar,
    with_transfer,
)
from synmnl_retail.fit.life import Life, life_of
from synmnl_retail.fit.market_share import check_market_share, share_for
from synmnl_retail.fit.options import OnProgress, Options
from synmnl_retail.fit.profits import catalogue_of
from synmnl_retail.fit.result import (
    Fit,
    coverage_of,
    demand_of,
    expected_of,
    forecast_of,
    net_effect_of,
    price_response,
    price_transfer_words,
    pricing_of,
    store_arrays,
    warn_of_unseen_prices,
)
from synmnl_retail.fit.study import LogitStudy, fit_logit

__all__ = [
    "FROM_PROMOTIONS", "Fit", "Life", "LogitStudy", "OnProgress", "Options", "catalogue_of",
    "chain_obstacle", "check_market_share", "choose_estimator", "coverage_of", "demand_of",
    "expected_of", "fit", "fit_chain", "fit_logit", "forecast_of", "life_of", "net_effect_of",
    "panel_of", "price_response", "price_transfer_words", "pricing_of", "progress_bar", "share_for",
    "store_arrays", "warn_of_unseen_prices", "with_transfer",
]  # fmt: skip
