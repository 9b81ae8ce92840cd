"""Maximise a quadratic under rows as a mixed-integer program, with HiGHS.

HiGHS can cut off feasible assortments where a row's coefficients span many orders of size, or
nearly tie. So it gets rows of whole numbers, of at most a million and within a factor of 10,000 of
each other, which allow all that the true ones do. An assortment is then inside such a row or a
whole unit outside it, far beyond any tolerance.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from synmnl import _core
from synmnl._common import Budget, Mask, Rows, load_highs, run_highs, stage
from synmnl._quadratic.branch_and_bound import BranchAndBound
from synmnl._quadratic.dominance import dominated
from synmnl._quadratic.question import Outcome, Quadratic, Question
from synmnl._quadratic.tuning import Tuning

# HiGHS's tolerances are absolute, so the largest term is scaled to this ...
LARGEST_TERM = 1e6
# ... and values that differ by less than this share of it look alike.
NOISE = 1e-11
_LARGEST_WHOLE = 1e4
_FINEST, _COARSEST = 100.0, 1e6


def safe_rows(rows: Rows) -> Rows:
    """Relax rows that have no tolerance, such as tightened ones, to whole numbers for HiGHS."""
    is_small = (rows.sums(rows.value % 1) == 0) & (rows.largest() <= _LARGEST_WHOLE)
    small, rest = rows.chosen(is_small), rows.chosen(~is_small)
    small = small._replace(lower=np.ceil(small.lower), upper=np.floor(small.upper))
    negated = rest._replace(value=-rest.value, upper=-rest.lower)
    return Rows.stacked([small, _rounded_down(rest), _rounded_down(negated)])


def load(problem: Quadratic, rows: Rows, scale: float) -> Any:
    """Give HiGHS the standard linearisation (Fortet, 1960), with a variable for each edge."""
    low, high = problem.ends
    both = problem.size + np.arange(len(low))
    gains = problem.pair > 0
    program = Rows.stacked(
        [
            rows,
            Rows.uniform(np.column_stack([both, low])[gains], [1, -1], -math.inf, 0),
            Rows.uniform(np.column_stack([both, high])[gains], [1, -1], -math.inf, 0),
            Rows.uniform(np.column_stack([low, high, both])[~gains], [1, 1, -1], -math.inf, 1),
        ]
    )
    cost = scale * np.concatenate([problem.linear, problem.pair])
    integer = np.arange(len(cost)) < problem.size
    highs = load_highs(
        cost, np.zeros(len(cost)), np.ones(len(cost)), program, maximise=True, integer=integer
    )
    highs.setOptionValue("mip_abs_gap", 0.1 * NOISE * LARGEST_TERM)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    return highs


def _rounded_down(rows: Rows) -> Rows:
    """Return the rows' upper limits, scaled and rounded down so that they allow no less."""
    rows = rows.chosen(rows.upper < math.inf)
    # A power of two, so that scaling rounds nothing.
    scale = np.exp2(np.floor(np.log2(_COARSEST / rows.largest())))
    value = np.floor(rows.value * rows.spread(scale))
    value = np.where(np.abs(value) >= _FINEST, value, np.where(value < 0, -_FINEST, 0.0))
    kept = value != 0
    start = np.concatenate([[0], np.cumsum(kept)])[rows.start]
    lower = np.full(rows.count, -math.inf)
    return Rows(start, rows.index[kept], value[kept], lower, np.floor(rows.upper * scale))


_STAGES = frozenset(["milp"])
# Seconds per column. Loading a program cannot be stopped, so it is begun only if there is time.
_LOADING = 2e-6


def solve_milp(
    question: Question, budget: Budget, tuning: Tuning | None = None
) -> Iterator[Outcome]:
    """Maximise with HiGHS, and then use branch and bound on what its tolerances leave open."""
    tuning = tuning or Tuning.default
    first = by_highs(question, budget, tuning)
    yield first
    if not question.is_closed_by(first):
        budget.context.poll()
        start = question.start if first.offered is None else first.offered
        rest, search = question._replace(start=start), BranchAndBound()
        while not search.is_complete:
            offered, bound, stages = search.run(rest, tuning.turn, budget)
            yield Outcome(offered, min(bound, first.bound), stages | _STAGES)


def by_highs(
    question: Question, budget: Budget, tuning: Tuning, nodes: int | None = None
) -> Outcome:
    """Return the assortment and bound that HiGHS alone finds, in at most `nodes` nodes."""
    noise = NOISE * question.problem.largest_term()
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
        self._scale = LARGEST_TERM / (largest or LARGEST_TERM)
        self._noise = NOISE * largest
        # With the objective measured from the target, a wide relative gap is enough: either the
        # assortment has most of the possible gain, or the bound is below the target too.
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
            with stage(self._budget.context, "milp"):
                self._solve(load(problem, safe_rows(tight.rows), self._scale), nodes)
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
            self._budget.context.count_nodes(max(highs.getInfo().mip_node_count, 0))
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
