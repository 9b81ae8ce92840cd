"""What `solve` and `price` ask of each catalogue."""

from collections.abc import Callable
from typing import NamedTuple

from synmnl import Model, Solution
from synmnl._internal import Effort, Rules, optimise
from synmnl_retail.cli.options.today import Today


class Task(NamedTuple):
    today: Today = Today()
    solver_for: Callable[[Model], Callable[[Model, Rules, Effort], Solution]] = lambda _: optimise
