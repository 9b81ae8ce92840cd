"""The path, tree and bag DPs on a whole graph."""

import math

from synmnl import _core
from synmnl._common import Budget, InputError, TooWideError
from synmnl._model import Compiled
from synmnl._model.decomposition import GREEDY_COST, OrderSearch, bulk, elimination_order, peeled
from synmnl._newton.methods.step import Method, Setting, Step, step_of
from synmnl._newton.methods.terms import LevelTerms
from synmnl._quadratic.unconstrained import plan_of

# A pass with this many states for each product and edge costs about as much as one of bounds.
_THIN = 32
_SWEPT, _PROBED = 2**12, 2**16
# About how many passes a solve takes.
_PASSES = 4
# In states: a couple of seconds, so that a refusal comes soon.
_MAX_SEARCH = 2e9


class ForestDp(Method):
    """Answers each level exactly by the O(n) path or tree DP (Lo and Topaloglu, 2019)."""

    def __init__(self, setting: Setting, kind: str) -> None:
        self.setting, self.name = setting, kind
        model, context = setting.model, setting.budget.context
        kernel = model.kernels.forest(kind, context)
        if kernel is None:
            is_forest = model.layout.rooting(context) is not None
            shape = "a product with three partners" if is_forest else "a cycle"
            raise InputError(
                f"method {kind!r} does not suit this graph, which has {shape}; use 'auto' or 'bags'"
            )
        self._kernel = kernel

    def steps(self, delta: float) -> tuple[Step[float]]:
        model, rules, _, budget, _ = self.setting
        offered, revenue, weight = self._kernel.solve(delta, rules.fixed, budget.context)
        if self._kernel is model.kernel:
            return (step_of(offered, revenue, weight, model.no_purchase, delta),)
        return (self.setting.exact_step(offered, delta),)

    def moved(self, model: Compiled) -> Method:
        return ForestDp(self.setting._replace(model=model), self.name)


class Bags(Method):
    """Answers each level exactly by the O(2^t n) DP on a tree decomposition of width t."""

    name = "bags"

    def __init__(self, setting: Setting, plan: _core.BagPlan) -> None:
        super().__init__(setting)
        self._tables = _core.BagTables(plan)
        self._terms = LevelTerms(setting.model, setting.budget.context)

    def steps(self, delta: float) -> tuple[Step[float]]:
        _, linear, pair = self._terms.at(delta)
        fixed, context = self.setting.rules.fixed, self.setting.budget.context
        return (self.setting.exact_step(self._tables.solve(linear, pair, fixed, context), delta),)

    def moved(self, model: Compiled) -> Method:
        self.setting = self.setting._replace(model=model)
        self._terms = LevelTerms(model, self.setting.budget.context)
        return self


def forest_kind(model: Compiled, context: _core.Context) -> str | None:
    """Return "path" or "tree" if the model's graph is one, and else None."""
    if model.kind is not None:
        return model.kind
    rooting = model.layout.rooting(context)
    return None if rooting is None else "path" if rooting.is_path else "tree"


def thin_plan(model: Compiled, budget: Budget) -> _core.BagPlan | None:
    """Return a plan of the bag DP if the graph is so thin that no method could be much cheaper."""
    cache, context = model.layout.cache, budget.context
    if "thin" not in cache:
        graph = model.layout.wiring(context).graph
        states, is_long = _THIN * bulk(graph) + 20_000, graph.size > _SWEPT
        # A part is no wider than the whole, and far quicker to try.
        is_hopeless = graph.size > _PROBED and not peeled(
            graph.first(graph.size // 4, context), states, context, is_long
        )
        elimination = None if is_hopeless else peeled(graph, states, context, is_long)
        cache["thin"] = elimination and plan_of(graph, elimination, context)
    return _if_it_fits(cache["thin"], budget)


def given_plan(setting: Setting) -> _core.BagPlan | None:
    """Check the user's decomposition, and return its plan for the bag DP if that fits in memory."""
    if setting.decomposition is None:
        return None
    return _if_it_fits(_plan_of_bags(setting), setting.budget)


def required_plan(setting: Setting) -> _core.BagPlan:
    """Return a plan of the bag DP for the whole graph, or raise `TooWideError`."""
    model, _, _, budget, decomposition = setting
    if decomposition is None:
        plan, width = _searched_plan(model, budget.context)
    else:
        plan, width = _plan_of_bags(setting), decomposition.width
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


def _plan_of_bags(setting: Setting) -> _core.BagPlan | None:
    assert setting.decomposition is not None
    context = setting.budget.context
    order = elimination_order(setting.decomposition, setting.model, context)
    graph = setting.model.layout.wiring(context).graph
    elimination = _core.eliminate(graph, order, 0, _core.MAX_WIDTH, context)
    return None if elimination is None else plan_of(graph, elimination, context)


def _searched_plan(model: Compiled, context: _core.Context) -> tuple[_core.BagPlan | None, int]:
    cache = model.layout.cache
    if "plan" not in cache:
        graph = model.layout.wiring(context).graph
        search = OrderSearch(graph, context)
        search.run(_PASSES, _MAX_SEARCH + 4 * GREEDY_COST * bulk(graph))
        elimination = search.whatever_its_width()
        cache["plan"] = plan_of(graph, elimination, context), elimination.width
    plan, width = cache["plan"]
    return plan, width


def _if_it_fits(plan: _core.BagPlan | None, budget: Budget) -> _core.BagPlan | None:
    return plan if plan is not None and plan.bytes <= budget.memory else None


def _size(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 5)
    return f"{count / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"
