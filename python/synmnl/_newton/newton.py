"""The driver for one model: Newton's iteration on a method."""

from collections.abc import Iterator

from synmnl._common import Mask
from synmnl._model import UNCONSTRAINED
from synmnl._newton.certificate import Certificate, Status
from synmnl._newton.dinkelbach import iterate
from synmnl._newton.driver import Driver
from synmnl._newton.guess import first_level, grid_level
from synmnl._newton.levels import Levels
from synmnl._newton.methods import Method, Setting, check, choose
from synmnl._newton.rounding import allow_for_rounding
from synmnl._newton.solution import Solution, solution_of
from synmnl._newton.verify import confirm

# Seconds for each product, which is dozens of times what a path's or tree's first step takes.
_AMPLE = 2e-6


class Newton(Driver):
    setting: Setting
    levels: Levels
    _method: Method | None = None

    def check(self) -> None:
        check(self.effort.method, self.effort.decomposition, self.rules)

    def begin(self, offered: Mask, is_warm: bool) -> None:
        model, rules = self.demand, self.rules
        self.setting = Setting(model, rules, offered, self.budget, self.effort.decomposition)
        self._is_warm = is_warm
        self._steps: dict[float, tuple[float, float, float]] = {}  # the last at each level
        is_empty = rules is UNCONSTRAINED and not is_warm
        if self.budget.context is not self.budget.untimed:  # it may have a greedy start
            is_empty = is_empty and not offered.any()
        self.levels = self.first_levels(is_empty)
        self.certificate = self.levels.certificate

    def first_levels(self, is_empty: bool) -> Levels:
        model, rules, offered, _, _ = self.setting
        profit = 0.0 if is_empty else self.setting.exact_step(offered, 0.0).profit
        return Levels(model, rules, Certificate(offered, profit, self.gap))

    def may_run_out(self) -> bool:
        is_forest = self.rules.rows is None and self.demand.kind is not None
        is_ample = self.budget.context.seconds_left() > _AMPLE * (self.demand.size + 10_000)
        return not (is_forest and is_ample and self.effort.method == "auto")

    def method(self) -> Method:
        return choose(self.effort.method, self.setting)

    def guess(self) -> float | None:
        if self._is_warm or self.rules.fixed is not None:
            return first_level(self.setting, self.certificate.profit if self._is_warm else None)
        # A method that was asked for by name gives its own proof.
        return grid_level(self.setting, self.levels if self.effort.method == "auto" else None)

    def search(self) -> Iterator[int]:
        method = self._method = self.method()
        self.levels.margin, steps = method.margin, self._steps
        guess = self.guess() if self.rules.rows is None else None
        for level, step in iterate(method.steps, self.levels, guess):
            steps[level] = level, step.revenue, step.weight
            yield len(steps)

    def upper_bound(self) -> float:
        return self.levels.upper_bound()

    def conclude(self) -> None:
        (model, rules, _, budget, _), certificate = self.setting, self.certificate
        if self._method is not None and self._method.is_partial:
            certificate.restate(self.setting.exact_step(certificate.offered, 0.0).profit)
        if rules.current is not None and rules.obeyed_by(rules.current):
            certificate.offer(rules.current, self.setting.exact_step(rules.current, 0.0).profit)
        if self.gap or not certificate.is_closed():
            certificate.tighten(self.levels.upper_bound())
        allow_for_rounding(certificate, model, rules, model.profit, budget.untimed)

    def solution(self, status: Status) -> Solution:
        name = self.effort.method if self._method is None else self._method.name
        steps = list(self._steps.values())
        return solution_of(
            self.certificate, status, name, len(steps), self.model, self.rules, steps
        )

    def verify(self, solution: Solution) -> None:
        confirm(self.setting.model, self.rules, solution)
