"""Solving one model."""

import math
from collections.abc import Callable, Hashable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from synmnl import _core
from synmnl._arguments import at_least_zero, boolean_mask, frozen, real, whole
from synmnl._decomposition import TreeDecomposition
from synmnl._errors import InputError
from synmnl._methods.general import Staged
from synmnl._methods.step import Budget
from synmnl._model import Model, checked_model
from synmnl._model.faults import DWARFS, in_range
from synmnl._rules import Constraint, Rules, compile_rules
from synmnl._rules.compiled import NO_RULES
from synmnl._solve.choose import check, choose
from synmnl._solve.confirm import confirm
from synmnl._solve.dinkelbach import TOLERANCE, Dinkelbach
from synmnl._solve.first import feasible_assortment
from synmnl._solve.guess import first_level
from synmnl._solve.solution import Solution
from synmnl._types import Mask


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve, with the best assortment so far."""

    def __init__(self, solution: Solution | None = None) -> None:
        super().__init__()
        self.solution = solution


def solve(
    model: Model,
    *,
    method: str = "auto",
    decomposition: TreeDecomposition | None = None,
    include: Iterable[Hashable] = (),
    exclude: Iterable[Hashable] = (),
    min_products: int | None = None,
    max_products: int | None = None,
    constraints: Iterable[Constraint] = (),
    time_limit: float | None = None,
    gap: float | None = None,
    start: Solution | ArrayLike | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    verify: bool = False,
    progress: bool = False,
) -> Solution:
    """Find the assortment with the highest expected profit.

    Parameters
    ----------
    model
        The catalogue.
    method
        "auto" solves any model under any rules. "path", "tree" and "bags" run that DP on the whole
        graph, "lp" the sales-based LP on a forest, "milp" HiGHS, and "reference" pure Python.
    decomposition
        The tree decomposition for the bag DP, in place of a search for one.
    include, exclude
        Ids of products that must be, or must not be, offered.
    min_products, max_products
        Limits on the number of offered products.
    constraints
        Any of `Limit`, `GroupLimit`, `Requires` and `Conflicts`.
    time_limit
        Seconds after which the best assortment so far is returned, with a bound.
    gap
        Stop once the bound is within this share of the expected profit, such as 0.01.
    start
        An earlier solution, or a boolean mask, to start from. It need not obey the rules.
    threads
        The most threads to use; by default one for each core that the process may use.
    memory_limit
        Bytes for the tables of the bag DP; by default half the machine's memory.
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
    """
    budget = budget_of(threads, time_limit, memory_limit)
    rules = compile_rules(
        checked_model(model), include, exclude, min_products, max_products, constraints
    )
    check(method, decomposition, rules)
    run = _Run(model, rules, budget, method)
    try:
        run.begin(start)
        accuracy = 0.0 if gap is None else _checked_gap(gap)
        if progress:
            from synmnl._solve.progress import reporter

            with reporter() as report:
                run.iterate(decomposition, accuracy, report)
        else:
            run.iterate(decomposition, accuracy, None)
        solution = run.solution()
        if verify:
            confirm(model, rules, solution.offered, solution.expected_profit, solution.upper_bound)
    except KeyboardInterrupt:
        raise Interrupted(run.solution(interrupted=True) if run.begun else None) from None
    return solution


def solve_parametric(model: Model, delta: float, *, method: str = "auto") -> tuple[float, Mask]:
    """Return h(δ), the most that the sum of (profit - δ) * weight can be, and the mask that has it.

    `method` is one of those of `solve`, except "lp"; `synmnl.lp` has the linear programs.
    """
    check(method, None, NO_RULES)
    if method == "lp":
        raise InputError("method 'lp' has no level δ; synmnl.lp has the parametric LP")
    delta = real(delta, "delta")
    weight_size = checked_model(model)._kernels.own.audit()[1]
    if not in_range(abs(delta) + 1, weight_size, 1.0) and abs(delta) > 1:
        raise InputError(f"delta is {delta}, so large that sums would overflow")
    best = choose(model, method, None, NO_RULES, np.zeros(len(model), np.bool_), Budget()).method
    step = best.exactly(delta) if isinstance(best, Staged) else best(delta)
    return step.revenue - delta * step.weight, step.offered


def budget_of(threads: int | None, time_limit: float | None, memory_limit: float | None) -> Budget:
    return Budget(
        0 if threads is None else min(whole(threads, "threads", 1), 1024),
        math.inf if time_limit is None else at_least_zero(time_limit, "time_limit"),
        None if memory_limit is None else at_least_zero(memory_limit, "memory_limit"),
    )


def _checked_gap(gap: float) -> float:
    return min(at_least_zero(gap, "gap"), 1e6)


class _Run:
    """One solve, which can give its best so far at any moment after it has begun."""

    begun = False

    def __init__(self, model: Model, rules: Rules, budget: Budget, method: str) -> None:
        self._model = model
        self._rules = rules
        self._budget = budget
        self._method = method
        self._name: Callable[[], str] = lambda: method
        self._steps: list[tuple[float, float, float]] = []
        self._warm = False
        self._gap = 0.0

    def begin(self, start: Solution | ArrayLike | None) -> None:
        model, rules, budget = self._model, self._rules, self._budget
        offered = None
        if start is not None:
            given = start.offered if isinstance(start, Solution) else start
            offered = boolean_mask(given, len(model), "start").copy()
        self._warm = offered is not None and rules.obeyed_by(offered)
        if offered is None or not self._warm:
            offered = feasible_assortment(model, rules, budget)
        is_empty = rules is NO_RULES and not self._warm
        profit = 0.0 if is_empty else budget.price(model, offered, 0.0).profit
        self._newton = Dinkelbach(offered, profit, model.no_purchase)
        self.begun = True

    def iterate(
        self,
        decomposition: TreeDecomposition | None,
        gap: float,
        report: Callable[[int, float, float], None] | None,
    ) -> None:
        model, rules, budget, newton = self._model, self._rules, self._budget, self._newton
        self._gap = gap
        try:
            if self._method == "lp":
                return self._solve_lp()
            method, self._name, hair = choose(
                model, self._method, decomposition, rules, newton.offered, budget
            )
            warm = newton.profit if self._warm else None
            guess = first_level(model, warm, budget.context) if rules.rows is None else None
            for level, step in newton.steps(method, guess, gap, hair):
                self._steps.append((level, step.revenue, step.weight))
                if report is not None:
                    report(len(self._steps), newton.profit, self._upper_bound())
                if budget.context is not budget.untimed:
                    budget.context.poll()
        except _core.Timeout:
            pass
        self._mind_rounding()

    def solution(self, interrupted: bool = False) -> Solution:
        profit, bound = self._newton.profit, self._newton.upper_bound
        status = "optimal"
        if not bound - profit <= TOLERANCE * abs(profit):
            bound = self._upper_bound()
            if not bound - profit <= TOLERANCE * abs(profit):
                late = (
                    self._budget.context.seconds_left() <= 0
                    and not bound - profit <= self._gap * abs(profit)
                )
                status = "interrupted" if interrupted else "time_limit" if late else "gap"
        return Solution(
            frozen(self._newton.offered), profit, bound, status, self._name(), len(self._steps),
            self._model, self._rules.options, self._steps,
        )  # fmt: skip

    def _mind_rounding(self) -> None:
        model, newton = self._model, self._newton
        profit_size, weight_size, _ = model._kernels.own.audit()
        if weight_size > DWARFS * model.no_purchase:
            weight = model._sales(newton.offered, self._budget.untimed)[1]
            if losses := model._cancellation(weight):
                newton.profit = model.expected_profit(newton.offered)
                total = model.no_purchase + float(model._weights(newton.offered).sum())
                blur = 1e-15 * losses * float(np.abs(model.profit).max()) / total
                newton.upper_bound = max(newton.upper_bound, newton.profit) + blur
                newton.levels_and_bounds.clear()
        # A loss-making product whose weight is rounded below 0 looks like a gain.
        if 0 < newton.profit < TOLERANCE * profit_size and model.profit.max() <= 0:
            empty = np.zeros_like(newton.offered)
            if self._rules.obeyed_by(empty):
                newton.offered, newton.profit, newton.upper_bound = empty, 0.0, 0.0

    def _upper_bound(self) -> float:
        """The iteration's bound, sharpened by what the best-paying product allows."""
        model, lower = self._model, self._newton.profit
        top = float(model.profit.max(initial=0.0))
        most_weight = model._kernels.own.audit()[1]
        bound = min(
            self._newton.upper_bound,
            top * (most_weight / (model.no_purchase + most_weight)) * (1 + 1e-12),
        )
        for level, plain in self._newton.levels_and_bounds:
            if 0 < level < top:
                # To earn over the level takes weight, so the denominator is above no_purchase.
                bound = min(bound, level + (plain - level) * (1 - level / top * (1 - 1e-12)))
        return float(max(bound, lower))

    def _solve_lp(self) -> None:
        from synmnl.lp._sales import best_assortment

        offered = best_assortment(self._model, self._rules.fixed, self._budget.deadline)
        if offered is not None:
            step = self._budget.price(self._model, offered, 0.0)
            self._newton = Dinkelbach(offered, step.profit, self._model.no_purchase)
            self._newton.upper_bound = step.profit
