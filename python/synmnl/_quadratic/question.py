"""A binary quadratic program, the question that a maximiser is asked, and its answers."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, Budget, Fixed, Floats, Indices, Mask, Rows


class Quadratic(NamedTuple):
    """A function to maximise: `linear` summed over offered products, plus `pair` over edges.

    An edge counts when both of its ends are offered.
    """

    graph: _core.Graph
    linear: Floats
    pair: Floats

    @property
    def size(self) -> int:
        return len(self.linear)

    @property
    def ends(self) -> tuple[Indices, Indices]:
        ends = self.graph.ends
        return ends[::2], ends[1::2]

    def value(self, offered: Mask) -> float:
        return _core.value(*self, offered)

    def gains(self, offered: Mask) -> Floats:
        """Return what offering each product adds to the value, given the other offered ones."""
        low, high = self.ends
        gains = self.linear + np.bincount(low, self.pair * offered[high], self.size)
        return gains + np.bincount(high, self.pair * offered[low], self.size)

    def influence(self) -> Floats:
        """Return, for each product, the sum of the absolute values of its pair terms."""
        sizes = np.repeat(np.abs(self.pair), 2)
        return np.bincount(self.graph.ends, sizes, self.size).astype(np.float64)

    def floor(self) -> float:
        """Return a number that is clearly below the value of every assortment."""
        losses = float(np.minimum(self.linear, 0).sum() + np.minimum(self.pair, 0).sum())
        return 2 * losses or -1e-3 * self.ceiling() or -1.0

    def ceiling(self) -> float:
        """Return the sum of the positive terms, which no assortment's value exceeds."""
        return float(np.maximum(self.linear, 0).sum() + np.maximum(self.pair, 0).sum())

    def largest_term(self) -> float:
        return float(max(np.abs(self.linear).max(initial=0), np.abs(self.pair).max(initial=0)))

    def most_gains(self) -> Floats:
        """Return the most that offering each product can add, whatever else is offered."""
        lifts = np.repeat(self.pair.clip(min=0), 2)
        return self.linear + np.bincount(self.graph.ends, lifts, self.size)

    def magnitudes(self) -> "Quadratic":
        """Return the quadratic with absolute terms, whose value scales the rounding error."""
        return Quadratic(self.graph, np.abs(self.linear), np.abs(self.pair))

    def shifted(self, by: Floats) -> "Quadratic":
        return Quadratic(self.graph, self.linear + by, self.pair)

    def decide(
        self,
        context: _core.Context,
        fixed: Fixed | None = None,
        out_margin: Floats | float = 0.0,
        in_margin: Floats | float = 0.0,
    ) -> Fixed:
        """Return `fixed`, plus the products that always lose or gain by more than the margins."""
        return _core.decide(*self, fixed, out_margin, in_margin, context)

    def restrict(self, fixed: Fixed, context: _core.Context) -> tuple["Quadratic", Indices]:
        """Return the quadratic on the free products, and their positions in this one."""
        graph, linear, pair, kept = _core.restrict(*self, fixed, context)
        return Quadratic(graph, linear, pair), kept


def all_free(size: int) -> Fixed:
    return np.full(size, FREE, np.int8)


def completed(fixed: Fixed, rest: Mask) -> Mask:
    """Return the assortment that keeps `fixed` and gives the free products the choices `rest`."""
    offered: Mask = fixed == IN
    offered[fixed == FREE] = rest
    return offered


NO_ROWS = Rows.uniform(np.empty((0, 1), np.int64), [0], 0, 0)


class Outcome(NamedTuple):
    """The best assortment and the upper bound that a maximiser has found so far."""

    offered: Mask | None  # obeys the rows
    bound: float  # nothing that obeys the rows is worth more; minus infinity if nothing does
    stages: frozenset[str] = frozenset()  # the stages used, as named in `Solution.method`


class Question(NamedTuple):
    """The question whether any assortment that obeys the rows is worth more than the target.

    A target of minus infinity asks for the maximum.
    """

    problem: Quadratic
    rows: Rows
    start: Mask | None  # obeys the rows
    target: float
    precision: float  # a bound this close above the target is as good as one at it

    def is_closed_by(self, outcome: Outcome) -> bool:
        """Return whether the outcome's bound proves that nothing better is left to find."""
        if self.target > -math.inf or outcome.offered is None:
            return outcome.bound <= self.target + self.precision
        value = self.problem.value(outcome.offered)
        return outcome.bound <= value + 1e-9 * abs(value)

    def native(self, context: _core.Context) -> _core.Constrained:
        graph, linear, pair = self.problem
        return _core.Constrained(graph, linear, pair, *self.rows, context)

    def tightened(self, context: _core.Context) -> "Question | None":
        """Return the question with rows that need no tolerance, for use in an upper bound.

        The new rows allow all that the old ones tolerate. Returns None if they allow nothing.
        """
        rows = _core.tightened(*self.rows, context)
        return None if rows is None else self._replace(rows=Rows(*rows))

    def restricted(self, fixed: Fixed, context: _core.Context) -> "Part":
        """Return the smaller question about the products that `fixed` leaves free."""
        problem, kept = self.problem.restrict(fixed, context)
        rows = self.rows.restricted(fixed) if self.rows.count else self.rows
        start = None if self.start is None else self.start[kept]
        if start is not None and rows.count:
            # A start that keeps `fixed` is not checked again, since rounding might now reject it.
            keeps_fixed = np.all((fixed == FREE) | (fixed == self.start))
            start = start if keeps_fixed or rows.hold(start) else None
        constant = self.problem.value(fixed == IN)
        question = Question(problem, rows, start, self.target - constant, self.precision)
        return Part(question, fixed, constant, self.target)


class Part(NamedTuple):
    """A quadratic problem cut down to its undecided products, and the map back to all products."""

    question: Question
    fixed: Fixed
    constant: float
    whole_target: float

    def lifted(self, outcome: Outcome) -> Outcome:
        """Map an outcome back to all products. Its bound covers assortments that keep `fixed`."""
        offered = None if outcome.offered is None else completed(self.fixed, outcome.offered)
        bound = outcome.bound + self.constant
        # Adding the constant back must not round a proof away.
        if outcome.bound <= self.question.target:
            bound = min(bound, self.whole_target)
        return Outcome(offered, bound, outcome.stages)


# A maximiser yields ever better outcomes, and its caller stops it once one answers the question.
# Run to its end, it answers as far as time and rounding allow. It may raise Timeout.
Maximiser = Callable[[Question, Budget], Iterator[Outcome]]


def final(outcomes: Iterable[Outcome]) -> Outcome:
    """Run a search of a quadratic problem to its end, and return its final outcome."""
    *_, last = Outcome(None, math.inf), *outcomes
    return last
