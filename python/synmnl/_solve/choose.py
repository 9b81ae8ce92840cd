"""From a method's name, or "auto", to the method."""

from collections.abc import Callable
from typing import NamedTuple

from synmnl import _core
from synmnl._decomposition import TreeDecomposition
from synmnl._errors import InputError
from synmnl._methods import dp
from synmnl._methods.general import Free, Milp, Ruled, Staged
from synmnl._methods.step import Budget, Method
from synmnl._model import Model
from synmnl._rules import Rules
from synmnl._solve import confirm
from synmnl._solve.dinkelbach import COARSE_HAIR, HAIR
from synmnl._types import Mask

METHODS = ("auto", "path", "tree", "bags", "lp", "milp", "reference")
_WITH_RULES = ("auto", "milp", "reference")


class Choice(NamedTuple):
    method: Method
    name: Callable[[], str]  # a staged method knows its name only afterwards
    hair: float = HAIR


def check(method: str, decomposition: TreeDecomposition | None, rules: Rules) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if rules.parts and rules.rows is not None and method not in _WITH_RULES:
        raise InputError(
            f"method {method!r} keeps only include and exclude; "
            "for other rules use 'auto' or 'milp'"
        )
    if decomposition is None:
        return
    if not isinstance(decomposition, TreeDecomposition):
        raise InputError(
            f"decomposition must be a TreeDecomposition, not {type(decomposition).__name__}"
        )
    if method not in ("auto", "bags"):
        raise InputError(f"method {method!r} does not use a decomposition; 'auto' and 'bags' do")


def choose(
    model: Model,
    method: str,
    decomposition: TreeDecomposition | None,
    rules: Rules,
    start: Mask,
    budget: Budget,
) -> Choice:
    """`start` obeys the rules."""
    plan = (
        None
        if decomposition is None
        else _given_plan(model, decomposition, method == "bags", budget)
    )
    if method == "auto" and rules.rows is not None:
        return _staged(Ruled(model, rules.fixed, rules.rows, start, budget), COARSE_HAIR)
    if method == "milp":
        return _staged(Milp(model, rules.fixed, rules.rows, start, budget), COARSE_HAIR)
    if method == "reference":
        return Choice(confirm.reference_method(model, rules, budget), lambda: "reference")
    if method == "auto" and plan is None:
        method = chain_kind(model, budget.context) or "auto"
    if method in ("path", "tree"):
        return Choice(dp.chain_method(model, method, rules.fixed, budget), lambda: method)
    plan = plan or (dp.searched_plan if method == "bags" else dp.thin_plan)(model, budget)
    if plan is not None:
        return Choice(dp.bags_method(model, plan, rules.fixed, budget), lambda: "bags")
    return _staged(Free(model, rules.fixed, None, start, budget), HAIR)


def chain_kind(model: Model, context: _core.Context) -> str | None:
    """ "path" or "tree", if the graph is one."""
    if model._layout.kind != "graph":
        return model._layout.kind
    rooting = model._layout.rooting(context)
    return None if rooting is None else "path" if rooting.is_path else "tree"


def _staged(method: Staged, hair: float) -> Choice:
    return Choice(method, lambda: method.name, hair)


def _given_plan(
    model: Model, decomposition: TreeDecomposition, forced: bool, budget: Budget
) -> _core.BagPlan | None:
    order = decomposition._order(model, budget.context)
    graph = model._layout.wiring(budget.context).graph
    elimination = _core.eliminate(graph, order, 0, _core.MAX_WIDTH, budget.context)
    if not forced:
        return dp.fitting_plan(graph, elimination, budget)
    plan = None if elimination is None else dp.plan_of(graph, elimination, budget.context)
    return dp.required(plan, decomposition.width, budget)
