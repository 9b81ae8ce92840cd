"""Branch and bound (Land and Doig, 1960) in the kernels. Its proofs do not rest on HiGHS."""

import math

from synmnl import _core
from synmnl._common import Budget
from synmnl._quadratic.question import Outcome, Question
from synmnl._quadratic.tuning import Tuning


class BranchAndBound:
    """A resumable branch and bound, whose bounds come from the linear relaxation.

    Its bound is that of the linear relaxation.
    """

    _STAGES = frozenset(["branch"])

    def __init__(self) -> None:
        self._native: _core.BranchAndBound | _core.SemidefiniteSearch = _core.BranchAndBound()
        self._question: Question | None = None
        self._threshold = -math.inf
        self._forgiven = 0.0  # the most by which a threshold has been above its target

    @property
    def is_complete(self) -> bool:
        return self._native.excess == 0

    def run(self, question: Question, work: float, budget: Budget) -> Outcome:
        """Search for about `work` units, or until an assortment beats the target and all before.

        A later call may pose a harder question with the same rows, and keeps the search tree.
        """
        problem, _, start, target, _ = question
        if self._question is None or problem is not self._question.problem:
            self._question, self._whole = question, question.native(budget.context)
            self._threshold = max(target, problem.floor())
        if start is not None:
            self._threshold = max(self._threshold, problem.value(start))
        if target > -math.inf:
            self._forgiven = max(self._forgiven, self._threshold - target)
        found = self._native.search(self._whole, self._threshold, work, budget.context)
        bound = max(self._threshold, target + self._forgiven) + self._native.excess
        if found is not None:
            value = max(problem.value(found), self._threshold)
            # Add more than the rounding error, so that the same assortment is not found again.
            self._threshold = value + 1e-15 * (problem.magnitudes().value(found) + abs(value))
        elif bound <= problem.floor():
            bound = -math.inf
        return Outcome(start if found is None else found, bound, self._STAGES)


class SemidefiniteSearch(BranchAndBound):
    """Branch and bound on the semidefinite relaxation: slower, but far tighter for substitutes."""

    _STAGES = frozenset(["sdp"])
    _native: _core.SemidefiniteSearch

    def __init__(self) -> None:
        super().__init__()
        self._native = _core.SemidefiniteSearch()

    @staticmethod
    def fits(question: Question, budget: Budget, tuning: Tuning) -> bool:
        size = question.problem.size
        needed = _core.SemidefiniteSearch.bytes(size, question.rows.count)
        return size <= tuning.max_sdp_size and needed <= max(budget.memory, tuning.sdp_bytes)

    @property
    def work(self) -> float:
        return self._native.work
