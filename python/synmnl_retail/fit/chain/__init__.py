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
from synmnl_retail.fit.chain.panel import MAX_CELLS, Panel
from synmnl_retail.fit.chain.regression import Regression
from synmnl_retail.fit.chain.regressors import Regressors

__all__ = [
    "MAX_CELLS", "PRIOR_MEAN", "ChainDemand", "Flows", "LiftSearch", "Panel", "ProductTraits",
    "Regression", "Regressors", "TransferPosterior", "lifts_at", "product_traits",
    "recency_weights", "recent_demand", "with_new_products",
]  # fmt: skip
