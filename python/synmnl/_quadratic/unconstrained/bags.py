"""The bag DP on a quadratic, where its tables fit."""

from synmnl import _core
from synmnl._common import Budget, Mask
from synmnl._model.decomposition import peeled
from synmnl._quadratic import Quadratic

# Up to this width the tables stay in the cache in any order of the steps.
_SMALL_WIDTH = 10


def plan_of(
    graph: _core.Graph, elimination: _core.Elimination, context: _core.Context
) -> _core.BagPlan | None:
    """None past the widest tables that the kernels can index."""
    if elimination.width > _core.MAX_WIDTH:
        return None
    if elimination.width > _SMALL_WIDTH:
        ordered = _core.eliminate(graph, elimination.postorder(), 0, elimination.width, context)
        elimination = ordered or elimination
    return _core.BagPlan(elimination, context)


def fitting_plan(
    graph: _core.Graph, elimination: _core.Elimination | None, budget: Budget
) -> _core.BagPlan | None:
    plan = None if elimination is None else plan_of(graph, elimination, budget.context)
    return plan if plan is not None and plan.bytes <= budget.memory else None


def run_plan(problem: Quadratic, plan: _core.BagPlan, budget: Budget) -> Mask:
    return _core.BagTables(plan).solve(problem.linear, problem.pair, None, budget.context)


def cheap_maximiser(problem: Quadratic, max_states: float, budget: Budget) -> Mask | None:
    """None unless the quickest order gives tables this small."""
    plan = fitting_plan(problem.graph, peeled(problem.graph, max_states, budget.context), budget)
    return None if plan is None else run_plan(problem, plan, budget)
