"""The result of a solve that also chose prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from synmnl._common import Floats, frozen, new_context
from synmnl._model import Mixture, Model, PriceRules, at_prices, demand, segments_of
from synmnl._newton.solution import Prices, Repricing, Solution


@dataclass(frozen=True, eq=False, repr=False)
class PricedSolution(Solution):
    """A `Solution` with its prices. The bound covers all prices that were allowed.

    Attributes
    ----------
    price
        An entry a product, which is today's price where the product is left out.
    """

    price: Floats
    _given: Model | Mixture  # at today's prices
    _change: tuple[Any, ...]  # the fields of `Repricing`
    _price_rules: tuple[Any, ...] = field(default=(), kw_only=True)  # those of `PriceRules`

    @property
    def model(self) -> Any:
        """The `Model` or `Mixture` at these prices."""
        return self._model

    @property
    def revenue(self) -> float:
        """The expected revenue per customer."""
        return float(demand(self._model).probabilities(self.offered) @ self.price)

    @property
    def units(self) -> float:
        """The expected units sold per customer, which is the share of customers who buy."""
        return float(demand(self._model).probabilities(self.offered).sum())

    @property
    def by_segment(self) -> Floats | None:
        """Each segment's expected profit at these prices. None for a model."""
        if not isinstance(self._given, Mixture):
            return None
        return frozen(segments_of(self.model).segment_profits(self.offered, new_context()))

    def to_dict(self) -> dict[str, Any]:
        """Return what `Solution.to_dict` does, with `revenue`, `units` and a list of `prices`."""
        fields, prices = super().to_dict(), self._price_changes()
        columns = (each[self.offered] for each in (prices.old, prices.new, prices.bound))
        rows = zip(fields["products"], *(each.tolist() for each in columns), strict=True)
        fields["prices"] = [
            {"product": product, "old_price": old, "price": new, "price_bound": bound or None}
            for product, old, new, bound in rows
        ]
        return fields | {"revenue": self.revenue, "units": self.units}

    @cached_property  # type: ignore[misc]
    def _model(self) -> Model | Mixture:
        """The model at the new prices, built on first use as that takes as long as a solve."""
        today, factor, _, column, _ = Repricing(*self._change)
        if factor is None:
            return self._given
        return at_prices(self._given, today, self.price, factor, column)

    def _given_model(self) -> Model | Mixture:
        return self._given

    def _price_changes(self) -> "Prices":
        change = Repricing(*self._change)
        bound = np.array(["", "max", "min"])[change.side * self.offered]
        return Prices(np.broadcast_to(change.today, self.price.shape), self.price, bound, change)

    def _with_model(self, model: Any) -> Solution:
        return _priced(vars(self) | {"_given": model})

    def __getstate__(self) -> dict[str, object]:
        return {key: each for key, each in super().__getstate__().items() if key != "_model"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "price": frozen(state["price"])})


def with_prices(
    solution: Solution, price: Floats, change: Repricing, rules: PriceRules | None = None
) -> PricedSolution:
    fields: dict[str, object] = {
        "price": frozen(price),
        "_given": solution._model,
        "_change": change[:],
    }
    if rules is not None:
        fields["_price_rules"] = rules[:]
    if change.factor is not None:
        fields["_steps"] = []  # they were taken at other prices
    return _priced(vars(solution) | fields)


def _priced(fields: Mapping[str, object]) -> PricedSolution:
    priced = PricedSolution.__new__(PricedSolution)
    vars(priced).update({name: each for name, each in fields.items() if name != "_model"})
    return priced
