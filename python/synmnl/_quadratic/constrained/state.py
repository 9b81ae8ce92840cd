"""What a search under rows has established, which holds from one question to the next."""

import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._common import FREE, Budget, Fixed, Mask, Rows
from synmnl._quadratic import (
    BranchAndBound,
    Outcome,
    Question,
    SemidefiniteSearch,
    Tuning,
    all_free,
    completed,
)
from synmnl._quadratic.constrained.linear import LinearRelaxation

# A stage of the search is a generator that works on a `SearchState`. Wherever it yields, the caller
# gets an outcome and may pose a harder question, so a stage reads the question anew after that.
Stage = Iterator[None]


class SearchState:
    """The questions have the same rows, and get ever harder: no assortment's value less the target
    rises. So what cannot beat one target cannot beat the next, and stays ruled out.

    `question` is the present one, on the products still free. Its start is the incumbent.
    """

    question: Question
    value: float  # of the incumbent
    excess = math.inf  # no assortment is further above the target
    version = 0  # counts the questions, and the times that products were fixed

    def __init__(self, question: Question, budget: Budget, tuning: Tuning) -> None:
        self.budget, self.tuning = budget, tuning
        self.stages: set[str] = set()
        self._fixed = all_free(question.problem.size)
        self._rows = question.rows
        self._tight_rows: Rows | None = None
        self._relaxation: LinearRelaxation | None = None
        self._linear_excess = math.inf  # by all stages but the semidefinite search
        self._restart()
        self.pose(question)

    def _restart(self) -> None:
        self.search, self._semidefinite = BranchAndBound(), SemidefiniteSearch()
        self._allowance = 0.0  # of work, for the semidefinite search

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
        self.version += 1

    def native(self) -> _core.Constrained:
        if self._native is None:
            self._native = self.question.native(self.budget.context)
        return self._native

    def tightened(self) -> Question:
        """The question with the rows that suit a bound."""
        if self._tight_rows is None:
            tight = self.question.tightened(self.budget.context)
            self._tight_rows = (tight or self.question).rows
        return self.question._replace(rows=self._tight_rows)

    def relaxation(self, sweeps: int) -> LinearRelaxation:
        """That of the tightened question, refined by so many more sweeps."""
        question = self.tightened()
        # An edge drops out of a question in which its term is 0.
        if self._relaxation is None or len(self._relaxation.on_edges) != len(question.problem.pair):
            self._relaxation, sweeps = LinearRelaxation(question), max(sweeps, 15)
        self._relaxation.refine(question, sweeps, self.budget.context)
        return self._relaxation

    def offer(self, offered: Mask | None) -> None:
        """Keep an assortment if it is the best so far and obeys the rows."""
        if offered is None or (value := self.question.problem.value(offered)) < self.value:
            return
        if self._rows.hold(offered):
            self.question, self.value = self.question._replace(start=offered), value

    def bound(self, bound: float, *stages: str) -> None:
        """Take a bound on the assortments that beat the target."""
        self.excess = min(self.excess, max(bound - self.question.target, 0.0))
        self._linear_excess = min(self._linear_excess, bound - self.question.target)
        self.stages.update(stages)

    def take(self, outcome: Outcome) -> None:
        self.offer(outcome.offered)
        self.bound(outcome.bound, *outcome.stages)

    @property
    def is_complete(self) -> bool:
        return self.search.is_complete or self._semidefinite.is_complete

    @property
    def semidefinite_leads(self) -> bool:
        return self.tuning.sdp_lead * self.excess < self._linear_excess

    def semidefinite_turn(self, work: float) -> Stage:
        """Its share beside so much work of another stage, which is large only while it leads."""
        tuning, search = self.tuning, self._semidefinite
        has_synergy = len(self.question.problem.pair) >= tuning.sdp_edges * self.size
        if not (has_synergy and search.fits(self.question, self.budget, tuning)):
            return
        self._allowance += work * tuning.sdp_shares[self.semidefinite_leads]
        while not search.is_complete and (left := self._allowance - search.work) > 0:
            offered, bound, _ = search.run(self.question, min(left, tuning.sdp_turn), self.budget)
            self.offer(offered)
            if bound - self.question.target < self.excess:
                self.excess = max(bound - self.question.target, 0.0)
                self.stages.add("sdp")
            yield

    def fix(self, fixed: Fixed) -> None:
        """Fix products on which all assortments that beat the target agree.

        Those on which the incumbent differs stay free, so that there is always a start.
        """
        fixed = np.where(fixed == self.best, fixed, FREE).astype(np.int8)
        if np.count_nonzero(fixed != FREE) <= self.size // 20:
            return  # not worth the loss of the relaxation's multipliers
        start = completed(self._fixed, self.best)
        self._fixed[self._fixed == FREE] = fixed
        self._rows, self._tight_rows, self._relaxation = self._rows.restricted(fixed), None, None
        self._restart()
        self.pose(self._whole._replace(start=start))

    def outcome(self) -> Outcome:
        bound = self._whole.target + self.excess
        if self.excess > 0:
            bound = math.nextafter(bound, math.inf)
        return Outcome(completed(self._fixed, self.best), bound, frozenset(self.stages))
