"""Planning assortments under limited stock."""

from synmnl._variants.stock.plan import StockPlan
from synmnl._variants.stock.planning import plan_stock

__all__ = ["StockPlan", "plan_stock"]
