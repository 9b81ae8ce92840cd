"""The result of a solve."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from synmnl._arguments import frozen
from synmnl._model import Model, compiled
from synmnl._pickling import Versioned
from synmnl._types import Mask


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Versioned):
    """An assortment, and how good it is proven to be.

    Attributes
    ----------
    offered
        A read-only boolean mask, in the model's order of products.
    expected_profit
        The model's evaluation of `offered`, per customer.
    upper_bound
        No assortment that obeys the rules earns more.
    status
        "optimal" if the bound is within a relative 1e-9, "time_limit" if time ran out first,
        "interrupted" after Ctrl-C, and otherwise "gap".
    method
        What gave the last bound, such as "tree", or stages such as "bounds+bags".
    iterations
        The number of Newton steps.
    """

    offered: Mask
    expected_profit: float
    upper_bound: float
    status: str
    method: str
    iterations: int
    _model: Model
    _options: dict[str, Any]  # the rules, as arguments of solve
    _steps: list[tuple[float, float, float]]  # δ, revenue and weight

    @property
    def products(self) -> list[Any]:
        """The ids of the offered products."""
        return compiled(self._model).ids.take(np.flatnonzero(self.offered))

    @property
    def gap(self) -> float:
        """How far the bound is above the expected profit, as a share of it."""
        return relative_gap(self.expected_profit, self.upper_bound)

    def to_frame(self, *, backend: str = "polars") -> Any:
        """A row for each offered product, as a "polars", "pandas" or "pyarrow" table."""
        from synmnl._frames import make_frame

        return make_frame(solution_columns(self), backend)

    def __repr__(self) -> str:
        bound = "" if self.status == "optimal" else f", upper bound {self.upper_bound:.6g}"
        return (
            f"Solution({self.status}: {np.count_nonzero(self.offered):,} of {len(self.offered):,} "
            f"products, expected profit {self.expected_profit:.6g}{bound}, by {self.method})"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "offered": frozen(state["offered"])})


class Origin(NamedTuple):
    """What a solution remembers of its solve."""

    model: Model
    rules: dict[str, Any]  # as arguments of `solve`
    steps: list[tuple[float, float, float]]  # δ, revenue and weight


def origin(solution: Solution) -> Origin:
    return Origin(solution._model, solution._options, solution._steps)


def with_model(solution: Solution, model: Any) -> Solution:
    """The solution with an equal model in place of its own, or with None for a journey."""
    return replace(solution, _model=model)


def solution_columns(solution: Solution) -> dict[str, Any]:
    model, offered = compiled(solution._model), solution.offered
    weights = model.weights(offered)[offered]
    probability = weights / (model.no_purchase + weights.sum())
    columns = {
        "product": solution.products,
        "profit": model.profit[offered],
        "weight": weights,
        "probability": probability,
        "expected_profit": model.profit[offered] * probability,
    }
    return model.attributes.after(columns, offered)


def relative_gap(profit: float, bound: float) -> float:
    if bound <= profit:
        return 0.0
    return (bound - profit) / abs(profit) if profit else math.inf
