"""The pure-Python reference as a method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from synmnl._common import IN, OUT, stage
from synmnl._model import Compiled, CompiledRules
from synmnl._newton.methods.step import Method, Setting, Step


class ModelLists(NamedTuple):
    """A model and its rules as plain Python lists, which is what the reference solver takes."""

    numbers: tuple[Any, Any, Any]
    options: dict[str, Any]

    @classmethod
    def of(cls, model: Compiled, rules: CompiledRules) -> "ModelLists":
        synergies = list(zip(*(column.tolist() for column in model.synergies), strict=True))
        options: dict[str, Any] = {}
        if rules.fixed is not None:
            options["include"] = np.flatnonzero(rules.fixed == IN).tolist()
            options["exclude"] = np.flatnonzero(rules.fixed == OUT).tolist()
        if rules.rows is not None:
            start, index, value, lower, upper = (field.tolist() for field in rules.rows)
            options["limits"] = [
                (dict(zip(index[a:b], value[a:b], strict=True)), least, most)
                for a, b, least, most in zip(start, start[1:], lower, upper, strict=False)
            ]
        return cls((model.profit.tolist(), model.weight.tolist(), synergies), options)

    def maximiser(self, delta: float, poll: Callable[[], None] = lambda: None) -> list[bool]:
        from synmnl.reference._newton import maximiser
        from synmnl.reference._quadratic import ListQuadratic

        return maximiser(ListQuadratic(*self.numbers, delta, poll), **self.options)

    def expected_profit(self, offered: list[bool], no_purchase: float) -> float:
        from synmnl.reference import expected_profit

        return float(expected_profit(*self.numbers, offered, no_purchase=no_purchase))


class Reference(Method):
    name = "reference"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._lists = ModelLists.of(setting.model, setting.rules)

    def steps(self, delta: float) -> tuple[Step[float]]:
        with stage(context := self.setting.budget.context, "reference"):
            offered = self._lists.maximiser(delta, context.poll)
        return (self.setting.exact_step(np.array(offered, np.bool_), delta),)
