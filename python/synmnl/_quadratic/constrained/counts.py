"""The stage for one row of whole numbers on a thin graph: a DP with the count in its state.

Where products are similar, no multiplier on the count gives a tight bound. `counts.hpp` has the DP.
"""

import math

import numpy as np

from synmnl import _core
from synmnl._quadratic.constrained.state import SearchState, Stage


def by_count(state: SearchState, work: float) -> Stage:
    """Answer each question exactly by the DP, as long as one pass of it takes at most `work`."""
    version = 0
    while version != state.version and (plan := _plan(state, work)) is not None:
        version, (_, linear, pair) = state.version, state.question.problem
        offered, bound = plan.solve(linear, pair, state.budget.context)
        state.offer(offered)
        state.bound(bound, "count")
        yield


def _plan(state: SearchState, work: float) -> _core.CountPlan | None:
    """Return the cheapest plan of the DP that fits in the work and the memory, if there is one."""
    (problem, rows, *_), context = state.tightened(), state.budget.context
    if rows.count != 1 or np.any(rows.value % 1) or work < state.size:
        return None
    graph, usage, best = problem.graph, rows.charges(np.ones(1), state.size), None
    max_width = int(min(math.log2(work / state.size), _core.MAX_COUNT_WIDTH))
    # Peeling suits trees, a sweep suits grids, and min-degree suits the rest.
    for ordering in _core.peel, _core.sweep, lambda *_: _core.greedy(graph, False, 0, 0, context):
        order, tail, least_width = ordering(graph, context)
        if least_width > max_width:
            break
        if tail or (bags := _core.eliminate(graph, order, 0, max_width, context)) is None:
            continue
        plan = _core.CountPlan(bags, usage, rows.lower[0], rows.upper[0], context)
        if plan.work <= work and plan.bytes <= state.budget.memory:
            best, work = plan, plan.work
            if bags.width <= least_width:
                break
    return best
