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
    Panel,
    periods_in,
    store_sizes,
)
from synmnl_retail.fit.chain.regression import Regression
from synmnl_retail.fit.chain.regressors import Regressors
from synmnl_retail.fit.chain.seasons import season_after

__all__ = [
    "MAX_CELLS", "MONTH", "PRIOR_MEAN", "QUARTER", "YEAR", "ChainDemand", "Flows", "LiftSearch",
    "ListingRecord", "Panel", "ProductTraits", "Regression", "Regressors", "TransferPosterior",
    "lifts_at", "periods_in", "product_traits", "recency_weights", "recent_demand", "season_after",
    "store_sizes", "with_new_products",
]  # fmt: skip
