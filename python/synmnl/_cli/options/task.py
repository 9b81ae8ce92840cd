"""What `solve` and `price` ask of each catalogue."""

from collections.abc import Callable
from typing import Any, NamedTuple

from synmnl._cli.options.today import Today
from synmnl._model import Model
from synmnl._solve import Solution
from synmnl._solve.single import solve


class Task(NamedTuple):
    today: Today = Today()
    solver: Callable[..., Solution] = solve
    own: Callable[[Model], dict[str, Any]] = lambda _: {}  # what the solver takes from the model

    def arguments(self, model: Model) -> dict[str, Any]:
        return self.today.arguments(model) | self.own(model)
