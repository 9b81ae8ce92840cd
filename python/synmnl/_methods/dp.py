"""The path, tree and bag DPs on a whole graph."""

import math

from synmnl import _core
from synmnl._decomposition.orders import GREEDY_COST, OrderSearch, bulk, peeled
from synmnl._errors import InputError, TooWideError
from synmnl._methods.quadratic import Quadratic
from synmnl._methods.step import Budget, Method, Step, step_of
from synmnl._model import Model
from synmnl._types import Fixed

# Up to this width the tables stay in the cache in any order of the steps.
_SMALL_WIDTH = 10
# A pass with this many states for each product and edge costs about as much as one of bounds.
_THIN = 32
# About how many passes a solve takes.
_PASSES = 4
# In states: a couple of seconds, so that a refusal comes soon.
_MAX_SEARCH = 2e9


def chain_method(model: Model, kind: str, fixed: Fixed | None, budget: Budget) -> Method:
    """The "path" or the "tree" DP."""
    context, no_purchase = budget.context, model.no_purchase
    kernel = model._kernels.chain(kind, context)
    if kernel is None:
        shape = (
            "a cycle" if model._layout.rooting(context) is None else "a product with three partners"
        )
        raise InputError(
            f"method {kind!r} does not suit this graph, which has {shape}; use 'auto' or 'bags'"
        )
    if kernel is model._kernels.own:
        return lambda delta: step_of(*kernel.solve(delta, fixed, context), no_purchase, delta)
    return lambda delta: budget.price(model, kernel.solve(delta, fixed, context)[0], delta)


def bags_method(model: Model, plan: _core.BagPlan, fixed: Fixed | None, budget: Budget) -> Method:
    tables, context = _core.BagTables(plan), budget.context
    problem: Quadratic | None = None

    def best(delta: float) -> Step:
        nonlocal problem
        if problem is None:
            problem = Quadratic.of(model, delta, context)
        else:
            problem.move_to(model, delta, context)
        return budget.price(
            model, tables.solve(problem.linear, problem.pair, fixed, context), delta
        )

    return best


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


def thin_plan(model: Model, budget: Budget) -> _core.BagPlan | None:
    """A plan for the whole graph, if no other method could be much cheaper."""
    cache, context = model._layout.cache, budget.context
    if "thin" not in cache:
        graph = model._layout.wiring(context).graph
        elimination = peeled(graph, _THIN * bulk(graph) + 20_000, context)
        cache["thin"] = elimination and plan_of(graph, elimination, context)
    plan: _core.BagPlan | None = cache["thin"]
    return plan if plan is not None and plan.bytes <= budget.memory else None


def searched_plan(model: Model, budget: Budget) -> _core.BagPlan:
    """A plan for the whole graph, or TooWideError."""
    cache, context = model._layout.cache, budget.context
    if "plan" not in cache:
        graph = model._layout.wiring(context).graph
        search = OrderSearch(graph, context)
        search.run(_PASSES, _MAX_SEARCH + 4 * GREEDY_COST * bulk(graph))
        elimination = search.whatever_its_width()
        cache["plan"] = plan_of(graph, elimination, context), elimination.width
    plan, width = cache["plan"]
    return required(plan, width, budget)


def required(plan: _core.BagPlan | None, width: int, budget: Budget) -> _core.BagPlan:
    if plan is not None and plan.bytes <= budget.memory:
        return plan
    needed = f"at least 2^{width + 3} bytes" if plan is None else _size(plan.bytes)
    limit = (
        f"the widest possible is {_core.MAX_WIDTH}"
        if budget.memory == math.inf
        else f"memory_limit is {_size(budget.memory)}"
    )
    raise TooWideError(
        f"the decomposition has width {width}, so its tables would take {needed}, and {limit}; "
        "method 'auto' solves graphs of any width"
    )


def _size(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 5)
    return f"{count / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"
