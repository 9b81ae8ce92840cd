"""The result of a solve that also chose prices."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from synmnl._common import Floats, frozen, new_context
from synmnl._model import Mixture, Model, compiled, model_of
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
    _given: Model  # at today's prices
    _change: tuple[Any, ...]  # the fields of `Repricing`

    @property
    def model(self) -> Model:
        """The catalogue at these prices."""
        return self._model

    @cached_property  # type: ignore[misc]
    def _model(self) -> Model:
        """The model at the new prices, built on first use as that takes as long as a solve."""
        today, factor, _, column, _ = Repricing(*self._change)
        if factor is None:
            return self._given
        given = compiled(self._given)
        attributes = None if column is None else given.attributes.replaced(column, self.price)
        return model_of(given.repriced(self.price - today, factor, new_context(), attributes))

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


def with_prices(solution: Solution, price: Floats, change: Repricing) -> PricedSolution:
    fields: dict[str, object] = {
        "price": frozen(price),
        "_given": solution._model,
        "_change": change[:],
    }
    if change.factor is not None:
        fields["_steps"] = []  # they were taken at other prices
    return _priced(vars(solution) | fields)


def _priced(fields: Mapping[str, object]) -> PricedSolution:
    priced = PricedSolution.__new__(PricedSolution)
    vars(priced).update({name: each for name, each in fields.items() if name != "_model"})
    return priced
