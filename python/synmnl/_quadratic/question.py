"""What every solver is asked, and how it answers."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._budget import Budget
from synmnl._quadratic.problem import Quadratic, completed
from synmnl._rows import Rows
from synmnl._types import IN, Fixed, Mask

NO_ROWS = Rows.uniform(np.empty((0, 1), np.int64), [0], 0, 0)


class Outcome(NamedTuple):
    """What a solver knows so far."""

    offered: Mask | None  # obeys the rows
    bound: float  # nothing that obeys the rows is worth more; minus infinity if nothing does
    stages: frozenset[str] = frozenset()  # what it took, in the words of `Solution.method`


class Question(NamedTuple):
    """Is any assortment that obeys the rows worth more than the target?

    A target of minus infinity asks for the maximum.
    """

    problem: Quadratic
    rows: Rows
    start: Mask | None  # obeys the rows
    target: float
    precision: float  # a bound this close above the target is as good as one at it

    def restricted(self, fixed: Fixed, context: _core.Context) -> "Part":
        """The question about the assortments that keep `fixed`."""
        problem, kept = self.problem.restrict(fixed, context)
        rows = self.rows.restricted(fixed) if len(self.rows.lower) else self.rows
        start = None if self.start is None else self.start[kept]
        if start is not None and len(rows.lower) and not rows.hold(start):
            start = None
        constant = self.problem.value(fixed == IN)
        return Part(
            Question(problem, rows, start, self.target - constant, self.precision),
            fixed,
            constant,
            self.target,
        )


class Part(NamedTuple):
    """A question about the free products, and the way back to the one that it came from."""

    question: Question
    fixed: Fixed
    constant: float
    whole_target: float

    def lifted(self, outcome: Outcome) -> Outcome:
        """The bound holds for the assortments that keep `fixed`."""
        offered = None if outcome.offered is None else completed(self.fixed, outcome.offered)
        bound = outcome.bound + self.constant
        # Adding the constant back must not round a proof away.
        if outcome.bound <= self.question.target:
            bound = min(bound, self.whole_target)
        return Outcome(offered, bound, outcome.stages)


# A solver yields ever better outcomes, and its caller stops it once one answers the question. If it
# is left to end, its last outcome does, as far as time and rounding allow. It may raise Timeout.
Solver = Callable[[Question, Budget], Iterator[Outcome]]


def final(outcomes: Iterable[Outcome]) -> Outcome:
    """Let a solver end."""
    *_, last = Outcome(None, math.inf), *outcomes
    return last
