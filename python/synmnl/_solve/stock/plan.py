"""The result of planning with stock."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from synmnl._common import Floats, Mask, Versioned
from synmnl._model import Model, compiled
from synmnl._solve.certificate import relative_gap


@dataclass(frozen=True, eq=False, repr=False)
class StockPlan(Versioned):
    """Which assortments to offer to what share of the customers.

    Attributes
    ----------
    assortments
        One boolean mask a row, in the model's order of products. A row may offer nothing.
    shares
        The share of the customers who see each assortment, largest first. They sum to 1.
    expected_profit
        Per customer, as in `Solution`; `total_profit` is for all of them.
    upper_bound
        No plan earns more per customer.
    status
        "optimal" if the bound is within a relative 1e-9, "time_limit" if time ran out first,
        "interrupted" after Ctrl-C, and otherwise "gap".
    bid_prices
        For each product, what one more unit of stock adds to the total profit, at the margin.
    expected_sales
        The units of each product that the plan sells.
    customers
        The number planned for.
    """

    __module__ = "synmnl"  # for pickles to name

    assortments: Mask
    shares: Floats
    expected_profit: float
    upper_bound: float
    status: str
    bid_prices: Floats
    expected_sales: Floats
    customers: float
    _model: Model
    _stock: Floats

    @property
    def total_profit(self) -> float:
        """The expected profit from all the customers."""
        return self.expected_profit * self.customers

    @property
    def gap(self) -> float:
        """How far the bound is above the expected profit, as a share of it."""
        return relative_gap(self.expected_profit, self.upper_bound)

    def to_frame(self, *, backend: str = "polars") -> Any:
        """A row a product, as a "polars", "pandas" or "pyarrow" table.

        The columns are product, stock (NaN for no limit), expected_sales, bid_price and
        share_offered, the share of the customers who see the product.
        """
        from synmnl._io.table import make_frame

        return make_frame(plan_columns(self), backend)

    def __repr__(self) -> str:
        bound = "" if self.status == "optimal" else f", upper bound {self.upper_bound:.6g}"
        count = len(self.shares)
        return (
            f"StockPlan({self.status}: {count:,} assortment{'s' * (count != 1)}, "
            f"expected profit {self.expected_profit:.6g} a customer{bound})"
        )


def planned_model(plan: StockPlan) -> Model:
    return plan._model


def planned_stock(plan: StockPlan) -> Floats:
    """Each product's units, infinite where there is no limit."""
    return plan._stock


def plan_columns(plan: StockPlan) -> dict[str, Any]:
    return {
        "product": compiled(plan._model).ids,
        "stock": np.where(np.isinf(plan._stock), np.nan, plan._stock),
        "expected_sales": plan.expected_sales,
        "bid_price": plan.bid_prices,
        "share_offered": np.minimum(plan.shares @ plan.assortments, 1.0),
    }
