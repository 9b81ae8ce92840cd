"""What every solver is asked, and how it answers."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, Budget, Fixed, Mask, Rows
from synmnl._quadratic.problem import Quadratic, completed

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

    def is_closed_by(self, outcome: Outcome) -> bool:
        """Whether its bound leaves nothing to look for."""
        if self.target > -math.inf or outcome.offered is None:
            return outcome.bound <= self.target + self.precision
        value = self.problem.value(outcome.offered)
        return outcome.bound <= value + 1e-9 * abs(value)

    def native(self, context: _core.Context) -> _core.Constrained:
        graph, linear, pair = self.problem
        return _core.Constrained(graph, linear, pair, *self.rows, context)

    def tightened(self, context: _core.Context) -> "Question | None":
        """With rows that suit a bound: they allow, with nothing forgiven, whatever these forgive.

        None if the rows are seen to allow nothing.
        """
        rows = _core.tightened(*self.rows, context)
        return None if rows is None else self._replace(rows=Rows(*rows))

    def restricted(self, fixed: Fixed, context: _core.Context) -> "Part":
        """The question about the assortments that keep `fixed`."""
        problem, kept = self.problem.restrict(fixed, context)
        rows = self.rows.restricted(fixed) if self.rows.count else self.rows
        start = None if self.start is None else self.start[kept]
        if start is not None and rows.count:
            # The rest of a start that keeps `fixed` is not checked again, with other rounding.
            keeps_fixed = np.all((fixed == FREE) | (fixed == self.start))
            start = start if keeps_fixed or rows.hold(start) else None
        constant = self.problem.value(fixed == IN)
        question = Question(problem, rows, start, self.target - constant, self.precision)
        return Part(question, fixed, constant, self.target)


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
Maximiser = Callable[[Question, Budget], Iterator[Outcome]]


def final(outcomes: Iterable[Outcome]) -> Outcome:
    """Let a solver end."""
    *_, last = Outcome(None, math.inf), *outcomes
    return last
