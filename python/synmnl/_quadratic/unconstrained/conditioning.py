"""The bag DP on a quadratic whose tables do not fit, once for each choice of a few products."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._common import FREE, OUT, Budget
from synmnl._quadratic import Maximiser, Outcome, Quadratic, Question, Tuning, all_free, completed
from synmnl._quadratic.unconstrained.bags import fitting_plan


def solver_for(
    problem: Quadratic,
    elimination: _core.Elimination,
    max_states: float,
    budget: Budget,
    tuning: Tuning,
) -> Maximiser | None:
    """A `Maximiser` for this graph, with a start and no rows; None past `max_states` in all."""
    context = budget.context
    fixed = all_free(problem.size)
    order = elimination.arrays()[0]
    for count in itertools.count():
        part, kept = problem.restrict(fixed, context)
        # The order on what is left is no wider than it was on the whole.
        induced = (np.cumsum(fixed == FREE, dtype=np.int32) - 1)[order[fixed[order] == FREE]]
        bags = _core.eliminate(part.graph, induced, 0, elimination.width, context)
        if bags is None or math.ldexp(bags.states, count) > max_states:
            return None
        if plan := fitting_plan(part.graph, bags, budget):
            tables = _core.BagTables(plan)
            break
        if count == tuning.max_conditioned or part.size == 0:
            return None
        fixed[kept[_costliest(bags)]] = OUT
    tried = np.flatnonzero(fixed != FREE)

    def maximise(question: Question, budget: Budget) -> Iterator[Outcome]:
        problem, best = question.problem, question.start
        assert best is not None
        for choice in range(2 ** len(tried)):
            yield Outcome(best, math.inf)
            fixed[tried] = choice >> np.arange(len(tried)) & 1
            part = problem.restrict(fixed, budget.context)[0]
            offered = completed(fixed, tables.solve(part.linear, part.pair, None, budget.context))
            if problem.value(offered) > problem.value(best) or not len(tried):
                best = offered
        yield Outcome(best, problem.value(best), frozenset(["bags"]))

    return maximise


def _costliest(bags: _core.Elimination) -> int:
    """The product whose bags have the most states."""
    order, start, scopes = bags.arrays()
    sizes = np.diff(start).astype(np.int64)
    cost = np.bincount(scopes, np.repeat(np.exp2(sizes), sizes), len(order))
    return int(order[cost.argmax()])
