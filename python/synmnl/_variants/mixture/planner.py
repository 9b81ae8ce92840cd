"""A few ranges for a chain: ranges and stores' choices by turns, from ever new starts.

The search is a heuristic. Its bound is what the stores would earn with a range each.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from synmnl._common import Floats, Ints, Mask
from synmnl._newton import ROUNDING, Certificate, Interrupted, Solution, within
from synmnl._variants.mixture.clusters import Clusters

# New starts end after this much counted work, or after so many in a row that gain nothing.
_WORK, _FAILURES = 1e9, 60
# The gap of each store's own search, which the bound inherits.
_OWN_GAP = 1e-4


class _Plan(NamedTuple):
    ranges: Mask
    profits: Floats  # ranges × stores
    profit: float


class Planner:
    """`first` is a range that fits every store. One planner serves any number of ranges."""

    def __init__(self, clusters: Clusters, first: Mask, nested: bool, seed: int) -> None:
        self._clusters, self._first, self._nested = clusters, first, nested
        self._share, self._rng = clusters.chain.share, np.random.default_rng(seed)
        self._everyone = np.arange(clusters.chain.count)
        self._own = np.tile(first, (len(self._share), 1))  # each store's best range
        self._own_profit = clusters.profits(first)
        self._own_bound = clusters.chain.ceilings()
        self._own_gap = math.inf

    def certificate(self, ranges: Mask, gap: float) -> Certificate:
        """It holds the ranges, a row each, from which every store takes its best that fits."""
        return Certificate(ranges, self._plan(ranges).profit, gap, self.bound)

    @property
    def bound(self) -> float:
        terms = self._share * self._own_bound
        return float(terms.sum() + ROUNDING * np.abs(terms).sum())

    @property
    def own_profit(self) -> float:
        """With the best range that was found for each store."""
        return float(self._share @ self._own_profit)

    def improve(self, certificate: Certificate, count: int) -> Iterator[None]:
        """Bring the certificate to `count` ranges. It yields wherever that may have changed."""
        clusters, stores = self._clusters, len(self._share)
        if len(certificate.offered) == 1:
            gap = certificate.gap if count == 1 else _OWN_GAP
            try:
                alone = clusters.solve(self._everyone, certificate.offered[0], gap, count > 1)
            except Interrupted as stop:
                self._take(certificate, stop.solution, count)
                raise
            self._take(certificate, alone, count)
            if count == 1:
                return
        if count >= stores and not self._nested:
            try:
                yield from self.solve_stores(certificate, min(certificate.gap, _OWN_GAP / 2))
            finally:
                certificate.offer(self._own.copy(), self.own_profit)
            return
        yield from self.solve_stores(certificate)
        yield from self._search(certificate, min(count, stores))
        # A plan that is this near the bound may be at it.
        if (
            within(2 * _OWN_GAP, certificate.profit, certificate.bound)
            and not certificate.is_closed()
        ):
            yield from self.solve_stores(certificate, certificate.gap)

    def _take(self, certificate: Certificate, shared: Solution | None, count: int) -> None:
        """One range for all."""
        if shared is not None:
            certificate.offer(shared.offered[None], self._plan(shared.offered[None]).profit)
            profits = self._clusters.profits(shared.offered)
            self._own[profits > self._own_profit] = shared.offered
            self._own_profit = np.maximum(self._own_profit, profits)
            certificate.tighten(shared.upper_bound if count == 1 else math.inf)

    def solve_stores(self, certificate: Certificate, gap: float = _OWN_GAP) -> Iterator[None]:
        """Each store alone. For a rough bound, that gets at most half of the time that is left."""
        context = self._clusters.budget.context
        reserve = context.seconds_left() / 2 if gap == _OWN_GAP else 0.0
        for store in np.argsort(-self._share, kind="stable") if gap < self._own_gap else ():
            own = self._clusters.solve(np.array([store]), self._own[store], gap, gap == _OWN_GAP)
            self._own[store], self._own_profit[store] = own.offered, own.expected_profit
            self._own_bound[store] = min(self._own_bound[store], own.upper_bound)
            certificate.tighten(self.bound)
            yield
            if context.seconds_left() < reserve:
                return
        self._own_gap = min(self._own_gap, gap)

    def _search(self, certificate: Certificate, count: int) -> Iterator[None]:
        best, failures, end = self._plan(certificate.offered), 0, self._clusters.work + _WORK
        while failures < _FAILURES and not certificate.is_closed():
            failures += 1
            for plan in self._alternate(*self._start(best, count)):
                if plan.profit > best.profit + ROUNDING * abs(best.profit):
                    best, failures = plan, 0
                    certificate.offer(plan.ranges, plan.profit)
                yield
            if self._clusters.work > end:
                return

    def _start(self, plan: _Plan, count: int) -> tuple[Mask, Ints]:
        """Some ranges give way to the own ranges of stores that are served badly, or else a store
        is made to change its range."""
        rng, assignment, chance = self._rng, plan.profits.argmax(axis=0), self._rng.random()
        if chance < min(2 / len(assignment), 0.5):
            assignment[rng.integers(len(assignment))] = rng.integers(count)
            return np.pad(plan.ranges, ((0, count - len(plan.ranges)), (0, 0)), "edge"), assignment
        replaced = 1 if chance < 0.8 else rng.integers(1, count + 1)
        kept, capacity = (
            rng.permutation(len(plan.ranges))[: count - replaced],
            self._clusters.capacity,
        )
        ranges, profits = list(plan.ranges[kept]), list(plan.profits[kept])
        while len(ranges) < count:
            earned = np.max(profits, axis=0) if profits else np.full(len(assignment), -math.inf)
            if np.isinf(earned).any():
                regret = 1.0 * (capacity == capacity.min())
            else:
                regret = self._share * np.maximum(self._own_profit - earned, 0) + 1e-300
            store = rng.choice(len(regret), p=regret / regret.sum())
            ranges.append(self._own[store])
            # A smaller store that joined would keep the range from ever growing.
            is_barred = (capacity < capacity[store]) & (rng.random() < 0.5)
            profits.append(np.where(is_barred, -math.inf, self._clusters.profits(ranges[-1])))
        sizes = np.sum(ranges, axis=1)
        order = np.argsort(sizes + rng.normal(0, 0.5, count) * self._nested, kind="stable")
        return np.array(ranges)[order], np.array(profits)[order].argmax(axis=0)

    def _alternate(self, ranges: Mask, assignment: Ints) -> Iterator[_Plan]:
        """Until the plan gains no more."""
        clusters, last = self._clusters, -math.inf
        while True:
            if self._nested:
                ranges = clusters.nested(assignment, ranges, self._first)
            else:
                ranges = ranges.copy()
                for at in np.unique(assignment):
                    ranges[at] = clusters.best(np.flatnonzero(assignment == at), ranges[at])
            yield (plan := self._plan(ranges))
            chosen = plan.profits.argmax(axis=0)
            if plan.profit <= last or np.array_equal(chosen, assignment):
                return
            assignment, last = chosen, plan.profit

    def _plan(self, ranges: Mask) -> _Plan:
        profits = np.array([self._clusters.profits(each) for each in ranges])
        self._clusters.work += ranges.size * (len(self._share) + 100)
        return _Plan(ranges, profits, float(self._share @ profits.max(axis=0)))
