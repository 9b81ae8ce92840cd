"""Planning assortments under limited stock."""

from synmnl._stock.plan import StockPlan
from synmnl._stock.planning import plan_stock

__all__ = ["StockPlan", "plan_stock"]
