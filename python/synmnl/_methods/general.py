"""The methods for any graph: the staged search, the search under rules, and HiGHS alone."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._methods import milp
from synmnl._methods.lagrange import Relaxation
from synmnl._methods.quadratic import Quadratic, all_free, completed
from synmnl._methods.search import Search
from synmnl._methods.step import Budget, Step
from synmnl._model import Model
from synmnl._rows import Rows
from synmnl._types import FREE, IN, Fixed, Mask

# The share of no_purchase * δ to which a bound on h(δ) must be good.
_PRECISION = 2e-10
# HiGHS settles a core of this size in milliseconds.
_SMALL_CORE = 60
_STAGES = ("bounds", "cut", "lagrange", "bags", "branch", "milp")


class Staged:
    """A method that refines its answer only until it beats δ or shows that nothing does."""

    def __init__(
        self, model: Model, fixed: Fixed | None, rows: Rows | None, start: Mask, budget: Budget
    ) -> None:
        """`start` obeys `fixed` and `rows`."""
        self._model = model
        self._fixed = fixed
        self._rows = rows
        self._budget = budget
        self._best = budget.price(model, start, 0.0)
        self._used: set[str] = set()

    @property
    def name(self) -> str:
        """The stages that the last step needed."""
        return "+".join(stage for stage in _STAGES if stage in self._used) or "bounds"

    def __call__(self, delta: float) -> Step:
        best, excess = None, math.inf
        with contextlib.suppress(_core.Timeout):
            for step in self._steps(delta, self._model.no_purchase * delta):
                excess = min(excess, step.excess)
                if best is None or step.profit >= best.profit:
                    best = step
                if step.profit > delta or excess <= 0:
                    break
        if best is not None and best.profit >= self._best.profit:
            self._best = best
        return (best or self._best)._replace(excess=excess)

    def exactly(self, delta: float) -> Step:
        """The maximiser of h(δ)."""
        *_, step = self._steps(delta, -math.inf)
        return step

    def _steps(self, delta: float, target: float) -> Iterator[Step]:
        raise NotImplementedError

    def _problem(self, delta: float) -> Quadratic:
        return Quadratic.of(self._model, delta, self._budget.context)

    def _precision(self, delta: float) -> float:
        return _PRECISION * self._model.no_purchase * abs(delta)

    def _bounded(self, offered: Mask, delta: float, excess: float) -> Step:
        return self._budget.price(self._model, offered, delta)._replace(excess=excess)

    def _by_highs(
        self, problem: Quadratic, fixed: Fixed, rows: Rows, start: Mask, target: float, delta: float
    ) -> tuple[Mask, float]:
        """The best that keeps `fixed`, or else `start`; and the excess among those that keep it."""
        self._used.add("milp")
        part, kept = problem.restrict(fixed, self._budget.context)
        rest = target - problem.value(fixed == IN)
        found, bound = milp.maximise(
            part, rows.restricted(fixed), start[kept], rest, self._precision(delta), self._budget
        )
        return start if found is None else completed(fixed, found), bound - rest


class Free(Staged):
    """No rules but `fixed`."""

    def _steps(self, delta: float, target: float) -> Iterator[Step]:
        search = Search(self._problem(delta), self._fixed, self._best.offered, self._budget)
        self._used = search.used
        for slack in search.stages(target, self._precision(delta)):
            yield self._budget.price(self._model, search.offered.copy(), delta, slack)


class Milp(Staged):
    """HiGHS on the whole problem."""

    def _steps(self, delta: float, target: float) -> Iterator[Step]:
        fixed = all_free(len(self._model)) if self._fixed is None else self._fixed
        rows = self._rows or milp.NO_ROWS
        offered, excess = self._by_highs(
            self._problem(delta), fixed, rows, self._best.offered, target, delta
        )
        yield self._bounded(offered, delta, excess)


class Ruled(Staged):
    """A Lagrangian bound, products fixed against the incumbent, and HiGHS on the core."""

    def __init__(
        self, model: Model, fixed: Fixed | None, rows: Rows, start: Mask, budget: Budget
    ) -> None:
        super().__init__(model, fixed, rows, start, budget)
        self._all_rows = rows
        self._prices: dict[int, float] = {}

    def _steps(self, delta: float, target: float) -> Iterator[Step]:
        self._used = {"lagrange"}
        whole, context = self._problem(delta), self._budget.context
        outer = self._presolve(whole)
        problem, kept = whole.restrict(outer, context)
        rows = self._all_rows.restricted(outer)
        target -= whole.value(outer == IN)
        prices = {
            row: price
            for row, price in self._prices.items()
            if rows.start[row] < rows.start[row + 1]
        }
        relaxed = Relaxation(problem, rows, self._best.offered[kept], prices, self._budget)

        def step(offered: Mask, excess: float) -> Step:
            return self._bounded(completed(outer, offered), delta, excess)

        with contextlib.suppress(_core.Timeout):
            relaxed.tighten(target)
        relaxed.repair()
        self._prices = relaxed.prices
        gap = relaxed.bound - target
        yield step(relaxed.best, gap)

        # Whatever beats the target is within the gap of the bound. The margin also takes in the
        # incumbent, as a start for HiGHS, and what `core` forgives.
        margin = 1.01 * (relaxed.bound - min(relaxed.best_value, target))
        cores = [relaxed.core(margin)]
        # Narrower cores prove nothing, but a better incumbent from one shrinks the next gap.
        while len(cores) < 8 and np.count_nonzero(cores[-1] == FREE) > _SMALL_CORE:
            margin /= 3
            cores.append(relaxed.core(margin))
        full = np.count_nonzero(cores[0] == FREE)
        for fixed in reversed(cores[1:]):
            if np.count_nonzero(fixed == FREE) <= full // 2:
                yield step(
                    self._by_highs(problem, fixed, rows, relaxed.best, target, delta)[0], gap
                )
        offered, excess = self._by_highs(problem, cores[0], rows, relaxed.best, target, delta)
        yield step(offered, max(excess, 0.0))

    def _presolve(self, problem: Quadratic) -> Fixed:
        """Where dropping a product can break no row, drop those that can never gain."""
        rows = self._all_rows
        if np.all(rows.value >= 0) and np.all(rows.lower <= 0):
            return problem.decide(self._budget.context, self._fixed, 0.0, math.inf)
        return all_free(problem.size) if self._fixed is None else self._fixed
