"""The methods for any graph, which hand each level to a solver of quadratics."""

import math
from collections.abc import Iterator

from synmnl._methods.step import HAIR, Method, Setting, Step
from synmnl._methods.terms import Terms
from synmnl._quadratic import NO_ROWS, Outcome, Question, Solver

# The share of no_purchase * δ to which a bound on h(δ) must be good.
_PRECISION = 2e-10
_STAGES = ("bounds", "cut", "lagrange", "bags", "branch", "milp")


class Staged(Method):
    """Lets the solver refine its answer only until it beats δ or shows that nothing does."""

    name = "bounds"

    def __init__(self, setting: Setting, solver: Solver, hair: float = HAIR) -> None:
        super().__init__(setting)
        self.hair = hair
        self._solver = solver
        self._terms = Terms(setting.model, setting.budget.context)
        self._best = setting.bounded_step(setting.start, math.inf)

    def steps(self, delta: float) -> Iterator[Step[float]]:
        target = self.setting.model.no_purchase * delta
        for offered, bound, stages in self._outcomes(delta, target):
            self.name = "+".join(stage for stage in _STAGES if stage in stages) or "bounds"
            step = self._best._replace(excess=bound - target)
            if offered is not None:
                step = self.setting.bounded_step(offered, step.excess)
            if step.profit >= self._best.profit:
                self._best = step
            yield step
            if step.profit > delta or step.excess <= 0:
                return

    def exactly(self, delta: float) -> Step[float]:
        offered = self._best.offered
        for outcome in self._outcomes(delta, -math.inf):
            offered = offered if outcome.offered is None else outcome.offered
        return self.setting.exact_step(offered, delta)

    def _outcomes(self, delta: float, target: float) -> Iterator[Outcome]:
        model, rules, _, budget, _ = self.setting
        problem, precision = self._terms.at(delta), _PRECISION * model.no_purchase * abs(delta)
        question = Question(problem, rules.rows or NO_ROWS, self._best.offered, target, precision)
        if rules.fixed is None:
            return self._solver(question, budget)
        # Without rows, most of a big graph is decided before it has to be copied.
        fixed = rules.fixed if rules.rows else problem.decide(budget.context, rules.fixed)
        part = question.restricted(fixed, budget.context)
        return map(part.lifted, self._solver(part.question, budget))
