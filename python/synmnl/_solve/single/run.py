"""One solve, which can give its best so far at any moment."""

from synmnl import _core
from synmnl._common import Budget, Entries, SynmnlError, at_least_zero
from synmnl._model import Model, compiled
from synmnl._model.decomposition import TreeDecomposition
from synmnl._model.rules import NO_RULES, Rules
from synmnl._solve.feasible import feasible_assortment
from synmnl._solve.single.certificate import Certificate
from synmnl._solve.single.guess import first_level
from synmnl._solve.single.methods import Method, Setting, check, choose
from synmnl._solve.single.newton import iterate
from synmnl._solve.single.progress import Report, reporter
from synmnl._solve.solution import Solution, solution_of


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve, with the best assortment so far."""

    def __init__(self, solution: Solution | None = None) -> None:
        super().__init__()
        self.solution = solution


class Run:
    """A subclass may change what is solved, through the methods that do not begin with _."""

    setting: Setting
    certificate: Certificate

    def __init__(
        self,
        model: Model,
        rules: Rules,
        budget: Budget,
        method: str = "auto",
        decomposition: TreeDecomposition | None = None,
        gap: float | None = None,
    ) -> None:
        self._gap = 0.0 if gap is None else min(at_least_zero(gap, "gap"), 1e6)
        check(method, decomposition, rules)
        self.model, self._rules, self._budget = model, rules, budget
        self._name, self._decomposition = method, decomposition
        self._method: Method | None = None
        self._steps: dict[float, tuple[float, float, float]] = {}  # the last at each level

    def finish(
        self, start: Solution | Entries | None, progress: bool = False, verify: bool = False
    ) -> Solution:
        try:
            warm = self._begin(start)
            if progress:
                with reporter() as report:
                    self._iterate(warm, report)
            else:
                self._iterate(warm, None)
            solution = self.certified()
            if verify:
                self.verify(solution)
        except KeyboardInterrupt:
            best = self.certified(interrupted=True) if hasattr(self, "certificate") else None
            raise Interrupted(best) from None
        return solution

    def first_certificate(self, is_empty: bool, gap: float) -> Certificate:
        model, rules, offered, _, _ = self.setting
        profit = 0.0 if is_empty else self.setting.exact_step(offered, 0.0).profit
        return Certificate(model, rules, offered, profit, gap)

    def method(self, name: str) -> Method:
        return choose(name, self.setting)

    def guess(self, start_profit: float | None) -> float | None:
        return first_level(self.setting, start_profit)

    def verify(self, solution: Solution) -> None:
        from synmnl._solve.single.verify import confirm  # it loads the reference

        confirm(self.setting.model, self._rules, solution)

    def _begin(self, start: Solution | Entries | None) -> bool:
        """Find a first assortment that obeys the rules, and say whether it was given."""
        inside, rules, offered = compiled(self.model), self._rules, None
        if start is not None:
            given = start.offered if isinstance(start, Solution) else start
            offered = inside.mask(given, "start").copy()
        warm = offered is not None and rules.obeyed_by(offered)
        if offered is None or not warm:
            offered = feasible_assortment(inside, rules, self._budget)
        self.setting = Setting(inside, rules, offered, self._budget, self._decomposition)
        self.certificate = self.first_certificate(rules is NO_RULES and not warm, self._gap)
        return warm

    def _iterate(self, warm: bool, report: Report | None) -> None:
        """Until the certificate is content, or the time is up."""
        budget, certificate = self._budget, self.certificate
        try:
            self._method = self.method(self._name)
            certificate.hair = self._method.hair
            guess = None
            if self._rules.rows is None:
                guess = self.guess(certificate.profit if warm else None)
            for level, step in iterate(self._method.steps, certificate, guess):
                self._steps[level] = level, step.revenue, step.weight
                if report is not None:
                    report(len(self._steps), certificate.profit, certificate.upper_bound())
                if self._gap and certificate.is_within_gap():
                    break
                if budget.context is not budget.untimed:
                    budget.context.poll()
        except _core.Timeout:
            pass

    def settle(self) -> None:
        """The last word on the incumbent. A change of range that earns nothing is not made."""
        today, offered = self._rules.current, self.certificate.offered
        if self._method is not None and self._method.is_partial:
            self.certificate.restate(self.setting.exact_step(offered, 0.0).profit)
        if today is not None and self._rules.obeyed_by(today):
            self.certificate.prefer(today, self.setting.exact_step(today, 0.0).profit)
        self.certificate.allow_for_rounding(self._budget.untimed)

    def certified(self, interrupted: bool = False) -> Solution:
        budget, rules, certificate = self._budget, self._rules, self.certificate
        self.settle()
        if rules.rows is not None and not rules.obeyed_by(certificate.offered):
            raise SynmnlError(
                "the search ended at an assortment that breaks a rule, which is a bug"
            )
        late = budget.context is not budget.untimed and budget.context.seconds_left() <= 0
        return solution_of(
            certificate.offered,
            certificate.profit,
            certificate.upper_bound(),
            certificate.status(late, interrupted),
            self._name if self._method is None else self._method.name,
            self.model,
            rules.options,
            list(self._steps.values()),
        )
