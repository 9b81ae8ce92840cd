"""What the stages of a search under rows share: its state, and its primal heuristics."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._common import FREE, Budget, Fixed, Mask, Rows
from synmnl._quadratic import BranchAndBound, SemidefiniteSearch, Tuning
from synmnl._quadratic.constrained.relaxations import LinearRelaxation
from synmnl._quadratic.question import Outcome, Question, all_free, completed

# A stage of the search is a generator that works on a `SearchState`. Wherever it yields, the caller
# gets an outcome and may pose a harder question, so a stage reads the question anew after that.
Stage = Iterator[None]


class SearchState:
    """The incumbent, bound and fixed products that a search keeps from one question to the next.

    The questions have the same rows, and get ever harder: no assortment's value less the target
    rises. So what cannot beat one target cannot beat the next, and stays ruled out. `question` is
    the present one, on the products still free. Its start is the incumbent.
    """

    question: Question
    value: float  # the incumbent's value
    excess = math.inf  # no assortment is further above the target
    version = 0  # counts the questions, and the times that products were fixed

    def __init__(self, question: Question, budget: Budget, tuning: Tuning) -> None:
        self.budget, self.tuning = budget, tuning
        self.stages: set[str] = set()
        self._fixed = all_free(question.problem.size)
        self._rows = question.rows
        self._tight_rows: Rows | None = None
        self._relaxation: LinearRelaxation | None = None
        self._linear_excess = (
            math.inf
        )  # the excess proven by all stages but the semidefinite search
        self._restart()
        self.pose(question)

    def _restart(self) -> None:
        self.search, self._semidefinite = BranchAndBound(), SemidefiniteSearch()
        self._allowance = 0.0  # the work that the semidefinite search may have done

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
        # Always make a new tuple: a search tells by its identity that the question changed.
        self.question = Question(problem._replace(), self._rows, start, target, question.precision)
        self.value = problem.value(start)
        self._native: _core.Constrained | None = None
        self.version += 1

    def native(self) -> _core.Constrained:
        if self._native is None:
            self._native = self.question.native(self.budget.context)
        return self._native

    def tightened(self) -> Question:
        """Return the present question with rows that need no tolerance, for use in a bound."""
        if self._tight_rows is None:
            tight = self.question.tightened(self.budget.context)
            self._tight_rows = (tight or self.question).rows
        return self.question._replace(rows=self._tight_rows)

    def relaxation(self, sweeps: int) -> LinearRelaxation:
        """Return the question's linear relaxation, after refining it by `sweeps` more sweeps."""
        question = self.tightened()
        # An edge drops out of a question in which its term is 0.
        if self._relaxation is None or len(self._relaxation.on_edges) != len(question.problem.pair):
            self._relaxation, sweeps = LinearRelaxation(question), max(sweeps, 15)
        self._relaxation.refine(question, sweeps, self.budget.context)
        return self._relaxation

    def offer(self, offered: Mask | None) -> None:
        """Make an assortment the incumbent if it is the best so far and obeys the rows."""
        if offered is None or (value := self.question.problem.value(offered)) < self.value:
            return
        if self._rows.hold(offered):
            self.question, self.value = self.question._replace(start=offered), value

    def bound(self, bound: float, *stages: str) -> None:
        """Record an upper bound on the assortments that beat the target, and its stages' names."""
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
        """Run the semidefinite search for a share of `work`, larger while its bound is best."""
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


class PrimalHeuristics:
    """Local search for better incumbents, by repairs and by large neighbourhood search."""

    def __init__(self, state: SearchState) -> None:
        self._state, self._tuning = state, state.tuning
        self._size = 40.0  # products in a neighbourhood
        self._share, self._credit = 1.0, 0.0
        self._seeds = itertools.count()

    @property
    def is_stalled(self) -> bool:
        """Whether the latest searches of neighbourhoods gained little."""
        return self._share == self._tuning.least_share

    def repair(self, offered: Mask, insist: bool = False) -> None:
        """Repair an assortment by flips, or with `insist` by neighbourhoods too, and offer it."""
        if not self._tuning.heuristics:
            return
        state = self._state
        offered = state.native().repair(offered, self._tuning.turn, state.budget.context)
        for _ in range(self._tuning.repair_turns if insist else 0):
            if state.question.rows.hold(offered):
                break
            offered = self._improved(offered, self._tuning.repair_work)
        state.offer(offered)

    def improve(self, work: float) -> None:
        """Search near the incumbent, using a share of `work` that shrinks while it gains little."""
        state = self._state
        self._credit += self._share * work
        if self._credit < self._tuning.least_improve_work or not self._tuning.heuristics:
            return
        before = state.value
        state.offer(self._improved(state.best, self._credit))
        has_gained = state.value - before > 0.02 * state.excess
        self._credit = 0.0
        self._share = 1.0 if has_gained else max(self._share / 2, self._tuning.least_share)

    def _improved(self, offered: Mask, work: float) -> Mask:
        state = self._state
        terms = state.relaxation(5).bound(state.tightened())[1]
        flip_cost = np.abs(terms) * (offered == (terms > 0))
        flip_cost += 0.1 * np.median(flip_cost) if len(terms) else 0
        offered, self._size = state.native().improve(
            offered, flip_cost, self._size, next(self._seeds), work, state.budget.context
        )
        return offered
