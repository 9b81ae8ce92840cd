"""What `solve` and `price` ask of each catalogue."""

from collections.abc import Callable
from typing import NamedTuple

from synmnl._cli.options.today import Today
from synmnl._model import Model
from synmnl._solve import Optimiser, optimise


class Task(NamedTuple):
    today: Today = Today()
    solver_for: Callable[[Model], Optimiser] = lambda _: optimise
