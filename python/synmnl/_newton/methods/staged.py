"""The methods for any graph, which hand each level to a solver of quadratics."""

import math
from collections.abc import Iterator

import numpy as np

from synmnl._model import Compiled
from synmnl._newton.methods.step import MARGIN, Method, Setting, Step
from synmnl._newton.methods.terms import LevelTerms
from synmnl._quadratic import NO_ROWS, Maximiser, Outcome, Quadratic, Question

# The share of no_purchase * δ to which a bound on h(δ) must be good.
_PRECISION = 2e-10
# At the level 0, a gain under this share of the smallest term counts as none.
_AT_ZERO = 1e-10
# A revenue under this share of its gains and losses is lost in their rounding.
_BREAK_EVEN = 1e-10
_STAGES = ("bounds", "cut", "lagrange", "blocks", "bags", "count", "branch", "sdp", "milp")


class Staged(Method):
    """Answers a level with a search of its quadratic, stopped once that beats δ or proves it."""

    name = "bounds"

    def __init__(self, setting: Setting, solver: Maximiser, margin: float = MARGIN) -> None:
        super().__init__(setting)
        self.margin = margin
        self._solver = solver
        self._terms = LevelTerms(setting.model, setting.budget.context)
        self._best = setting.bounded_step(setting.start, math.inf)
        self._level = self._raised = -math.inf

    def steps(self, delta: float) -> Iterator[Step[float]]:
        problem, target = self._terms.at(delta), self.setting.model.no_purchase * delta
        if delta == 0 and self.margin > MARGIN:
            # A margin above 0 is 0, and a bound that is rounded up could never rule out a tie.
            target = _AT_ZERO * _smallest_term(problem)
        asked = self._asked(delta, target)
        for offered, bound, stages in self._outcomes(problem, asked):
            self.name = "+".join(stage for stage in _STAGES if stage in stages) or "bounds"
            step = self._best._replace(excess=bound - target)
            if offered is not None:
                step = self.setting.bounded_step(offered, step.excess)
            if step.profit >= self._best.profit:
                self._best = step
            yield step
            if step.profit > delta or bound <= asked:
                return

    def moved(self, model: Compiled) -> Method:
        self.setting = self.setting._replace(model=model)
        self._terms = LevelTerms(model, self.setting.budget.context)
        self._best = self.setting.bounded_step(self._best.offered, math.inf)
        return self

    def _asked(self, delta: float, target: float) -> float:
        """Return the value that the search must beat or rule out, which is usually `target`.

        Where gains and losses cancel, no bound could rule out a tie. The value is then raised, and
        the proof has a gap.
        """
        model, best = self.setting.model, self._best
        if self.setting.rules.rows is None:
            return target
        assert delta >= self._level, "what was ruled out holds only for higher levels"
        self._level = delta
        if delta != 0 and abs(best.revenue) < _BREAK_EVEN * model.profit_peak * best.weight:
            turnover = float(np.abs(model.profit) @ model.weights(best.offered))
            if abs(best.revenue) < _BREAK_EVEN * turnover:
                self._raised = max(self._raised, target + _BREAK_EVEN * turnover)
        return max(target, self._raised)

    def exactly(self, delta: float) -> Step[float]:
        offered = self._best.offered
        for outcome in self._outcomes(self._terms.at(delta), -math.inf):
            offered = offered if outcome.offered is None else outcome.offered
        return self.setting.exact_step(offered, delta)

    def _outcomes(self, problem: Quadratic, target: float) -> Iterator[Outcome]:
        _, rules, _, budget, _ = self.setting
        precision = 0.0 if target == -math.inf else _PRECISION * abs(target)
        question = Question(problem, rules.rows or NO_ROWS, self._best.offered, target, precision)
        if rules.fixed is None:
            return self._solver(question, budget)
        # Without rows, most of a big graph is decided before it has to be copied.
        fixed = rules.fixed if rules.rows else problem.decide(budget.context, rules.fixed)
        part = question.restricted(fixed, budget.context)
        return map(part.lifted, self._solver(part.question, budget))


def _smallest_term(problem: Quadratic) -> float:
    sizes = np.abs(np.concatenate([problem.linear, problem.pair]))
    return float(sizes.min(where=sizes > 0, initial=sizes.max(initial=0.0)))
