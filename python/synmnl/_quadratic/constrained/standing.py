"""What a search under rows has established, which holds from one question to the next."""

import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._common import FREE, Budget, Fixed, Mask, Rows
from synmnl._quadratic import Outcome, Question, all_free, completed
from synmnl._quadratic.constrained.estimate import Estimate

# A stage of the search is a generator that works on a `Standing`. Wherever it yields, the caller
# gets an outcome and may pose a harder question, so a stage reads the question anew after that.
Stage = Iterator[None]


class Standing:
    """The questions have the same rows, and get ever harder: no assortment's value less the target
    rises. So what cannot beat one target cannot beat the next, and stays ruled out.

    `question` is the present one, on the products still free. Its start is the best so far.
    """

    question: Question
    value: float  # of the best so far
    excess = math.inf  # no assortment is further above the target
    changes = 0  # counts the questions, and the times that products were ruled out

    def __init__(self, question: Question, budget: Budget) -> None:
        self.budget = budget
        self.stages: set[str] = set()
        self._fixed = all_free(question.problem.size)
        self._rows = question.rows
        self._loose_rows: Rows | None = None
        self._estimate: Estimate | None = None
        self.pose(question)

    @property
    def size(self) -> int:
        return self.question.problem.size

    @property
    def best(self) -> Mask:
        assert self.question.start is not None
        return self.question.start

    @property
    def is_beaten(self) -> bool:
        return self.value > self.question.target

    def pose(self, question: Question) -> None:
        problem, _, start, target, _ = self._whole = question
        assert start is not None
        if not (free := self._fixed == FREE).all():
            target -= problem.value(self._fixed > 0)
            problem, start = problem.restrict(self._fixed, self.budget.context)[0], start[free]
        # A new tuple even on the same arrays, by which a search can tell that the terms are new.
        self.question = Question(problem._replace(), self._rows, start, target, question.precision)
        self.value = problem.value(start)
        self._native: _core.Constrained | None = None
        self.changes += 1

    def native(self) -> _core.Constrained:
        if self._native is None:
            self._native = self.question.native(self.budget.context)
        return self._native

    def loose(self) -> Question:
        """The question with the rows that suit a bound."""
        if self._loose_rows is None:
            loose = self.question.tightened(self.budget.context)
            self._loose_rows = (loose or self.question).rows
        return self.question._replace(rows=self._loose_rows)

    def estimate(self, sweeps: int) -> Estimate:
        """Of the loose question's relaxation, refined from the last by so many more sweeps."""
        question = self.loose()
        # An edge drops out of a question in which its term is 0.
        if self._estimate is None or len(self._estimate.on_edges) != len(question.problem.pair):
            self._estimate, sweeps = Estimate(question), max(sweeps, 15)
        self._estimate.refine(question, sweeps, self.budget.context)
        return self._estimate

    def offer(self, offered: Mask | None) -> None:
        """Keep an assortment if it is the best so far and obeys the rows."""
        if offered is None or (value := self.question.problem.value(offered)) < self.value:
            return
        if self._rows.hold(offered):
            self.question, self.value = self.question._replace(start=offered), value

    def bound(self, bound: float, *stages: str) -> None:
        """Take a bound on the assortments that beat the target."""
        self.excess = min(self.excess, max(bound - self.question.target, 0.0))
        self.stages.update(stages)

    def take(self, outcome: Outcome) -> None:
        self.offer(outcome.offered)
        self.bound(outcome.bound, *outcome.stages)

    def rule_out(self, fixed: Fixed) -> None:
        """Fix products on which all assortments that beat the target agree.

        Those on which the best so far differs stay free, so that there is always a start.
        """
        fixed = np.where(fixed == self.best, fixed, FREE).astype(np.int8)
        if np.count_nonzero(fixed != FREE) <= self.size // 20:
            return  # not worth the loss of the estimate
        start = completed(self._fixed, self.best)
        self._fixed[self._fixed == FREE] = fixed
        self._rows, self._loose_rows, self._estimate = self._rows.restricted(fixed), None, None
        self.pose(self._whole._replace(start=start))

    def outcome(self) -> Outcome:
        bound = self._whole.target + self.excess
        if self.excess > 0:
            bound = math.nextafter(bound, math.inf)
        return Outcome(completed(self._fixed, self.best), bound, frozenset(self.stages))
