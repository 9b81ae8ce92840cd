"""What a solution remembers of its solve."""

from typing import Any

import numpy as np

from synmnl._common import InputError, Mask
from synmnl._model import (
    Demand,
    Mixture,
    Model,
    PriceRules,
    Rules,
    checked_model,
    demand,
    is_same,
    typical,
)
from synmnl._newton.priced import PricedSolution
from synmnl._newton.solution import Prices, Solution


class Origin:
    """What a solution remembers of its solve, for the code that explains or reports it."""

    def __init__(self, solution: Solution) -> None:
        if not isinstance(solution, Solution):
            raise InputError(f"solution must be a synmnl.Solution, not {type(solution).__name__}")
        self._solution = solution

    @property
    def given(self) -> Model | Mixture:
        """The model or mixture that the solve was given, before any change of prices."""
        return self._solution._given_model()

    @property
    def model(self) -> Model:
        """The model at the solution's prices. For a mixture, it is the average customer's."""
        return typical(self._solution._solved_model())

    @property
    def demand(self) -> Demand:
        """The inside of the model or mixture at the solution's prices, which values assortments."""
        return demand(self._solution._solved_model())

    @property
    def given_demand(self) -> Demand:
        """The inside of the model or mixture before any change of prices."""
        return demand(self.given)

    @property
    def rules(self) -> Rules:
        """The rules on the range, without those on prices."""
        return self._solution._given_rules()

    @property
    def price_rules(self) -> PriceRules:
        """The rules that tied the prices together, if any."""
        if isinstance(self._solution, PricedSolution):
            return PriceRules(*self._solution._price_rules)
        return PriceRules()

    @property
    def price_arguments(self) -> dict[str, Any]:
        """The keywords of `solve_prices` that allow the same prices again, if any could move.

        The key "endings" has the fields of the `Endings` that stood for the ladder, or None.
        """
        if (prices := self.prices) is None or not prices.change.demand:
            return {}
        *columns, ladder, response, endings = prices.change.demand
        price, fall, lowest, highest = (
            np.broadcast_to(each, (*each.shape[:-1], len(prices.new))) for each in columns
        )
        return {
            "price": price,
            "sensitivity": fall if response is None else None,
            "min_price": lowest,
            "max_price": highest,
            "ladder": ladder,
            "response": response,
            "endings": endings,
        }

    @property
    def today(self) -> Mask | None:
        """Today's range as a mask, or None if the solve had no `current`."""
        return self._solution._current_range()

    @property
    def prices(self) -> Prices | None:
        """The old and new prices, or None if the solve set no prices."""
        return self._solution._price_changes()

    @property
    def steps(self) -> list[tuple[float, float, float]]:
        """The level δ of each Newton step, with the revenue and weight of its assortment."""
        return self._solution._newton_steps()

    def check_model(self, model: Model | Mixture) -> None:
        """Refuse a model that is not the solution's. An equal one, as pickling makes, will do."""
        checked_model(typical(model))
        if self._solution.ranking is not None:
            raise InputError("a solution with slots cannot be explained or drawn: it has an order")
        own = self._solution._solved_model(), self._solution._asked_model()
        if model not in own and not any(is_same(model, each) for each in own):
            raise InputError("solution belongs to another model; solve this one first")

    def matching(self, model: Model) -> Model:
        """Check that `model` is the solution's and no mixture, and return it at the new prices."""
        self.check_model(checked_model(model))
        return self.model
