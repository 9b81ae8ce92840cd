"""The demand of a chain: baselines by store, levels by period, the transfer and lifts."""

from synmnl_retail.fit.chain.attributes import ProductTraits, product_traits
from synmnl_retail.fit.chain.demand import (
    PRIOR_MEAN,
    ChainDemand,
    Flows,
    TransferPosterior,
    lifts_at,
)
from synmnl_retail.fit.chain.forecast import recency_weights, recent_demand, with_new_products
from synmnl_retail.fit.chain.lifts import LiftSearch
from synmnl_retail.fit.chain.listings import ListingRecord
from synmnl_retail.fit.chain.panel import (
    MAX_CELLS,
    MONTH,
    QUARTER,
    YEAR,
    Cells,
    Panel,
    periods_in,
    store_sizes,
)
from synmnl_retail.fit.chain.price_demand import (
    PriceDemand,
    PriceHistory,
    elasticity_table,
    is_credible,
    price_history,
    units_at,
)
from synmnl_retail.fit.chain.price_regression import PriceRegression, rescaled
from synmnl_retail.fit.chain.regression import Regression
from synmnl_retail.fit.chain.regressors import Regressors
from synmnl_retail.fit.chain.seasons import season_after

__all__ = [
    "MAX_CELLS", "MONTH", "PRIOR_MEAN", "QUARTER", "YEAR", "Cells", "ChainDemand", "Flows",
    "LiftSearch", "ListingRecord", "Panel", "PriceDemand", "PriceHistory", "PriceRegression",
    "ProductTraits", "Regression", "Regressors", "TransferPosterior", "elasticity_table",
    "is_credible", "lifts_at", "periods_in", "price_history", "product_traits", "recency_weights",
    "recent_demand", "rescaled", "season_after", "store_sizes", "units_at", "with_new_products",
]  # fmt: skip
