"""A quadratic under rows, by HiGHS, as far as HiGHS can be trusted with it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from synmnl import _core
from synmnl._common import Budget, Mask, run_highs
from synmnl._quadratic import branch_and_bound, program
from synmnl._quadratic.dominance import dominated
from synmnl._quadratic.question import Outcome, Question
from synmnl._quadratic.tuning import Tuning

_STAGES = frozenset(["milp"])
# Seconds a column. Loading a program cannot be stopped, so it is begun only if there is time.
_LOADING = 2e-6


def solve_milp(
    question: Question, budget: Budget, tuning: Tuning | None = None
) -> Iterator[Outcome]:
    """The `Maximiser` that runs HiGHS, and then branches on what its tolerances leave open."""
    tuning = tuning or Tuning.default
    first = by_highs(question, budget, tuning)
    yield first
    if not question.is_closed_by(first):
        budget.context.poll()
        start = question.start if first.offered is None else first.offered
        rest = branch_and_bound.maximise(question._replace(start=start), budget, tuning)
        for offered, bound, stages in rest:
            yield Outcome(offered, min(bound, first.bound), stages | _STAGES)


def by_highs(
    question: Question, budget: Budget, tuning: Tuning, nodes: int | None = None
) -> Outcome:
    """What HiGHS alone can tell, in at most so many of its nodes."""
    noise = program.NOISE * question.problem.largest_term()
    if noise <= question.precision:
        return _Run(question, budget, tuning).outcome(nodes)
    # The terms that hide the others are mostly those of products that dominance decides.
    part = question.restricted(dominated(question, budget.context), budget.context)
    return part.lifted(_Run(part.question, budget, tuning).outcome(nodes))


class _Run:
    def __init__(self, question: Question, budget: Budget, tuning: Tuning) -> None:
        self._question, self._budget, self._runs = question, budget, tuning.highs_runs
        self._best, self._bound = question.start, math.inf
        largest = question.problem.largest_term()
        self._scale = program.LARGEST_TERM / (largest or program.LARGEST_TERM)
        self._noise = program.NOISE * largest
        # Counted from the target, a wide relative gap is enough on either side of it: above, most
        # of the step has been gained, and below, the bound is below too.
        self._from_target = abs(question.target) <= 1e6 * largest
        self._origin = question.target if self._from_target else 0.0

    def outcome(self, nodes: int | None) -> Outcome:
        question, context = self._question, self._budget.untimed
        problem, tight = question.problem, question.tightened(context)
        if tight is None:
            return Outcome(None, -math.inf, _STAGES)
        if problem.size == 0:
            return Outcome(np.zeros(0, np.bool_), 0.0, _STAGES)
        if self._budget.context.seconds_left() > _LOADING * (problem.size + len(problem.pair)):
            self._solve(program.load(problem, program.safe_rows(tight.rows), self._scale), nodes)
        best, bound = self._best, min(self._bound + self._noise, problem.ceiling())
        if best is not None:
            brief = self._budget.at_least(0.05).context
            with suppress(_core.Timeout):
                best = question.native(context).repair(best, 0.0, brief)
            value = problem.value(best)
            # A bound under a known assortment is an error of HiGHS, so none of it is used.
            bound = max(bound, value) if bound >= value - self._noise else math.inf
        return Outcome(best, bound, _STAGES)

    def _solve(self, highs: Any, nodes: int | None) -> None:
        problem, rows, start, _, _ = self._question
        if start is not None:
            low, high = problem.ends
            values = np.concatenate([start, start[low] & start[high]]).astype(np.float64)
            highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)
        highs.changeObjectiveOffset(-self._origin * self._scale)
        highs.setOptionValue("mip_rel_gap", 0.3 if self._from_target else 0.0)
        if nodes is not None:
            highs.setOptionValue("mip_max_nodes", nodes)
        # Kept as they come, in case HiGHS overruns the deadline and has to be left.
        highs.cbMipImprovingSolution.subscribe(
            lambda event: self._keep(event.data_out.mip_solution)
        )
        highs.cbMipInterrupt.subscribe(lambda event: self._tighten(event.data_out.mip_dual_bound))
        for _ in range(self._runs):
            if not run_highs(highs, self._budget.deadline):
                return
            status = highs.getModelStatus().name
            if status == "kInfeasible":
                self._bound = -math.inf
            if status not in ("kOptimal", "kTimeLimit", "kSolutionLimit"):
                return
            self._tighten(highs.getInfo().mip_dual_bound)
            if not highs.getSolution().value_valid:
                return
            offered = self._keep(highs.getSolution().col_value)
            broken = np.flatnonzero(rows.violation(offered))
            if status != "kOptimal" or not len(broken):
                return
            # Forbid this one choice among the row's products.
            index = rows.entries(broken[0])[0]
            signs, most = np.where(offered[index], 1.0, -1.0), offered[index].sum() - 1.0
            highs.addRow(-math.inf, most, len(index), index.astype(np.int32), signs)

    def _tighten(self, bound: float) -> None:
        if math.isfinite(bound):
            self._bound = min(self._bound, self._origin + bound / self._scale)

    def _keep(self, values: Any) -> Mask:
        problem, best = self._question.problem, self._best
        offered: Mask = np.array(values[: problem.size]) > 0.5
        is_better = best is None or problem.value(offered) >= problem.value(best)
        if is_better and self._question.rows.hold(offered):
            self._best = offered
        return offered
