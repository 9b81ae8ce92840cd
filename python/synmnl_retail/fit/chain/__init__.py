"""The demand of a chain: baselines by store, levels by period, the transfer and lifts."""

from synmnl_retail.fit.chain.attributes import Catalogue, catalogue_from
from synmnl_retail.fit.chain.demand import Demand, Flows
from synmnl_retail.fit.chain.forecast import recent_demand, with_new_products
from synmnl_retail.fit.chain.lifts import LiftSearch
from synmnl_retail.fit.chain.panel import MAX_CELLS, Panel
from synmnl_retail.fit.chain.recency import lately
from synmnl_retail.fit.chain.regression import Regression
from synmnl_retail.fit.chain.regressors import Regressors, factors_of
from synmnl_retail.fit.chain.transfer import PRIOR_MEAN, Belief, lifts_at

__all__ = [
    "MAX_CELLS", "PRIOR_MEAN", "Belief", "Catalogue", "Demand", "Flows", "LiftSearch", "Panel",
    "Regression", "Regressors", "catalogue_from", "factors_of", "lately", "lifts_at",
    "recent_demand", "with_new_products",
]  # fmt: skip
