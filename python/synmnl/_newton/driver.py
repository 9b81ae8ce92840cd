"""The steps that every solve shares, from its options to its solution."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from synmnl._common import Budget, Entries, Mask, SynmnlError, budget_of, real, stage
from synmnl._model import UNCONSTRAINED, CompiledRules, Model, compiled
from synmnl._model.decomposition import TreeDecomposition
from synmnl._newton.certificate import Certificate, Status
from synmnl._newton.feasible import feasible_assortment, greedy
from synmnl._newton.methods import check
from synmnl._newton.progress import OnInterrupt, follow
from synmnl._newton.solution import Solution, recorded


class Effort(NamedTuple):
    """The keywords of `solve` that say how to search and for how long, not yet checked."""

    time_limit: float | None = None
    gap: float | None = None
    threads: int | None = None
    memory_limit: float | None = None
    method: str = "auto"
    decomposition: TreeDecomposition | None = None
    verify: bool = False
    progress: Any = False
    # Seconds for a first assortment under any time limit, since without one there is no result.
    patience: float = 0.5

    def budget(self) -> Budget:
        """Check the limits on threads, time and memory, and return them with the clock started."""
        return budget_of(self.threads, self.time_limit, self.memory_limit)

    def check(self) -> None:
        """Refuse at once the options that would make a solve fail only after other work."""
        self.budget()
        self.allowed_gap()
        check(self.method, None, UNCONSTRAINED)

    def allowed_gap(self) -> float:
        return 0.0 if self.gap is None else min(real(self.gap, "gap", least=0), 1e6)


Start = Solution | Entries | None


class Driver(ABC):
    """Runs one solve: finds a first assortment, searches, and certifies the result.

    A subclass supplies the search, for a model, a mixture or prices.
    """

    certificate: Certificate

    def __init__(self, model: Model, rules: CompiledRules, effort: Effort, budget: Budget) -> None:
        self.model, self.rules, self.effort, self.budget = model, rules, effort, budget
        self.demand, self.gap = compiled(model), effort.allowed_gap()
        self.check()

    @abstractmethod
    def check(self) -> None:
        """Refuse a method or a decomposition that does not suit."""

    @abstractmethod
    def begin(self, offered: Mask, is_warm: bool) -> None:
        """Make the certificate from a feasible assortment. `is_warm` says the user gave it."""

    @abstractmethod
    def search(self) -> Iterator[int]:
        """Improve the certificate, and yield the count of iterations. This may raise Timeout."""

    @abstractmethod
    def conclude(self) -> None:
        """Finish the certificate: prefer today's range if it ties, and allow for rounding."""

    @abstractmethod
    def solution(self, status: Status) -> Solution: ...

    @abstractmethod
    def verify(self, solution: Solution) -> None:
        """Raise an error unless the pure-Python reference confirms the solution."""

    def upper_bound(self) -> float:
        """Return the best bound known, which a subclass may work out only when asked."""
        return self.certificate.upper_bound()

    def may_run_out(self) -> bool:
        """Return whether the time limit could pass before the search has found an assortment."""
        return True

    def run(self, start: Start = None) -> Solution:
        with OnInterrupt(self._best_so_far):
            offered = None if start is None else self._if_feasible(start)
            is_warm, patience = offered is not None, self.effort.patience
            if offered is None:
                offered = feasible_assortment(self.demand, self.rules, self.budget, patience)
            if self.budget.context is not self.budget.untimed and self.may_run_out():
                with stage(self.budget.context, "start"):
                    offered = greedy(self.demand, self.rules, offered)
            self.begin(offered, is_warm)
            follow(
                self.search(), self.certificate, self.upper_bound, self.budget, self.effort.progress
            )
            solution = self._certified(False)
            if self.effort.verify:
                with stage(self.budget.context, "verify"):
                    self.verify(solution)
                recorded(solution, self.budget.began, self.certificate, self.budget.context)
        return solution

    def _best_so_far(self) -> Solution | None:
        return self._certified(True) if hasattr(self, "certificate") else None

    def _if_feasible(self, start: Solution | Entries) -> Mask | None:
        offered = self.demand.mask(start.offered if isinstance(start, Solution) else start, "start")
        return offered.copy() if self.rules.obeyed_by(offered) else None

    def _certified(self, interrupted: bool) -> Solution:
        self.conclude()
        budget, rules, certificate = self.budget, self.rules, self.certificate
        if rules.rows is not None and not rules.obeyed_by(certificate.offered):
            raise SynmnlError("the search ended at an assortment that breaks a rule: this is a bug")
        late = budget.context is not budget.untimed and budget.context.seconds_left() <= 0
        solution = self.solution(certificate.status(late, interrupted))
        return recorded(solution, budget.began, certificate, budget.context)
