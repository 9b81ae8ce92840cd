"""Solving one model: check, compile, iterate, certify."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np

from synmnl._common import Budget, Entries, InputError, Mask, real
from synmnl._model import (
    UNCONSTRAINED,
    CompiledRules,
    Constraint,
    Mixture,
    Model,
    Rules,
    checked_model,
    compile_rules,
    compiled,
    in_range,
    typical,
)
from synmnl._model.decomposition import TreeDecomposition
from synmnl._newton import Driver, Effort, Newton, Solution, Start
from synmnl._newton.methods import Setting, check, choose

Optimiser = Callable[[Model, Rules, Effort], Solution]


def solve(
    model: Model | Mixture,
    *,
    method: str = "auto",
    decomposition: TreeDecomposition | None = None,
    include: Iterable[Hashable] = (),
    exclude: Iterable[Hashable] = (),
    min_products: int | None = None,
    max_products: int | None = None,
    constraints: Iterable[Constraint] = (),
    current: Iterable[Hashable] | None = None,
    max_changes: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    start: Solution | Entries | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    verify: bool = False,
    progress: bool = False,
) -> Solution:
    """Find the assortment with the highest expected profit.

    Parameters
    ----------
    model
        The catalogue, or a `Mixture` of segments that all see the same assortment.
    method
        "auto" solves any model or mixture under any rules.
        "path", "tree" and "bags" run that DP on the whole
        graph, "lp" the sales-based LP on a forest, "milp" HiGHS, and "reference" pure Python.
    decomposition
        The tree decomposition for the bag DP, in place of a search for one.
    include, exclude
        Ids of products that must be, or must not be, offered.
    min_products, max_products
        Limits on the number of offered products.
    constraints
        Any of `Limit`, `GroupLimit`, `Requires` and `Conflicts`.
    current
        Ids of the products on sale today, which need not obey the rules. The result then has
        `added`, `dropped` and `current_profit`.
    max_changes
        The most products to add to `current` and drop from it, together.
    time_limit
        Seconds after which the best assortment so far is returned, with a bound.
    gap
        Stop once the bound is within this share of the expected profit, such as 0.01.
    start
        An earlier solution, or a boolean mask, to start from. It need not obey the rules.
    threads
        The most threads to use; by default one for each core that the process may use.
    memory_limit
        Bytes for the tables of the bag DP; by default half of what the process may use.
    verify
        Have the reference confirm the result, and raise if it disagrees or cannot.
    progress
        Show the incumbent, bound and gap: live on a terminal, otherwise in the "synmnl" log.

    Raises
    ------
    InputError
        If an argument is not valid, or the method does not suit the model.
    InfeasibleError
        If the rules cannot all hold.
    TooWideError
        If "bags", or the reference, would need tables that are too large.
    SynmnlError
        If `time_limit` passes before any assortment that obeys the rules is found.
    """
    rules = Rules(include, exclude, min_products, max_products, constraints, current, max_changes)
    effort = Effort(time_limit, gap, threads, memory_limit, method, decomposition, verify, progress)
    return optimise(model, rules, effort, start)


def optimise(model: Model | Mixture, rules: Rules, effort: Effort, start: Start = None) -> Solution:
    budget = effort.budget()  # before the rules are compiled, which can take a while
    own = compile_rules(checked_model(typical(model)), rules)
    return driver_for(model, own, effort, budget).run(start)


def driver_for(
    model: Model | Mixture, rules: CompiledRules, effort: Effort, budget: Budget
) -> Driver:
    if isinstance(model, Mixture):
        from synmnl._variants.mixture import MixtureDriver

        return MixtureDriver(model, rules, effort, budget)
    return Newton(model, rules, effort, budget)


def solve_parametric(model: Model, delta: float, *, method: str = "auto") -> tuple[float, Mask]:
    """Return h(δ), the maximum of the sum of (profit - δ) * weight, and a mask that attains it.

    `method` is one of those of `solve`, except "lp"; `synmnl.lp` has the linear programs.
    """
    check(method, None, UNCONSTRAINED)
    if method == "lp":
        raise InputError("method 'lp' has no level δ; synmnl.lp has the parametric LP")
    delta = real(delta, "delta")
    inside = compiled(model)
    if not in_range(abs(delta) + 1, inside.weight_size, 1.0) and abs(delta) > 1:
        raise InputError(f"delta is {delta}, so large that sums would overflow")
    setting = Setting(inside, UNCONSTRAINED, np.zeros(inside.size, np.bool_), Budget())
    step = choose(method, setting).exactly(delta)
    return step.revenue - delta * step.weight, step.offered
