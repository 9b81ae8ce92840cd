"""Solving one model: check, compile, iterate, certify."""

import math
from collections.abc import Callable, Hashable, Iterable
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from synmnl._common import Budget, Entries, InputError, Mask, Versioned, real
from synmnl._model import (
    UNCONSTRAINED,
    CompiledRules,
    Constraint,
    Mixture,
    Model,
    Rules,
    compile_rules,
    compiled,
    in_range,
    typical,
)
from synmnl._model.decomposition import TreeDecomposition
from synmnl._newton import (
    NO_REQUEST,
    Driver,
    Effort,
    Newton,
    Prepared,
    Progress,
    Request,
    Solution,
    Start,
    logged,
)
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
    progress: Progress = False,
    slots: ArrayLike | None = None,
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
        A function is called instead, with (seconds, profit, bound), after each step and at the end.
    slots
        Positions on a page, best first, as multipliers of the whole weight of the product in each.
        Products fill the first slots with no holes, and the result's `ranking` has their order.

    Raises
    ------
    InputError
        If an argument is not valid, or the method does not suit the model.
    InfeasibleError
        If the rules cannot all hold.
    TooWideError
        If "bags", or the reference, would need tables that are too large.
    TimeLimitError
        If `time_limit` passes before any assortment that obeys the rules is found.
    VerificationError
        If the reference disagrees.
    """
    rules = Rules(include, exclude, min_products, max_products, constraints, current, max_changes)
    effort = Effort(time_limit, gap, threads, memory_limit, method, decomposition, verify, progress)
    return optimise(model, rules, effort, start, slots)


def optimise(
    model: Model | Mixture,
    rules: Rules,
    effort: Effort,
    start: Start = None,
    slots: ArrayLike | None = None,
) -> Solution:
    """Do what `solve` does, with its keywords already grouped."""
    budget = effort.budget()  # before the rules are compiled, which can take a while
    if isinstance(model, Mixture):
        if slots is not None:
            raise InputError("slots go with a Model, and not with a Mixture")
    elif slots is not None or rules.max_products is not None:
        prepared = Prepared(model, rules, effort, budget, slots)
        return logged(
            prepared.solve(NO_REQUEST, start, budget.context.seconds_left(), budget.began)
        )
    return logged(
        driver_for(model, compile_rules(typical(model), rules), effort, budget).run(start)
    )


def driver_for(
    model: Model | Mixture, rules: CompiledRules, effort: Effort, budget: Budget
) -> Driver:
    if isinstance(model, Mixture):
        from synmnl._variants.mixture import MixtureDriver

        return MixtureDriver(model, rules, effort, budget)
    return Newton(model, rules, effort, budget)


class Solver(Versioned):
    """One model and its rules, checked and prepared once, and then solved for many requests.

    The arguments are those of `solve`, and `time_limit` holds for each request. Threads may share a
    solver, and it works in a forked child.
    """

    def __init__(
        self,
        model: Model,
        *,
        slots: ArrayLike | None = None,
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
        threads: int | None = None,
        memory_limit: float | None = None,
        verify: bool = False,
        progress: Progress = False,
    ) -> None:
        rules = Rules(
            include, exclude, min_products, max_products, constraints, current, max_changes
        )
        effort = Effort(
            time_limit, gap, threads, memory_limit, method, decomposition, verify, progress
        )
        self._prepared = Prepared(model, rules, effort, effort.budget(), slots)
        self._seconds = math.inf if time_limit is None else float(time_limit)

    def solve(
        self,
        *,
        profit: Entries | None = None,
        weight: Entries | None = None,
        no_purchase: float | None = None,
        scale: Entries | None = None,
        available: Entries | None = None,
        start: Solution | Entries | None = None,
    ) -> Solution:
        """Find the best assortment for one request. What is not given stays as in the model.

        Arrays of float32, float64 or bool, at any strides, are quickest. They are copied, so the
        caller may reuse them. A mapping by id may name only some products.

        Parameters
        ----------
        profit, weight, no_purchase
            New numbers in place of the model's.
        scale
            A multiplier, 0 or more, of each product's whole weight, boosts included.
        available
            A boolean mask. A product that is not available is not offered, so it lifts nothing.
            Products that a mapping does not name are available.
        start
            As in `solve`.
        """
        request = tuple.__new__(Request, (profit, weight, no_purchase, scale, available))
        return logged(self._prepared.solve(request, start, self._seconds, perf_counter()))

    def __getstate__(self) -> dict[str, object]:
        own = self._prepared
        effort = {key: each for key, each in own.effort._asdict().items() if key != "patience"}
        return self._stamped(
            model=own.model, slots=own.slots, **own.rules.given._asdict(), **effort
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Solver(**self._opened(state, "solver"))))


def solve_parametric(
    model: Model,
    delta: float,
    *,
    method: str = "auto",
    decomposition: TreeDecomposition | None = None,
    threads: int | None = None,
) -> tuple[float, Mask]:
    """Return h(δ), the maximum of the sum of (profit - δ) * weight, and a mask that attains it.

    `method` is one of those of `solve`, except "lp"; `synmnl.lp` has the linear programs.
    `decomposition` and `threads` are as in `solve`.
    """
    budget = Effort(threads=threads).budget()
    check(method, decomposition, UNCONSTRAINED)
    if method == "lp":
        raise InputError("method 'lp' has no level δ; synmnl.lp has the parametric LP")
    delta = real(delta, "delta")
    inside = compiled(model)
    if not in_range(abs(delta) + 1, inside.weight_size, 1.0) and abs(delta) > 1:
        raise InputError(f"delta is {delta}, so large that sums would overflow")
    setting = Setting(inside, UNCONSTRAINED, np.zeros(inside.size, np.bool_), budget, decomposition)
    step = choose(method, setting).exactly(delta)
    return step.revenue - delta * step.weight, step.offered
