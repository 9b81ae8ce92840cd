"""Scenarios that take each Newton step together, in one call of a kernel."""

import math
from collections.abc import Callable

import numpy as np

from synmnl import _core
from synmnl._common import IN, Budget, Fixed, Floats, InputError, Ints, Mask, cores
from synmnl._model import MAX_CANCELLATION, CompiledRules, Rooting, Scenarios, reordered
from synmnl._newton import ROUNDING, TOLERANCE, Effort, Prepared, converge, within
from synmnl._newton.methods import Step, margin_for, step_of, thin_plan
from synmnl._solve import optimise


class BatchLevels:
    """The levels, best assortments and bounds of a batch. A finished scenario's level is NaN."""

    is_interrupted = False
    ranking: Ints | None = None

    def __init__(self, offered: Mask, profit: Floats, no_purchase: Floats) -> None:
        self.offered = offered
        self.profit = profit
        self.upper_bound = np.full(len(profit), math.inf)
        self._no_purchase = no_purchase
        self._highest = profit
        self.margin = margin_for(offered.shape[1])

    def first_level(self, guess: float | None) -> Floats:
        level = self._just_above() if guess is None else np.maximum(self._just_above(), guess)
        return np.where(self.is_proven(), math.nan, level)

    def next_level(self, last: Floats) -> Floats | None:
        level = self._just_above()
        # Only a step above the optimum leaves out what ties there.
        done = self.is_proven() & (last >= self._highest)
        done |= (level == last) | np.isnan(last) | np.isnan(level)
        return None if done.all() else np.where(done, math.nan, level)

    def _just_above(self) -> Floats:
        return self._highest + self.margin * np.abs(self._highest)

    def is_proven(self) -> Mask:
        is_proven: Mask = within(TOLERANCE / 2, self._highest, self.upper_bound)
        return is_proven

    def record(self, level: Floats, step: Step[Floats]) -> None:
        better = step.profit >= self._highest - ROUNDING * np.abs(self._highest)
        better &= ~np.isnan(level)
        # Copy whichever rows are fewer.
        if np.count_nonzero(better) > len(better) // 2:
            step.offered[~better] = self.offered[~better]
            self.offered = step.offered
        else:
            self.offered[better] = step.offered[better]
        self.profit = np.where(better, step.profit, self.profit)
        self._highest = np.maximum(self._highest, self.profit)
        bound = level + np.maximum(step.excess, 0.0) / self._no_purchase * (1 + ROUNDING)
        self.upper_bound = np.maximum(np.fmin(self.upper_bound, bound), self._highest)


# Past this size the scratch leaves the cache, and a single solve spends its time in the kernels.
_MAX_PRODUCTS = 50_000
# A block of requests has about so many products in all, which bounds the memory of its searches.
_BLOCK = 2**20

Best = Callable[[Floats, Fixed | None], Step[Floats]]


def together(scenarios: Scenarios, prepared: Prepared, budget: Budget) -> BatchLevels | None:
    """Solve all scenarios in step, with one kernel call a level. Return None if no kernel suits.

    A scenario that this leaves unproven needs a solve of its own.
    """
    rules = prepared.rules
    model, count, fixed = scenarios.shared, scenarios.count, rules.fixed
    is_personal = scenarios.scale is not None or scenarios.available is not None
    if prepared.kernel is not None and (is_personal or prepared.name == "few"):
        return _as_requests(scenarios, prepared, budget.context)
    if is_personal:
        return None
    is_ruled = rules.rows is not None
    if not (count and 0 < model.size <= _MAX_PRODUCTS) or (is_ruled and rules.size_limit is None):
        return None
    rooting = None if is_ruled else model.layout.rooting(budget.context)
    forest = None if rooting is None else _Forest(scenarios, rooting, budget.context)
    if forest is not None and fixed is None:
        trials = min(1 + count // 1000, 9)
        turnover, level, step = forest.open(_guess(scenarios, rules, budget, trials, None))
        levels = BatchLevels(step.offered, step.profit, scenarios.no_purchase)
        levels.record(level, step)
        best: Best = forest.best
        guess = None
    else:
        turnover = scenarios.audit(budget.context)
        guess = _guess(scenarios, rules, budget, 1, 0.01 if forest is None else None)
        best = _on_graph(scenarios, rules, budget) if forest is None else forest.best
        offered, profit = np.zeros((count, model.size), np.bool_), np.zeros(count)
        if fixed is not None:
            offered, _, _, profit, _ = best(np.zeros(count), (fixed == IN).astype(np.int8))
        levels = BatchLevels(offered, profit, scenarios.no_purchase)
    try:
        converge(lambda delta: [best(delta, fixed)], levels, guess)
    except KeyboardInterrupt:
        levels.is_interrupted = True
    # Where rounding may have had a say, a single solve looks closer.
    cancelled = scenarios.losses / scenarios.no_purchase
    doubtful = turnover / MAX_CANCELLATION > np.abs(levels.profit) / (1 + cancelled)
    if fixed is None:
        doubtful[doubtful] = levels.offered[doubtful].any(axis=1)
    doubtful |= cancelled > MAX_CANCELLATION
    levels.upper_bound[doubtful] = math.inf
    return levels


def _as_requests(scenarios: Scenarios, prepared: Prepared, context: _core.Context) -> BatchLevels:
    """Solve the scenarios as `Solver` would, a block of them at a time."""
    count, size = scenarios.count, scenarios.shared.size
    found = BatchLevels(
        np.zeros((count, size), np.bool_), np.full(count, np.nan), scenarios.no_purchase
    )
    ranking = np.full((count, 0 if prepared.slots is None else len(prepared.slots)), -1)
    found.ranking = None if prepared.slots is None else ranking
    length = max(_BLOCK // max(size, 1), 8 * context.threads)
    try:
        for rows in (slice(first, first + length) for first in range(0, count, length)):
            own = ranking[rows].copy()
            block = _solve_block(scenarios, rows, prepared, own, context)
            found.offered[rows], ranking[rows] = block.offered, own
            found.profit[rows], found.upper_bound[rows] = block.profit, block.upper_bound
    except KeyboardInterrupt:
        found.is_interrupted = True
    return found


def _solve_block(
    scenarios: Scenarios, rows: slice, prepared: Prepared, ranking: Ints, context: _core.Context
) -> BatchLevels:
    assert prepared.kernel is not None
    no_purchase = scenarios.no_purchase[rows].copy()
    batch = _core.RequestBatch(prepared.kernel, scenarios.at(rows), no_purchase)
    cancelled = np.zeros(len(no_purchase))

    def step_at(given: Floats | None) -> tuple[Floats, Step[Floats]]:
        offered, figures = batch.step(given, prepared.margin, prepared.work, ranking, context)
        level, revenue, weight, excess, size = figures.reshape(-1, 5).T
        np.fmax(cancelled, size, out=cancelled)
        profit = revenue / (no_purchase + np.maximum(weight, 0))
        shape = len(level), scenarios.shared.size
        return level, Step(offered.reshape(shape), revenue, weight, profit, excess)

    level, step = step_at(None)
    levels = BatchLevels(step.offered, step.profit, no_purchase)
    levels.margin = prepared.margin
    levels.record(level, step)
    if not np.all(levels.is_proven() | np.isnan(level)):
        converge(lambda delta: [step_at(delta)[1]], levels)
    # Where rounding may have had a say, a single solve looks closer.
    levels.upper_bound[~(cancelled <= MAX_CANCELLATION * np.abs(levels.profit))] = math.inf
    return levels


def _guess(
    scenarios: Scenarios, rules: CompiledRules, budget: Budget, trials: int, gap: float | None
) -> float:
    """Return the median optimum of a few scenarios, as a first level for them all.

    This also raises the error for rules that cannot hold.
    """
    try:
        rows = [scenarios.count * (2 * each + 1) // (2 * trials) for each in range(trials)]
        models = [scenarios.model(row) for row in rows]
    except InputError:
        scenarios.audit(budget.context)  # which names the first fault
        raise
    effort = Effort(None, gap, budget.context.threads, budget.memory)
    optima = (optimise(each, rules.given, effort).expected_profit for each in models)
    return sorted(optima)[trials // 2]


class _Forest:
    """Scenarios of a path or tree, side by side in the lanes of vectors."""

    def __init__(self, scenarios: Scenarios, rooting: Rooting, context: _core.Context) -> None:
        boosts = scenarios.shared.kernels.rooted_boosts(rooting)
        self._numbers = (rooting.order, rooting.parent, *boosts), scenarios.profit, scenarios.weight
        self._scenarios, self._order, self._context = scenarios, rooting.order, context

    def open(self, guess: float) -> tuple[Floats, Floats, Step[Floats]]:
        """Check every scenario and take its first Newton step, in one pass over memory.

        Returns a bound on each scenario's gains plus losses, the first levels, and the step.
        """
        scenarios = self._scenarios
        audits, level, offered, sales = _core.open_scenarios(
            *self._numbers, scenarios.drain, scenarios.no_purchase, guess, self._context
        )
        return scenarios.judge(audits), level, self._step(offered, sales, level)

    def best(self, delta: Floats, fixed: Fixed | None) -> Step[Floats]:
        pins = None if fixed is None else reordered(fixed, self._order)
        return self._step(*_core.solve_scenarios(*self._numbers, delta, pins, self._context), delta)

    def _step(self, offered: Mask, sales: Floats, delta: Floats) -> Step[Floats]:
        offered = offered.reshape(len(delta), -1)
        return step_of(offered, sales[::2], sales[1::2], self._scenarios.no_purchase, delta)


def _on_graph(scenarios: Scenarios, rules: CompiledRules, budget: Budget) -> Best:
    model, context = scenarios.shared, budget.context
    numbers = scenarios.profit, scenarios.weight, model.synergies[2]
    most = model.size if rules.size_limit is None else rules.size_limit
    memory = budget.memory / cores()
    plan, gave_up = thin_plan(model, budget), np.zeros(scenarios.count)

    def best(delta: Floats, fixed: Fixed | None) -> Step[Floats]:
        offered, sales, slack = _core.solve_on_any_graph(
            *model.layout.wiring(context),
            *numbers,
            delta + gave_up,
            fixed,
            most,
            plan,
            memory,
            context,
        )
        offered = offered.reshape(len(delta), -1)
        step = step_of(offered, sales[::2], sales[1::2], scenarios.no_purchase, delta)
        # Where the kernel gave up, NaN is neither an assortment, a bound, nor a level to try again.
        gave_up[np.isnan(slack)] = math.nan
        return step._replace(profit=step.profit + gave_up, excess=step.excess + slack + gave_up)

    return best
