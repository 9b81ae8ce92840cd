"""The result of a solve."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl._arguments import frozen
from synmnl._model import Model, compiled
from synmnl._pickling import Versioned
from synmnl._types import Floats, Mask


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
    def added(self) -> list[Any] | None:
        """The ids that are offered and not in `current`. None if the solve had no `current`."""
        return self._changed(self.offered)

    @property
    def dropped(self) -> list[Any] | None:
        """The ids in `current` that are not offered."""
        return self._changed(~self.offered)

    @property
    def current_profit(self) -> float | None:
        """What `current` earns a customer, at today's prices."""
        today = current_range(self)
        return None if today is None else given_model(self).expected_profit(today)

    def _changed(self, among: Mask) -> list[Any] | None:
        if (today := current_range(self)) is None:
            return None
        return compiled(self._model).ids.take(np.flatnonzero(among & (today != self.offered)))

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
            f"{type(self).__name__}({self.status}: {np.count_nonzero(self.offered):,} of "
            f"{len(self.offered):,} products, expected profit {self.expected_profit:.6g}{bound}, "
            f"by {self.method})"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "offered": frozen(state["offered"])})


@dataclass(frozen=True, eq=False, repr=False)
class PricedSolution(Solution):
    """A `Solution` with its prices. The bound covers all prices that were allowed.

    Attributes
    ----------
    price
        An entry a product, which is today's price where the product is left out.
    """

    price: Floats
    _given: Model  # at today's prices
    _tariff: tuple[Floats, Floats, Floats]  # the fields of `Tariff`

    @property
    def model(self) -> Model:
        """The catalogue at these prices."""
        return self._model

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "price": frozen(state["price"])})


class Tariff(NamedTuple):
    """Each has an entry a product, or one for all."""

    today: Floats
    lowest: Floats
    highest: Floats


def with_prices(solution: Solution, model: Model, price: Floats, tariff: Tariff) -> PricedSolution:
    """`model` is the solution's at those prices."""
    # Steps at other prices are none of this model's.
    steps = solution._steps if model is solution._model else []
    fields: dict[str, Any] = vars(solution) | {"_model": model, "_steps": steps}
    return PricedSolution(**fields, price=price, _given=solution._model, _tariff=tariff[:])


def tariff_of(solution: PricedSolution) -> Tariff:
    return Tariff._make(np.broadcast_to(each, solution.price.shape) for each in solution._tariff)


def bounds_met(solution: PricedSolution) -> NDArray[np.str_]:
    """For each product "min" or "max" if it is offered at that bound and could move, or else ""."""
    _, lowest, highest = tariff_of(solution)
    moves = solution.offered & (lowest < highest)
    sides = [moves & (solution.price <= lowest), moves & (solution.price >= highest)]
    return np.select(sides, ["min", "max"], "")


def current_range(solution: Solution) -> Mask | None:
    current = solution._options.get("current")
    return None if current is None else solution._model.mask(current)


def given_model(solution: Solution) -> Model:
    """The one that the solve was given, before any change of prices."""
    return solution._given if isinstance(solution, PricedSolution) else solution._model


class Origin(NamedTuple):
    """What a solution remembers of its solve."""

    model: Model
    rules: dict[str, Any]  # as arguments of `solve`
    steps: list[tuple[float, float, float]]  # δ, revenue and weight


def origin(solution: Solution) -> Origin:
    return Origin(solution._model, solution._options, solution._steps)


def with_model(solution: Solution, model: Any) -> Solution:
    """The solution with an equal model in place of its own, or with None for a journey."""
    if isinstance(solution, PricedSolution):
        return replace(solution, _given=model)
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
    if not isinstance(solution, PricedSolution):
        return model.attributes.after(columns, offered)
    price = solution.price[offered]
    columns |= {
        "price": price,
        "old_price": tariff_of(solution).today[offered],
        "price_bound": bounds_met(solution)[offered].tolist(),
    }
    columns = model.attributes.after(columns, offered)
    if np.array_equal(columns.get("price_given", ()), price):
        del columns["price_given"]
    return columns


def relative_gap(profit: float, bound: float) -> float:
    if bound <= profit:
        return 0.0
    return (bound - profit) / abs(profit) if profit else math.inf
