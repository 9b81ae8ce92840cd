"""The result of a solve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl._common import Floats, Ids, Mask, Tabular, Versioned, frozen, new_context
from synmnl._model import (
    UNCONSTRAINED,
    CompiledRules,
    Mixture,
    Model,
    Rules,
    compiled,
    demand,
    segments_of,
    typical,
)
from synmnl._newton.certificate import Certificate, Status, relative_gap
from synmnl._newton.statistics import NO_RECORD, Statistics, settled, statistics_of


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Versioned, Tabular):
    """An assortment, and how good it is proven to be. `to_frame` has a row an offered product.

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
        The number of Newton steps, or for a mixture the turns of its search. Guessing the first
        level does not count.
    """

    offered: Mask
    expected_profit: float
    upper_bound: float
    status: Status
    method: str
    iterations: int
    _model: Model | Mixture
    _options: dict[str, Any]  # the fields of `Rules`, which a pickle may not name
    _steps: list[tuple[float, float, float]]  # δ, revenue and weight
    # Where the stores' ranges differ today, `current` is their union and cannot give this.
    _current_profit: float | None = field(default=None, kw_only=True)
    # With slots, the products' positions in their order. `_model` has the slots' multipliers.
    _ranking: list[int] | None = field(default=None, kw_only=True)
    # For a request or slots, the model that the user passed. `_model` has the request's numbers.
    _unchanged: Model | None = field(default=None, kw_only=True)
    # This is no field, since it may hold a kernel's object, which `asdict` could not copy.
    _record = NO_RECORD

    @property
    def statistics(self) -> Statistics:
        """How the solve went: its `seconds`, `stages`, `nodes`, `width` and `trace`."""
        return statistics_of(self._record, self.expected_profit, self.upper_bound)

    def to_dict(self) -> dict[str, Any]:
        """Return the result, without its model, in values that are strict JSON.

        What is infinite, or does not apply, is None. An id that JSON has no type for is its text.
        """
        names = (
            "expected_profit", "upper_bound", "gap", "status", "method", "iterations", "products",
            "ranking", "added", "dropped", "current_profit", "by_segment",
        )  # fmt: skip
        fields = {name: getattr(self, name) for name in names}
        fields["statistics"] = self.statistics._asdict()
        return {name: _as_json(each) for name, each in fields.items()}

    @property
    def products(self) -> list[Any]:
        """The ids of the offered products."""
        return self._ids().take(np.flatnonzero(self.offered))

    @property
    def ranking(self) -> list[Any] | None:
        """The offered ids in the order of the slots. None if the solve had no `slots`."""
        return (
            None if self._ranking is None else self._ids().take(np.array(self._ranking, np.int64))
        )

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
        if self._current_profit is not None or (today := self._current_range()) is None:
            return self._current_profit
        return self._given_model().expected_profit(today)

    @property
    def by_segment(self) -> Floats | None:
        """Each segment's expected profit, in the order of a mixture's `names`. None for a model."""
        if not isinstance(mixture := self._given_model(), Mixture):
            return None
        return frozen(segments_of(mixture).segment_profits(self.offered, new_context()))

    def _current_range(self) -> Mask | None:
        current = self._options.get("current")
        return None if current is None else self._given_model().mask(current)

    def _changed(self, among: Mask) -> list[Any] | None:
        if (today := self._current_range()) is None:
            return None
        return self._ids().take(np.flatnonzero(among & (today != self.offered)))

    def _ids(self) -> Ids:
        return demand(self._asked_model()).ids

    def _asked_model(self) -> Model | Mixture:
        return self._given_model() if self._unchanged is None else self._unchanged

    def _given_rules(self) -> Rules:
        return Rules(**self._options)

    def _newton_steps(self) -> list[tuple[float, float, float]]:
        return self._steps

    def _solved_model(self) -> Model | Mixture:
        return self._model

    def _given_model(self) -> Model | Mixture:
        return self._model

    def _price_changes(self) -> "Prices | None":
        return None

    def _with_model(self, model: Any) -> "Solution":
        return changed(self, _model=model)

    @property
    def gap(self) -> float:
        """How far the bound is above the expected profit, as a share of it."""
        return relative_gap(self.expected_profit, self.upper_bound)

    def _columns(self) -> Mapping[str, object]:
        model, own, offered = compiled(typical(self._model)), demand(self._model), self.offered
        columns: dict[str, Any] = {
            "product": self.products,
            "profit": model.profit[offered],
            "weight": model.weights(offered)[offered],
            "probability": own.probabilities(offered)[offered],
            "expected_profit": own.earnings(offered)[offered],
        }
        if (prices := self._price_changes()) is not None:
            old, new, bound = (each[offered] for each in prices[:3])
            columns |= {"price": new, "old_price": old, "price_bound": bound.tolist()}
        if self._ranking is not None:
            columns["slot"] = np.argsort(self._ranking)
        columns = own.attributes.after(columns, offered)
        if prices is not None and np.array_equal(columns.get("price_given", ()), columns["price"]):
            del columns["price_given"]
        return columns

    def __repr__(self) -> str:
        bound = "" if self.status == "optimal" else f", upper bound {self.upper_bound:.6g}"
        return (
            f"{type(self).__name__}({self.status}: {np.count_nonzero(self.offered):,} of "
            f"{len(self.offered):,} products, expected profit {self.expected_profit:.6g}{bound}, "
            f"by {self.method})"
        )

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_record": settled(self._record)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "offered": frozen(state["offered"])})


def solution_of(
    certificate: Certificate,
    status: Status,
    method: str,
    iterations: int,
    model: Model | Mixture,
    rules: CompiledRules,
    steps: list[tuple[float, float, float]],
) -> Solution:
    """Return the `Solution` of a finished search. It avoids the dataclass's slow constructor."""
    solution = object.__new__(Solution)
    fields = solution.__dict__
    fields["offered"], fields["expected_profit"] = frozen(certificate.offered), certificate.profit
    fields["upper_bound"], fields["status"] = certificate.upper_bound(), status
    fields["method"], fields["iterations"] = method, iterations
    fields["_options"] = {} if rules is UNCONSTRAINED else rules.given._asdict()
    fields["_model"], fields["_steps"] = model, steps
    return solution


def recorded(solution: Solution, began: float, certificate: Certificate, counters: Any) -> Solution:
    """Give a new solution the `Record` of its solve, which ends now, and return it."""
    solution.__dict__["_record"] = began, perf_counter(), certificate.trace, counters
    return solution


def changed(solution: Solution, **fields: Any) -> Solution:
    """Return a copy of a solution with some fields replaced, and with its statistics."""
    other = object.__new__(type(solution))
    vars(other).update(vars(solution), **fields)
    return other


def _as_json(value: Any) -> Any:
    """Return a value, or a container of them, in the types of strict JSON."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(value if set(map(type, value)) <= {str, int} else map(_as_json, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


class Repricing(NamedTuple):
    """How a solution's prices differ from today's."""

    today: Floats  # an entry a product, or one for all
    factor: Floats | None  # on each weight; None if no price may move
    side: NDArray[np.int8]  # 1 at the upper bound alone, and -1 at the lower
    column: str | None  # the attribute that holds the prices
    demand: tuple[Any, ...] = ()  # the fields of `PriceResponse`, in plain types


class Prices(NamedTuple):
    """A solution's old and new prices, with an entry for each product."""

    old: Floats
    new: Floats
    bound: NDArray[np.str_]  # "min" or "max" if it is offered at that bound and could move, or ""
    change: Repricing


def with_model(solution: Solution, model: Any) -> Solution:
    """Return the solution with another copy of its model, or with None to send it without one."""
    return solution._with_model(model)
