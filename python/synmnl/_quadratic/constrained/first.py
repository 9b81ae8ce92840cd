"""Any assortment that obeys the rows, or a proof that there is none."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._common import FREE, Budget, Fixed, Rows
from synmnl._quadratic import (
    LARGEST,
    SLICE,
    Outcome,
    Quadratic,
    Question,
    Tree,
    by_highs,
    completed,
    solve_milp,
)
from synmnl._quadratic.constrained.estimate import Estimate

_FIRST_WORK = 3e6
_HIGHS_TURN, _FIRST_NODES = 4, 100
# Past this much work in one turn, HiGHS takes over.
_MOST_WORK = 4e9


def lawful(rows: Rows, fixed: Fixed, budget: Budget) -> Outcome:
    """With no assortment, either the bound is minus infinity or the time ran out."""
    size, none = int(np.count_nonzero(fixed == FREE)), np.empty(0, np.int64)
    graph = _core.wire(size, none, none, budget.untimed)[0]
    # Any terms would do, but unequal ones give the search a direction.
    problem = Quadratic(graph, -1 - np.arange(size) * (math.sqrt(5) / 2) % 1, np.empty(0))
    question = Question(problem, rows.restricted(fixed), None, problem.floor(), 0.0)
    try:
        for outcome in _outcomes(question, budget):
            if outcome.offered is not None:
                return outcome._replace(offered=completed(fixed, outcome.offered))
            if outcome.bound <= question.target:
                return Outcome(None, -math.inf)
    except _core.Timeout:
        pass
    return Outcome(None, math.inf)


def _outcomes(question: Question, budget: Budget) -> Iterator[Outcome]:
    """Flips; then by turns the tree or the relaxation, HiGHS and neighbourhoods."""
    context, size = budget.context, question.problem.size
    if (loose := question.tightened(context)) is None:
        yield Outcome(None, -math.inf)
        return
    native, tree, estimate = question.native(context), Tree(), Estimate(loose)
    offered = native.repair(np.zeros(size, np.bool_), SLICE, context)
    for turn in itertools.count():
        work = _FIRST_WORK * 2**turn
        if question.rows.hold(offered):
            yield Outcome(offered, math.inf)
        if work > (_MOST_WORK if size <= LARGEST else SLICE):
            break
        if size <= LARGEST:
            yield tree.search(question, work, budget)
        else:
            estimate.refine(loose, 20 * 2**turn, context)
            rounded = native.repair(estimate.share > 0.5, SLICE, context)
            yield Outcome(
                rounded if question.rows.hold(rounded) else None, estimate.bound(loose)[0]
            )
        # HiGHS sees at once what no bound does, such as that pairs cannot make an odd count.
        if size <= LARGEST and turn >= _HIGHS_TURN and turn % 2 == 0:
            yield by_highs(question, budget, _FIRST_NODES * 2 ** (turn - _HIGHS_TURN))
        offered, _ = native.improve(offered, np.ones(size), 24, turn, work, context)
    yield from solve_milp(question, budget)
