"""One solve, which can give its best so far at any moment."""

from synmnl import _core
from synmnl._arguments import frozen
from synmnl._budget import Budget
from synmnl._decomposition import TreeDecomposition
from synmnl._errors import SynmnlError
from synmnl._methods import Method, Setting, choose
from synmnl._model import Model, compiled
from synmnl._rules import NO_RULES, Rules
from synmnl._solve.certificate import Certificate
from synmnl._solve.dinkelbach import iterate
from synmnl._solve.feasible import feasible_assortment
from synmnl._solve.guess import first_level
from synmnl._solve.progress import Report
from synmnl._solve.solution import Solution
from synmnl._types import Entries


class Run:
    """Making one finds a first assortment that obeys the rules."""

    def __init__(
        self,
        model: Model,
        rules: Rules,
        budget: Budget,
        decomposition: TreeDecomposition | None,
        start: Solution | Entries | None,
        gap: float,
    ) -> None:
        inside, offered = compiled(model), None
        if start is not None:
            given = start.offered if isinstance(start, Solution) else start
            offered = inside.mask(given, "start").copy()
        self._warm = offered is not None and rules.obeyed_by(offered)
        if offered is None or not self._warm:
            offered = feasible_assortment(inside, rules, budget)
        self._model, self._has_gap = model, gap > 0
        self._setting = Setting(inside, rules, offered, budget, decomposition)
        is_empty = rules is NO_RULES and not self._warm
        profit = 0.0 if is_empty else self._setting.exact_step(offered, 0.0).profit
        self._certificate = Certificate(inside, rules, offered, profit, gap)
        self._method: Method | None = None
        self._steps: dict[float, tuple[float, float, float]] = {}  # the last at each level

    def iterate(self, method: str, report: Report | None) -> None:
        """Until the certificate is content, or the time is up."""
        (_, rules, _, budget, _), certificate = self._setting, self._certificate
        try:
            self._method = choose(method, self._setting)
            certificate.hair = self._method.hair
            warm = certificate.profit if self._warm else None
            guess = first_level(self._setting, warm) if rules.rows is None else None
            for level, step in iterate(self._method.steps, certificate, guess):
                self._steps[level] = level, step.revenue, step.weight
                if report is not None:
                    report(len(self._steps), certificate.profit, certificate.upper_bound())
                if self._has_gap and certificate.is_within_gap():
                    break
                if budget.context is not budget.untimed:
                    budget.context.poll()
        except _core.Timeout:
            pass

    def certified(self, method: str, interrupted: bool = False) -> Solution:
        """`method` names the result if the run ended before one was chosen."""
        budget, certificate = self._setting.budget, self._certificate
        certificate.allow_for_rounding(budget.untimed)
        rules = self._setting.rules
        if rules.rows is not None and not rules.obeyed_by(certificate.offered):
            raise SynmnlError(
                "the search ended at an assortment that breaks a rule, which is a bug"
            )
        late = budget.context is not budget.untimed and budget.context.seconds_left() <= 0
        return Solution(
            frozen(certificate.offered),
            certificate.profit,
            certificate.upper_bound(),
            certificate.status(late, interrupted),
            method if self._method is None else self._method.name,
            len(self._steps),
            self._model,
            self._setting.rules.options,
            list(self._steps.values()),
        )
