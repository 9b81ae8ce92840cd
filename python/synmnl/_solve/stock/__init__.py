"""Planning assortments under limited stock."""

from synmnl._solve.stock.plan import StockPlan, plan_columns, planned_model, planned_stock
from synmnl._solve.stock.planning import plan_stock

__all__ = ["StockPlan", "plan_columns", "plan_stock", "planned_model", "planned_stock"]
