"""Find the best few assortments, each differing enough from those before it."""

import math
import time
from collections.abc import Hashable, Iterable

import numpy as np

from synmnl._common import FREE, Budget, Fixed, InputError, Ints, Mask, Rows, budget_of, warn, whole
from synmnl._model import (
    CompiledRules,
    Constraint,
    Mixture,
    Model,
    Rules,
    checked_model,
    compile_rules,
    compiled,
    demand,
    distance_row,
    typical,
)
from synmnl._newton import Certificate, Effort, Interrupted, Solution, changed, logged
from synmnl._newton.methods import LevelTerms
from synmnl._quadratic import all_free
from synmnl._quadratic.constrained import find_feasible
from synmnl._solve import driver_for

MAX_COUNT = 1000
# A start is looked for around the best assortment, and around so many of the latest.
_LATEST = 2
# After the time limit, up to _FEW are still found for up to _SMALL products, at about 1 ms each.
_FEW, _SMALL = 10, 100


def best_assortments(
    model: Model | Mixture,
    count: int,
    *,
    differ_by: int = 1,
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
) -> list[Solution]:
    """Return the best assortment, then the best that differs from it, and so on.

    Each has its own status, and its bound is on the assortments that differ enough from those
    before it. The list is shorter than `count` if the rules allow no more, or, with a warning, if
    time runs out.

    Parameters
    ----------
    count
        How many to find, up to 1,000.
    differ_by
        The fewest products that each must add to or drop from each one before it. A swap is two.
    time_limit
        Seconds for them all. The other options are those of `solve`.
    """
    budget = budget_of(threads, time_limit, memory_limit)
    if (count := whole(count, "count", 1)) > MAX_COUNT:
        raise InputError(f"count must be at most {MAX_COUNT:,}, not {count:,}")
    given = Rules(include, exclude, min_products, max_products, constraints, current, max_changes)
    rules = compile_rules(checked_model(typical(model)), given)
    ranking = _Ranking(model, rules, whole(differ_by, "differ_by", 1), budget)
    found = ranking.found
    try:
        while len(found) < count:
            seconds = max(budget.context.seconds_left(), 0)
            if not seconds and len(found) >= (_FEW if len(model.products) <= _SMALL else 1):
                ranking.warn_of_more()
                break
            # Each takes up to twice its share of the time, since most need far less. The first few
            # matter most, and take more.
            share = max(2 / (count - len(found) + 1), 0.5 / (len(found) + 1))
            if not ranking.extend(budget.lasting(seconds * share), gap):
                break
    except KeyboardInterrupt as stop:
        if isinstance(stop, Interrupted) and stop.solution is not None:
            found.append(stop.solution)
        raise Interrupted(*_in_order(found, gap)) from None
    return _in_order(found, gap)


def _in_order(found: list[Solution], gap: float | None) -> list[Solution]:
    """Sort by profit from the first unproven solution that a later one beats, under its bound."""
    for first, each in enumerate(found):
        if each.status == "optimal":
            continue
        rest = sorted(found[first:], key=lambda other: -other.expected_profit)
        if rest[0] is not each:
            return found[:first] + [_with_bound_of(each, other, gap or 0.0) for other in rest]
    return found


def _with_bound_of(earlier: Solution, later: Solution, gap: float) -> Solution:
    """Return the later solution with the earlier one's upper bound, and the status that gives."""
    certificate = Certificate(later.offered, later.expected_profit, gap, earlier.upper_bound)
    status = certificate.status(earlier.status == "time_limit", earlier.status == "interrupted")
    return changed(later, upper_bound=certificate.upper_bound(), status=status)


class _Ranking:
    def __init__(
        self, model: Model | Mixture, rules: CompiledRules, apart: int, budget: Budget
    ) -> None:
        self._deadline = budget.deadline + 0.1  # for finding starts
        self._model, self._rules, self._apart = model, rules, apart
        self._rows = [] if rules.rows is None else [rules.rows]
        self._flips: dict[int, Ints] = {}
        self.found: list[Solution] = []

    def extend(self, budget: Budget, gap: float | None) -> bool:
        """Add the next best assortment to `found`, and return whether there was one."""
        rules, start = self._rules, None
        if self.found:
            self._rows.append(distance_row(self.found[-1].offered, self._apart, math.inf))
            rules = rules._replace(rows=Rows.stacked(self._rows), size_limit=None)
            if (start := self._start(rules, budget)) is None:
                return False
            rules = rules._replace(fixed=self._narrowed(start, budget))
        # Without the first there is no result, so it may look for a start for all of the time.
        effort = Effort(gap=gap, patience=max(self._deadline - time.monotonic(), Effort().patience))
        self.found.append(logged(driver_for(self._model, rules, effort, budget).run(start)))
        return True

    def warn_of_more(self) -> None:
        warn(f"time ran out after {len(self.found):,} assortments, and there may be more")

    def _start(self, rules: CompiledRules, budget: Budget) -> Mask | None:
        """Return a good assortment that obeys the rules and is far from those found, or None."""
        assert rules.rows is not None
        earlier = np.array([each.offered for each in self.found])
        bases = sorted({0, *range(len(earlier))[-_LATEST:]})
        starts = [each for base in bases if rules.obeyed_by(each := self._away(base, earlier))]
        if starts:
            return max(starts, key=self._model.expected_profit)
        fixed = all_free(earlier.shape[1]) if rules.fixed is None else rules.fixed
        patient = budget.lasting(max(self._deadline - time.monotonic(), 0))
        found, bound, _ = find_feasible(rules.rows, fixed, patient)
        if found is None and bound > -math.inf:
            self.warn_of_more()
        return found

    def _away(self, base: int, earlier: Mask) -> Mask:
        """Return `earlier[base]` after the cheapest flips that lead away from all earlier ones."""
        offered: Mask = earlier[base].copy()
        if base not in self._flips:
            change = demand(self._model).effects(offered).change
            allowed = np.flatnonzero(self._rules.allowed_changes(offered))
            self._flips[base] = allowed[np.argsort(-change[allowed], kind="stable")]
        distance = np.count_nonzero(earlier != offered, axis=1)
        short = np.maximum(self._apart - distance, 0).sum()
        for product in self._flips[base][: 2 * (self._apart + 1) * len(earlier)]:
            moved = distance + np.where(earlier[:, product] == offered[product], 1, -1)
            if (less := np.maximum(self._apart - moved, 0).sum()) < short:
                offered[product], distance, short = not offered[product], moved, less
            if not short:
                break
        return offered

    def _narrowed(self, start: Mask, budget: Budget) -> Fixed | None:
        """Fix the products on which all that are as good as the start agree.

        At the start's level they all have a value within some slack of the most, which the first
        solve bounds. So none of them can be improved by more than that. With rows, the improvement
        might break one, and the search has to narrow them down itself.
        """
        if self._rules.rows is not None or not isinstance(self._model, Model):
            return self._rules.fixed
        model, fixed = compiled(self._model), self._rules.fixed
        level = model.expected_profit(start, budget.untimed)
        total = model.no_purchase + model.weight_size
        rounding = 1e-11 * (abs(level) * total + model.profit_peak * model.weight_size)
        slack = max(self.found[0].upper_bound - level, 0) * total + rounding
        decided = (
            LevelTerms(model, budget.untimed).at(level).decide(budget.untimed, fixed, slack, slack)
        )
        return decided if np.all((decided == FREE) | (decided == start)) else fixed
