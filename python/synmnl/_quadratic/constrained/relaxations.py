"""Upper bounds under rows: the linear and the Lagrangian relaxation (Geoffrion, 1974)."""

import math

import numpy as np

from synmnl import _core
from synmnl._common import Budget, Fixed, Floats, Mask, Rows, stage
from synmnl._quadratic import NO_ROWS, Quadratic, Question, Tuning, final
from synmnl._quadratic.unconstrained import quick_bound

# The rounding error of a sum with multipliers in it, as a share of the size of its terms.
ROUNDING = 1e-13


class LinearRelaxation:
    """An approximate primal and dual solution of the linear relaxation (see `heuristics.hpp`).

    Any multipliers give a true bound, so nothing rests on how near it is.
    """

    def __init__(self, question: Question) -> None:
        self.share = np.zeros(question.problem.size)
        self.on_rows = np.zeros(question.rows.count)
        self.on_edges = np.full(len(question.problem.pair), 0.5)

    def refine(self, question: Question, sweeps: int, context: _core.Context) -> None:
        native = question.native(context)
        native.estimate(sweeps, self.share, self.on_rows, self.on_edges, context)

    def bound(self, question: Question) -> tuple[float, Floats]:
        """Return the upper bound, and each product's reduced cost. The positive ones add to it."""
        terms, constant = charged(question.problem, question.rows, self.on_rows, self.on_edges)
        return constant + float(terms.clip(min=0).sum()) * (1 + ROUNDING), terms


def charged(
    problem: Quadratic, rows: Rows, on_rows: Floats, on_edges: Floats, edges: Mask | None = None
) -> tuple[Floats, float]:
    """Return linear terms and a constant that replace the rows and `edges` (by default all).

    They are rounded up, so an assortment that obeys the rows is worth no less by them.
    """
    size, pair, (low, high) = problem.size, problem.pair, problem.ends
    if edges is not None:
        pair, low, high, on_edges = pair[edges], low[edges], high[edges], on_edges[edges]
    to_high = on_edges * pair
    to_low = np.maximum(pair, 0) - np.abs(to_high)
    terms = problem.linear - rows.charges(on_rows, size)
    sizes = rows._replace(value=np.abs(rows.value)).charges(np.abs(on_rows), size)
    for end, parts in (low, to_low), (high, to_high):
        terms += np.bincount(end, parts, size)
        sizes += np.bincount(end, np.abs(parts), size)
    constants = np.concatenate([on_rows * rows.limits(on_rows), -to_high[pair < 0]])
    return terms + ROUNDING * sizes, float(constants.sum() + ROUNDING * np.abs(constants).sum())


class LagrangianRelaxation:
    """The problem with its synergies kept, and its rows charged for by multipliers, not enforced.

    An assortment that obeys the rows is worth at least as much here as in the problem, so `bound`
    holds for any multipliers. `offered` is the best here, and `feasible` the best met that
    obeys the rows.
    """

    def __init__(self, question: Question, budget: Budget, tuning: Tuning) -> None:
        assert question.start is not None
        self._problem, self._rows, _, self._target, _ = question
        self._budget, self._tuning = budget, tuning
        self.feasible = question.start
        self._feasible_value = self._problem.value(self.feasible)

    def solve(self, multipliers: Floats) -> None:
        """Set `offered` and `bound` for these multipliers. Call this before the other methods."""
        self.multipliers = multipliers  # positive on a row's upper limit, negative on its lower
        self._charged, self.offered, self.bound = self._solve(multipliers)

    def tighten(self) -> Floats:
        """Lower the bound by changing the most violated row's multiplier. Returns all of them."""
        rows = self._rows
        # A multiplier on a row with room to spare counts as a violation too.
        spare = rows.activity(self.offered) - rows.limits(self.multipliers)
        wrong = np.abs(np.where(self.multipliers, spare, rows.violation(self.offered)))
        largest = rows.largest()
        urgency = np.divide(wrong, largest, out=np.zeros(rows.count), where=largest > 0)
        if self.bound > self._target and urgency.any():
            self._search_line(int(urgency.argmax()))
        return self.multipliers

    def core(self, margin: float) -> Fixed:
        """Fix the products on which all assortments within `margin` of the bound agree."""
        context = self._budget.context
        fixed = self._charged.decide(context, None, margin, margin)
        part, kept = self._charged.restrict(fixed, context)
        usual, ceiling = self._maximise(part, self.offered[kept])
        # Reward each change to a product not yet known to vary. Once the maximum no longer rises,
        # every such change costs at least the margin.
        margin += max(ceiling - part.value(usual), 0.0)
        steady = np.ones(part.size, np.bool_)
        for _ in range(self._tuning.probes):
            reward = np.where(usual, -margin, margin) * steady
            other, limit = self._maximise(part.shifted(reward), usual)
            changed = steady & (other != usual)
            if not changed.any():
                if limit - reward @ usual <= ceiling + 1e-3 * margin:
                    fixed[kept[steady]] = usual[steady]
                break
            steady &= ~changed
        return fixed

    def _charge(self, multipliers: Floats) -> tuple[Quadratic, float]:
        """Return the quadratic with the rows charged at these multipliers, and its constant."""
        problem = self._problem
        no_edges = np.zeros(len(problem.pair), np.bool_)
        linear, constant = charged(problem, self._rows, multipliers, problem.pair, no_edges)
        return problem._replace(linear=linear), constant

    def _solve(self, multipliers: Floats) -> tuple[Quadratic, Mask, float]:
        self._budget.context.poll()
        problem, constant = self._charge(multipliers)
        offered, bound = self._maximise(problem, self.feasible)
        value = self._problem.value(offered)
        if value > self._feasible_value and self._rows.hold(offered):
            self.feasible, self._feasible_value = offered, value
        # Large multipliers cancel in this sum, so their rounding is added back.
        return problem, offered, bound + constant + 1e-14 * (abs(bound) + abs(constant))

    def _search_line(self, row: int) -> None:
        """Minimise the bound over one row's multiplier by cutting planes (Kelley, 1960).

        The bound is convex in it, and each assortment gives a line below it. The next try is where
        the newest falling line meets the newest rising one.
        """
        rows, target = self._rows, self._target
        index, usage = rows.entries(row)
        size = abs(self.multipliers[row])
        side = math.copysign(1, self.multipliers[row] or rows.violation(self.offered)[row])
        limit = float(rows.upper[row] if side > 0 else rows.lower[row])
        others, constant = self._charge(self._with(row, 0.0))

        def line(offered: Mask) -> tuple[float, float]:
            return others.value(offered) + constant, side * (limit - usage[offered[index]].sum())

        falling, rising, newest = None, line(self.feasible), line(self.offered)
        for _ in range(self._tuning.line_steps):
            if newest[1] < 0:
                falling = newest
            else:
                rising = newest
            if falling is None:
                size = size / 2 if size > 1e-2 * abs(self.multipliers[row]) else 0.0
                floor = rising[0]
            elif rising[1] <= falling[1]:
                return
            else:
                size = max((falling[0] - rising[0]) / (rising[1] - falling[1]), 0.0)
                floor = max(height + size * slope for height, slope in (falling, rising))
            # Stop once the bound cannot come much closer to the target.
            if self.bound <= target or self.bound - floor <= 0.02 * (self.bound - target):
                return
            multipliers = self._with(row, side * size)
            problem, offered, bound = self._solve(multipliers)
            newest = line(offered)
            if bound < self.bound:
                self.multipliers, self._charged = multipliers, problem
                self.offered, self.bound = offered, bound
            if newest in (falling, rising) and (falling is not None or size == 0):
                return

    def _with(self, row: int, multiplier: float) -> Floats:
        multipliers = self.multipliers.copy()
        multipliers[row] = multiplier
        return multipliers

    def _maximise(self, problem: Quadratic, start: Mask) -> tuple[Mask, float]:
        """Return a good assortment and an upper bound, which meet unless the problem is hard."""
        question = Question(problem, NO_ROWS, start, -math.inf, 0.0)
        with stage(self._budget.context, "lagrange"):
            offered, bound, _ = final(quick_bound(question, self._budget, self._tuning))
        assert offered is not None
        return offered, bound
