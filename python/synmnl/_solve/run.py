"""One search, for any kind of demand, which can give its best so far at any moment."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from synmnl import _core
from synmnl._common import Budget, Entries, Mask, SynmnlError
from synmnl._model import Model, compiled
from synmnl._model.rules import CompiledRules
from synmnl._solve.certificate import Certificate, within
from synmnl._solve.effort import Effort
from synmnl._solve.feasible import feasible_assortment
from synmnl._solve.progress import Report, reporter
from synmnl._solve.solution import Solution

Start = Solution | Entries | None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` is its result so far, or None.

    From `best_assortments` that is the best, and `args` has them all.
    """

    def __init__(self, solution: Any = None, *runners_up: Solution) -> None:
        super().__init__(*(() if solution is None else (solution, *runners_up)))
        self.solution = solution

    def __str__(self) -> str:
        return ""


class Driver(ABC):
    """Closes a certificate. A subclass says how, for one kind of demand."""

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
        """Make the certificate, of an assortment that obeys the rules. A warm one was given."""

    @abstractmethod
    def search(self) -> Iterator[int]:
        """Improve the certificate, and yield the count of iterations. This may raise Timeout."""

    @abstractmethod
    def conclude(self) -> None:
        """Prefer today's range if it ties, and allow for rounding."""

    @abstractmethod
    def solution(self, status: str) -> Solution: ...

    @abstractmethod
    def verify(self, solution: Solution) -> None:
        """Raise unless the reference confirms it."""

    def upper_bound(self) -> float:
        """The certificate's, or a better one that costs too much to keep up to date."""
        return self.certificate.upper_bound()

    def run(self, start: Start = None) -> Solution:
        try:
            offered = None if start is None else self._if_feasible(start)
            if offered is None:
                first = feasible_assortment(
                    self.demand, self.rules, self.budget, self.effort.patience
                )
                self.begin(first, False)
            else:
                self.begin(offered, True)
            if self.effort.progress:
                with reporter() as report:
                    self._follow(report)
            else:
                self._follow(None)
            solution = self._certified(False)
            if self.effort.verify:
                self.verify(solution)
        except KeyboardInterrupt:
            best = self._certified(True) if hasattr(self, "certificate") else None
            raise Interrupted(best) from None
        return solution

    def _if_feasible(self, start: Solution | Entries) -> Mask | None:
        offered = self.demand.mask(start.offered if isinstance(start, Solution) else start, "start")
        return offered.copy() if self.rules.obeyed_by(offered) else None

    def _follow(self, report: Report | None) -> None:
        """Until the search ends, the gap is small enough, or the time is up."""
        budget, certificate = self.budget, self.certificate
        try:
            for count in self.search():
                if report is not None:
                    report(count, certificate.profit, self.upper_bound())
                if self.gap and within(self.gap, certificate.profit, self.upper_bound()):
                    break
                if budget.context is not budget.untimed:
                    budget.context.poll()
        except _core.Timeout:
            pass

    def _certified(self, interrupted: bool) -> Solution:
        self.conclude()
        budget, rules, certificate = self.budget, self.rules, self.certificate
        if rules.rows is not None and not rules.obeyed_by(certificate.offered):
            raise SynmnlError("the search ended at an assortment that breaks a rule: this is a bug")
        late = budget.context is not budget.untimed and budget.context.seconds_left() <= 0
        return self.solution(certificate.status(late, interrupted))
