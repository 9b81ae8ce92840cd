"""Any assortment that obeys the rows, or a proof that there is none."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._common import FREE, Budget, Fixed, Rows
from synmnl._quadratic import BranchAndBound, Outcome, Quadratic, Question, Tuning, completed, milp
from synmnl._quadratic.constrained.linear import LinearRelaxation


def find_feasible(
    rows: Rows, fixed: Fixed, budget: Budget, tuning: Tuning | None = None
) -> Outcome:
    """With no assortment, either the bound is minus infinity or the time ran out."""
    size, none = int(np.count_nonzero(fixed == FREE)), np.empty(0, np.int64)
    graph = _core.wire(size, none, none, budget.untimed)[0]
    # Any terms would do, but unequal ones give the search a direction.
    problem = Quadratic(graph, -1 - np.arange(size) * (math.sqrt(5) / 2) % 1, np.empty(0))
    question = Question(problem, rows.restricted(fixed), None, problem.floor(), 0.0)
    try:
        for outcome in _outcomes(question, budget, tuning or Tuning.default):
            if outcome.offered is not None:
                return outcome._replace(offered=completed(fixed, outcome.offered))
            if outcome.bound <= question.target:
                return Outcome(None, -math.inf)
    except _core.Timeout:
        pass
    return Outcome(None, math.inf)


def _outcomes(question: Question, budget: Budget, tuning: Tuning) -> Iterator[Outcome]:
    """Flips; then by turns branching or the relaxation, HiGHS and neighbourhoods."""
    context, size = budget.context, question.problem.size
    if (tight := question.tightened(context)) is None:
        yield Outcome(None, -math.inf)
        return
    native, search, relaxation = question.native(context), BranchAndBound(), LinearRelaxation(tight)
    offered = native.repair(np.zeros(size, np.bool_), tuning.turn, context)
    (first_work, last_work), can_branch = tuning.feasibility_work, size <= tuning.max_simplex_size
    for turn in itertools.count():
        work = first_work * 2**turn
        if question.rows.hold(offered):
            yield Outcome(offered, math.inf)
        if work > (last_work if can_branch else tuning.turn):
            break
        if can_branch:
            yield search.run(question, work, budget)
        else:
            relaxation.refine(tight, 20 * 2**turn, context)
            rounded = native.repair(relaxation.share > 0.5, tuning.turn, context)
            bound = relaxation.bound(tight)[0]
            yield Outcome(rounded if question.rows.hold(rounded) else None, bound)
        # HiGHS sees at once what no bound does, such as that pairs cannot make an odd count.
        if can_branch and (late := turn - tuning.feasibility_highs_round) >= 0 and turn % 2 == 0:
            yield milp.by_highs(question, budget, tuning, tuning.feasibility_nodes * 2**late)
        offered, _ = native.improve(offered, np.ones(size), 24, turn, work, context)
    yield from milp.solve_milp(question, budget, tuning)
