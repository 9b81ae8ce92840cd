"""Planning assortments under limited stock."""

from synmnl._solve.stock.plan import StockPlan, plan_columns, planned_model, planned_stock
from synmnl._solve.stock.planning import optimise_stock, plan_stock

__all__ = [
    "StockPlan", "optimise_stock", "plan_columns", "plan_stock", "planned_model", "planned_stock",
]  # fmt: skip
