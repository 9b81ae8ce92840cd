"""Multipliers on a few rows, which turn a constrained quadratic into a bound and a small core."""

import math

import numpy as np

from synmnl._budget import Budget
from synmnl._quadratic import search
from synmnl._quadratic.problem import Quadratic
from synmnl._quadratic.question import NO_ROWS, Question, final
from synmnl._rows import Rows
from synmnl._types import Fixed, Floats, Mask

_LINE_SEARCHES, _MAX_STEPS, _MAX_PROBES = 6, 40, 8


class Relaxation:
    """The problem with rows charged instead of enforced.

    An assortment that obeys the rows is worth at least as much here as in the problem, so `bound`
    holds for any multipliers. `best` is the best such assortment met on the way.
    """

    def __init__(
        self,
        problem: Quadratic,
        rows: Rows,
        feasible: Mask,
        multipliers: dict[int, float],
        budget: Budget,
    ) -> None:
        self._problem = problem
        self._rows = rows
        self._budget = budget
        self.best = feasible
        self.best_value = problem.value(feasible)
        self.multipliers = multipliers  # positive on a row's upper limit, negative on its lower
        self._charged, self._offered, self.bound = self._solve(multipliers)

    def tighten(self, target: float) -> None:
        """Lower the bound a row at a time, until it reaches `target` or stops falling."""
        last = -1
        for _ in range(_LINE_SEARCHES):
            scale = self._rows.sums(np.abs(self._rows.value)) / np.maximum(
                np.diff(self._rows.start), 1
            )
            scale = np.maximum(scale, 1e-150)
            urgency = np.abs(self._rows.violation(self._offered)) / scale
            activity = self._rows.activity(self._offered)
            for row, multiplier in self.multipliers.items():
                if (
                    multiplier
                ):  # a multiplier on a row with room to spare is as wrong as a broken row
                    urgency[row] = abs(activity[row] - self._limit(row, multiplier)) / scale[row]
            if last >= 0:
                urgency[last] = 0
            if self.bound <= target or not urgency.any():
                return
            last = int(urgency.argmax())
            self._search_line(last, target)

    def core(self, margin: float) -> Fixed:
        """Fix the products on which all assortments within `margin` of the bound agree."""
        context = self._budget.context
        fixed = self._charged.decide(context, None, margin, margin)
        part, kept = self._charged.restrict(fixed, context)
        usual, ceiling = _maximise(part, self._offered[kept], self._budget)
        # Reward each change to a product not yet known to vary. Once the maximum no longer rises,
        # every such change costs at least the margin.
        margin += max(ceiling - part.value(usual), 0.0)
        steady = np.ones(part.size, np.bool_)
        for _ in range(_MAX_PROBES):
            reward = np.where(usual, -margin, margin) * steady
            other, limit = _maximise(part.shifted(reward), usual, self._budget)
            changed = steady & (other != usual)
            if not changed.any():
                if limit - reward @ usual <= ceiling + 1e-3 * margin:
                    fixed[kept[steady]] = usual[steady]
                break
            steady &= ~changed
        return fixed

    def repair(self) -> None:
        """Try for a better `best`: from each row that is too full, drop what gains least."""
        rows, offered = self._rows, self._offered.copy()
        over = np.repeat(rows.violation(offered), np.diff(rows.start))
        entries = np.flatnonzero((over > 0) & offered[rows.index] & (rows.value > 0))
        row = np.searchsorted(rows.start, entries, "right")
        worth = self._problem.gains(offered)[rows.index[entries]] / rows.value[entries]
        entries = entries[np.lexsort((worth, row))]
        freed = np.cumsum(rows.value[entries]) - rows.value[entries]
        freed -= freed[np.searchsorted(row, row)]
        offered[rows.index[entries[freed < over[entries]]]] = False
        self._consider(offered)

    def _consider(self, offered: Mask) -> None:
        if (value := self._problem.value(offered)) > self.best_value and self._rows.hold(offered):
            self.best, self.best_value = offered, value

    def _limit(self, row: int, multiplier: float) -> float:
        return float(self._rows.upper[row] if multiplier > 0 else self._rows.lower[row])

    def _charges(self, multipliers: dict[int, float]) -> tuple[Floats, float]:
        """What the multipliers add to each product, and to the constant."""
        charges, constant = np.zeros(self._problem.size), 0.0
        for row, multiplier in multipliers.items():
            if multiplier:
                charges -= multiplier * self._rows.dense(row, len(charges))
                constant += multiplier * self._limit(row, multiplier)
        return charges, constant

    def _solve(self, multipliers: dict[int, float]) -> tuple[Quadratic, Mask, float]:
        self._budget.context.poll()
        charges, constant = self._charges(multipliers)
        charged = self._problem.shifted(charges)
        offered, bound = _maximise(charged, self.best, self._budget)
        self._consider(offered)
        # Large multipliers cancel in this sum, so their rounding is added back.
        return charged, offered, bound + constant + 1e-14 * (abs(bound) + abs(constant))

    def _search_line(self, row: int, target: float) -> None:
        """The bound is convex in one multiplier, and each assortment gives a line below it. Try
        where the newest falling line meets the newest rising one."""
        multiplier = self.multipliers.get(row, 0.0)
        usage = self._rows.dense(row, self._problem.size)
        side = math.copysign(1, multiplier or self._rows.violation(self._offered)[row])
        charges, constant = self._charges({**self.multipliers, row: 0.0})
        others = self._problem.shifted(charges)

        def line(offered: Mask) -> tuple[float, float]:
            room = side * (self._limit(row, side) - float(usage[offered].sum()))
            return others.value(offered) + constant, room

        falling, rising = None, line(self.best)
        newest = line(self._offered)
        for _ in range(_MAX_STEPS):
            if newest[1] < 0:
                falling = newest
            else:
                rising = newest
            if falling is None:
                multiplier, floor = (
                    multiplier / 2
                    if abs(multiplier) > 1e-2 * abs(self.multipliers.get(row, 0.0))
                    else 0.0,
                    rising[0],
                )
            else:
                if rising[1] <= falling[1]:
                    return
                size = max((falling[0] - rising[0]) / (rising[1] - falling[1]), 0.0)
                multiplier, floor = (
                    side * size,
                    max(each[0] + size * each[1] for each in (falling, rising)),
                )
            # Stop once the bound cannot come much closer to the target.
            if self.bound <= target or self.bound - floor <= 0.02 * (self.bound - target):
                return
            multipliers = {**self.multipliers, row: multiplier}
            charged, offered, bound = self._solve(multipliers)
            newest = line(offered)
            if bound < self.bound:
                self.multipliers, self._charged, self._offered, self.bound = (
                    multipliers,
                    charged,
                    offered,
                    bound,
                )
            if newest in (falling, rising) and (falling is not None or multiplier == 0):
                return


def _maximise(problem: Quadratic, start: Mask, budget: Budget) -> tuple[Mask, float]:
    """A good assortment and a bound, which meet unless the problem is hard."""
    offered, bound, _ = final(
        search.quickly(Question(problem, NO_ROWS, start, -math.inf, 0), budget)
    )
    assert offered is not None
    return offered, bound
