"""The result of planning with stock."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from synmnl._common import Floats, Mask, Tabular, Versioned
from synmnl._model import Model, compiled
from synmnl._newton import Status, relative_gap


@dataclass(frozen=True, eq=False, repr=False)
class StockPlan(Versioned, Tabular):
    """Which assortments to offer to what share of the customers.

    `to_frame` has a row a product. Its columns are product, stock (NaN for no limit),
    expected_sales, bid_price and share_offered, the share of the customers who see the product.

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
    status: Status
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

    def _columns(self) -> dict[str, Any]:
        return {
            "product": compiled(self._model).ids,
            "stock": np.where(np.isinf(self._stock), np.nan, self._stock),
            "expected_sales": self.expected_sales,
            "bid_price": self.bid_prices,
            "share_offered": np.minimum(self.shares @ self.assortments, 1.0),
        }

    def __repr__(self) -> str:
        bound = "" if self.status == "optimal" else f", upper bound {self.upper_bound:.6g}"
        count = len(self.shares)
        return (
            f"StockPlan({self.status}: {count:,} assortment{'s' * (count != 1)}, "
            f"expected profit {self.expected_profit:.6g} a customer{bound})"
        )
