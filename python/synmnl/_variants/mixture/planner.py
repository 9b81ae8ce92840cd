"""Plan a few ranges for a chain, by a heuristic like k-means with random restarts.

It alternates between giving each store its best range, and each cluster of stores a new range.
Its bound is what the stores would earn with a range each.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from synmnl._common import (
    ACCEPTED,
    Budget,
    Floats,
    Ids,
    InfeasibleError,
    Ints,
    Mask,
    Rows,
    reworded,
)
from synmnl._model import (
    NO_ATTRIBUTES,
    CompiledMixture,
    CompiledRules,
    Layout,
    NamedRows,
    Numbers,
    mixture_of,
)
from synmnl._newton import (
    ROUNDING,
    TOLERANCE,
    Certificate,
    Effort,
    Interrupted,
    Solution,
    feasible_assortment,
    within,
)
from synmnl._variants.mixture.search import MixtureDriver

# The gap of each store's own search, which the bound inherits, unless the user allows far more.
_OWN_GAP = 1e-4
# A search within the planner stops at a tenth of that gap, or after so many outcomes.
_ROUGH_OUTCOMES = 6


class Clusters:
    """Finds the best range for a group of stores, whose `capacity` limits the row `usage`."""

    def __init__(
        self,
        chain: CompiledMixture,
        rules: CompiledRules,
        usage: Rows,
        capacity: Floats,
        budget: Budget,
        gap: float,
    ) -> None:
        self.chain, self.capacity, self.budget = chain, capacity, budget
        self.own_gap = max(_OWN_GAP, gap / 4)
        self._rules, self._usage = rules, usage
        self._known: dict[bytes, Mask] = {}
        self.work = 0.0  # a count of the work done, in units of about a nanosecond

    def rules_within(self, capacity: float) -> CompiledRules:
        rules = self._rules
        if capacity == math.inf:
            return rules
        row = self._usage._replace(upper=np.array([capacity]))
        parts = [*rules.parts, NamedRows(row, lambda _: f"capacity={capacity:g}")]
        sources = [*rules.sources, ("capacity", float(capacity))]
        rows = Rows.stacked([each.rows for each in parts])
        return rules._replace(rows=rows, parts=parts, sources=sources, size_limit=None)

    def fitting_all(self) -> Mask:
        """Return a range that obeys the rules and fits every store, or raise InfeasibleError."""
        model, smallest = self.chain.typical, int(self.capacity.argmin())
        feasible_assortment(model, self._rules, self.budget)  # a clash here is no store's fault
        rules = self.rules_within(self.capacity[smallest])
        try:
            return feasible_assortment(model, rules, self.budget)
        except InfeasibleError as error:
            name = self.chain.names.name(smallest)
            raise reworded(error, f"no range can fit {name}: {error}") from None

    def profits(self, offered: Mask) -> Floats:
        """Return what each store earns with a range, or minus infinity where it does not fit."""
        terms = self._usage.value * offered[self._usage.index]
        fits = terms.sum() - self.capacity <= ACCEPTED * np.abs(terms).sum()
        return np.where(fits, self.chain.segment_profits(offered, self.budget.untimed), -math.inf)

    def solve(self, stores: Ints, start: Mask, gap: float, is_rough: bool = True) -> Solution:
        self.budget.context.poll()
        rules = self.rules_within(self.capacity[stores].min())
        return self._run(self.chain.among(stores, self.budget.context), rules, start, gap, is_rough)

    def best(self, stores: Ints, start: Mask) -> Mask:
        if (key := stores.tobytes()) not in self._known:
            self._known[key] = self.solve(stores, start, self.own_gap / 10).offered
        return self._known[key]

    def nested(self, assignment: Ints, start: Mask, fallback: Mask) -> Mask:
        """Return nested ranges for the stores' assignment. `fallback` must fit every store."""
        if (key := b"nested" + assignment.tobytes()) in self._known:
            return self._known[key]
        count, size = start.shape
        parts = []
        for at in range(count):
            capacity = self.capacity.min(where=assignment == at, initial=math.inf)
            if (rows := self.rules_within(capacity).rows) is not None:
                parts.append(rows._replace(index=rows.index + at * size))
        inner = np.arange((count - 1) * size)
        parts.append(Rows.uniform(np.column_stack([inner, inner + size]), [1, -1], -math.inf, 0))
        fixed = None if self._rules.fixed is None else np.tile(self._rules.fixed, count)
        given = self._rules.given._replace(current=None)
        rules = CompiledRules(fixed, Rows.stacked(parts), (), given)
        tries = np.logical_or.accumulate(start), np.logical_and.accumulate(start[::-1])[::-1]
        feasible = (each.ravel() for each in tries if rules.obeyed_by(each.ravel()))
        first = next(feasible, np.tile(fallback, count))
        stacked = _stacked(self.chain, assignment, count, self.budget)
        found = self._run(stacked, rules, first, self.own_gap / 10, True)
        self._known[key] = found.offered.reshape(count, size)
        return self._known[key]

    def _run(
        self, own: CompiledMixture, rules: CompiledRules, start: Mask, gap: float, is_rough: bool
    ) -> Solution:
        driver = MixtureDriver(mixture_of(own), rules, Effort(gap=gap), self.budget)
        driver.max_outcomes = _ROUGH_OUTCOMES if is_rough else None
        solution = driver.run(start)
        self.work += 5e5 + driver.work + 10 * own.count * (own.size + own.layout.count())
        return solution


def _stacked(
    chain: CompiledMixture, assignment: Ints, count: int, budget: Budget
) -> CompiledMixture:
    """Return a mixture with a copy of the products per range. Each store buys from its own."""
    profit, weight, boost, no_purchase, customers = chain.numbers

    def spread(table: Floats) -> Floats:
        budget.context.poll()
        copies = np.zeros((chain.count, count, table.shape[-1]))
        copies[np.arange(chain.count), assignment] = table
        return copies.reshape(chain.count, -1)

    shift = chain.size * np.arange(count)[:, None]
    layout = Layout(count * chain.size, *((ends + shift).ravel() for ends in chain.layout.ends()))
    numbers = Numbers(np.tile(profit, count), spread(weight), spread(boost), no_purchase, customers)
    budget.context.poll()
    ids = Ids(range(layout.size))
    return CompiledMixture(numbers, layout, ids, NO_ATTRIBUTES, chain.names, chain.sizes)


# New starts end after this much counted work, or after so many in a row that gain nothing.
_WORK, _FAILURES = 1e9, 60


class Plan(NamedTuple):
    ranges: Mask  # a row each
    assignment: Ints  # each store's row
    profit: float


class _Trial(NamedTuple):
    ranges: Mask
    profits: Floats  # ranges × stores
    profit: float


class Planner:
    """Searches for the best plan with any number of ranges. `first` must fit every store."""

    best: Plan  # that of the latest certificate, since valuing every range again could take long

    def __init__(self, clusters: Clusters, first: Mask, nested: bool, seed: int) -> None:
        self._clusters, self._first, self._nested = clusters, first, nested
        self._share, self._rng = clusters.chain.share, np.random.default_rng(seed)
        self._everyone = np.arange(clusters.chain.count)
        self._own = np.tile(first, (len(self._share), 1))  # each store's best range
        self._own_profit = clusters.profits(first)
        self._own_bound = clusters.chain.ceilings()
        self._own_gap = math.inf
        self._first_plan = Plan(first[None], np.zeros_like(self._everyone), self.own_profit)

    def certificate(self, plan: Plan | None, gap: float) -> Certificate:
        """Return a certificate for this plan, or else for the one that gives all stores `first`."""
        self.best = plan or self._first_plan
        return Certificate(self.best.ranges, self.best.profit, gap, self.bound)

    def _offer(self, certificate: Certificate, plan: Plan) -> None:
        certificate.offer(plan.ranges, plan.profit)
        if certificate.offered is plan.ranges:
            self.best = plan

    @property
    def bound(self) -> float:
        terms = self._share * self._own_bound
        return float(terms.sum() + ROUNDING * np.abs(terms).sum())

    @property
    def own_profit(self) -> float:
        """The chain's expected profit if each store had the best range found for it alone."""
        return float(self._share @ self._own_profit)

    def improve(self, certificate: Certificate, count: int) -> Iterator[None]:
        """Improve the certificate's plan with up to `count` ranges, and yield after each step."""
        clusters, stores = self._clusters, len(self._share)
        if len(certificate.offered) == 1:
            gap = certificate.gap if count == 1 else clusters.own_gap
            try:
                alone = clusters.solve(self._everyone, certificate.offered[0], gap, count > 1)
            except Interrupted as stop:
                self._take(certificate, stop.solution, count)
                raise
            self._take(certificate, alone, count)
            if count == 1:
                return
        if count >= stores and not self._nested:
            # Half of a wide gap leaves room for rounding in the sum over the stores.
            gap = min(certificate.gap, max(certificate.gap, _OWN_GAP) / 2)
            yield from self._each_their_own(certificate, gap)
            # Where the stores' profits differ in sign, their gaps add up to more than the plan's.
            if not certificate.is_closed():
                yield from self._each_their_own(certificate, min(gap, TOLERANCE))
            return
        yield from self.solve_stores(certificate)
        yield from self._search(certificate, min(count, stores))
        # A plan this near the rough bound may be optimal, so solve the stores more exactly.
        is_near = within(2 * clusters.own_gap, certificate.profit, certificate.bound)
        if is_near and not certificate.is_closed():
            yield from self.solve_stores(certificate, certificate.gap)

    def _each_their_own(self, certificate: Certificate, gap: float) -> Iterator[None]:
        """Solve each store alone to this gap, and offer the plan with a range for each."""
        try:
            yield from self.solve_stores(certificate, gap)
        finally:
            self._offer(certificate, Plan(self._own.copy(), self._everyone, self.own_profit))

    def _take(self, certificate: Certificate, shared: Solution | None, count: int) -> None:
        """Offer one range for all stores as a plan, and as each store's own best range."""
        if shared is not None:
            trial = self._trial(shared.offered[None])
            self._offer(certificate, Plan(trial.ranges, self._first_plan.assignment, trial.profit))
            profits = trial.profits[0]
            self._own[profits > self._own_profit] = shared.offered
            self._own_profit = np.maximum(self._own_profit, profits)
            certificate.tighten(shared.upper_bound if count == 1 else math.inf)

    def solve_stores(self, certificate: Certificate, gap: float | None = None) -> Iterator[None]:
        """Tighten the bound by solving each store alone. With no `gap`, use half the time."""
        is_rough, gap = gap is None, self._clusters.own_gap if gap is None else gap
        if gap >= self._own_gap:
            return
        context = self._clusters.budget.context
        reserve = context.seconds_left() / 2 if is_rough else 0.0
        for store in np.argsort(-self._share, kind="stable"):
            own = self._clusters.solve(np.array([store]), self._own[store], gap, is_rough)
            self._own[store], self._own_profit[store] = own.offered, own.expected_profit
            self._own_bound[store] = min(self._own_bound[store], own.upper_bound)
            certificate.tighten(self.bound)
            yield
            if context.seconds_left() < reserve:
                return
        self._own_gap = gap

    def _search(self, certificate: Certificate, count: int) -> Iterator[None]:
        best, failures, end = self._trial(certificate.offered), 0, self._clusters.work + _WORK
        while failures < _FAILURES and not certificate.is_closed():
            failures += 1
            for trial in self._alternate(*self._start(best, count)):
                if trial.profit > best.profit + ROUNDING * abs(best.profit):
                    best, failures = trial, 0
                    self._offer(certificate, Plan(best.ranges, best.profits.argmax(0), best.profit))
                yield
            if self._clusters.work > end:
                return

    def _start(self, plan: _Trial, count: int) -> tuple[Mask, Ints]:
        """Perturb a plan: move one store, or swap in the own ranges of badly served stores."""
        rng, assignment, chance = self._rng, plan.profits.argmax(axis=0), self._rng.random()
        if chance < min(2 / len(assignment), 0.5):
            assignment[rng.integers(len(assignment))] = rng.integers(count)
            return np.pad(plan.ranges, ((0, count - len(plan.ranges)), (0, 0)), "edge"), assignment
        replaced = 1 if chance < 0.8 else rng.integers(1, count + 1)
        kept = rng.permutation(len(plan.ranges))[: count - replaced]
        capacity = self._clusters.capacity
        ranges, profits = list(plan.ranges[kept]), list(plan.profits[kept])
        earned = plan.profits[kept].max(axis=0, initial=-math.inf)
        while len(ranges) < count:
            self._clusters.budget.context.poll()
            if np.isinf(earned).any():
                regret = (capacity == capacity.min()).astype(np.float64)
            else:
                regret = self._share * np.maximum(self._own_profit - earned, 0) + 1e-300
            store = rng.choice(len(regret), p=regret / regret.sum())
            ranges.append(self._own[store])
            # A smaller store that joined would keep the range from ever growing.
            is_barred = (capacity < capacity[store]) & (rng.random() < 0.5)
            profits.append(np.where(is_barred, -math.inf, self._clusters.profits(ranges[-1])))
            earned = np.maximum(earned, profits[-1])
        sizes = np.sum(ranges, axis=1)
        noise = rng.normal(0, 0.5, count)
        order = np.argsort(sizes + noise if self._nested else sizes, kind="stable")
        return np.array(ranges)[order], np.array(profits)[order].argmax(axis=0)

    def _alternate(self, ranges: Mask, assignment: Ints) -> Iterator[_Trial]:
        """Alternate new ranges and new assignments, and yield each plan, until none gains."""
        clusters, last = self._clusters, -math.inf
        while True:
            if self._nested:
                ranges = clusters.nested(assignment, ranges, self._first)
            else:
                ranges = ranges.copy()
                for at in np.unique(assignment):
                    ranges[at] = clusters.best(np.flatnonzero(assignment == at), ranges[at])
            yield (plan := self._trial(ranges))
            chosen = plan.profits.argmax(axis=0)
            if plan.profit <= last or np.array_equal(chosen, assignment):
                return
            assignment, last = chosen, plan.profit

    def _trial(self, ranges: Mask) -> _Trial:
        """Value each range in each store. With several ranges, this may raise Timeout."""
        profits = np.empty((len(ranges), len(self._share)))
        for at, offered in enumerate(ranges):
            if at:
                self._clusters.budget.context.poll()
            profits[at] = self._clusters.profits(offered)
        self._clusters.work += ranges.size * (len(self._share) + 100)
        return _Trial(ranges, profits, float(self._share @ profits.max(axis=0)))
