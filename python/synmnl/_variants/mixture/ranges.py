"""`plan_ranges`: from the user's arguments to a plan."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from synmnl._common import Entries, InfeasibleError, InputError, frozen, whole
from synmnl._model import (
    Constraint,
    Limit,
    Mixture,
    Rules,
    by_segment,
    compile_rules,
    segments_of,
    typical,
)
from synmnl._newton import Certificate, Effort, OnInterrupt, feasible_assortment, follow
from synmnl._variants.mixture.clusters import Clusters
from synmnl._variants.mixture.plan import RangePlan
from synmnl._variants.mixture.planner import Planner

MAX_RANGES = 10_000
# Of nested ranges times segments times products and synergies.
MAX_NESTED = 100_000_000


def plan_ranges(
    mixture: Mixture,
    count: int,
    *,
    capacity: Entries | None = None,
    usage: Entries | str | None = None,
    nested: bool = False,
    seed: int = 0,
    include: Iterable[Hashable] = (),
    exclude: Iterable[Hashable] = (),
    min_products: int | None = None,
    max_products: int | None = None,
    constraints: Iterable[Constraint] = (),
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    progress: bool = False,
) -> RangePlan:
    """Choose `count` ranges, and which segment gets which.

    One range, or one for each segment, is solved exactly. Otherwise the search is a heuristic, and
    its bound is what a range for each segment would earn. Every range obeys the rules. Those, and
    the options that are not described here, are as in `solve`.

    Parameters
    ----------
    capacity
        The most that each segment's range may use: an entry a segment, or one number for all.
    usage
        What each product uses, or the name of the attribute that says so. By default 1.
    nested
        Whether each range must contain the one before.
    seed
        Seeds the search.

    Raises
    ------
    InfeasibleError
        If the rules cannot all hold, or naming a segment that no range can fit.
    """
    rules = Rules(include, exclude, min_products, max_products, constraints)
    effort = Effort(time_limit, gap, threads, memory_limit, progress=progress)
    return RangeSearch(mixture, rules, effort, capacity, usage, nested, seed).plan(count)


class RangeSearch:
    """Plans for one chain under one clock. What it learns for one count serves the next."""

    def __init__(
        self,
        mixture: Mixture,
        given: Rules,
        effort: Effort,
        capacity: Entries | None = None,
        usage: Entries | str | None = None,
        nested: bool = False,
        seed: int = 0,
    ) -> None:
        budget, self._gap = effort.budget(), effort.allowed_gap()
        if not isinstance(mixture, Mixture):
            raise InputError(f"mixture must be a synmnl.Mixture, not {type(mixture).__name__}")
        self._mixture, self._effort, chain = mixture, effort, segments_of(mixture)
        model = typical(mixture)
        if capacity is None and usage is not None:
            raise InputError("usage says what counts towards capacity, so it needs capacity")
        room = by_segment(math.inf if capacity is None else capacity, chain.names, "capacity")
        for at in np.flatnonzero(~(room > -math.inf)).tolist():
            raise InputError(f"{chain.names.name(at)} has the capacity {room[at]}")
        self.capacity = room  # of each segment
        limit = Limit(np.ones(chain.size) if usage is None else usage, at_most=0)
        row = compile_rules(model, Rules(constraints=[limit])).rows
        assert row is not None
        rules = compile_rules(model, given)
        self._clusters = Clusters(chain, rules, row, room, budget)
        feasible_assortment(chain.typical, rules, budget)  # a clash here is no segment's fault
        try:
            first = feasible_assortment(
                chain.typical, self._clusters.rules_within(room.min()), budget
            )
        except InfeasibleError as error:
            name = chain.names.name(int(room.argmin()))
            raise InfeasibleError(f"no range can fit {name}: {error}") from None
        self._planner = Planner(self._clusters, first, bool(nested), whole(seed, "seed", 0))
        self._plans, self._is_nested = {0: first[None]}, bool(nested)

    def _fits(self, count: int) -> bool:
        """Nested ranges are searched on a copy of the mixture for each."""
        chain = self._clusters.chain
        entries = min(count, chain.count) * chain.count * (chain.size + chain.layout.count())
        return not self._is_nested or count == 1 or entries <= MAX_NESTED

    def plan(self, count: int) -> RangePlan:
        if (count := whole(count, "count", 1)) > MAX_RANGES:
            raise InputError(f"count must be at most {MAX_RANGES:,}, not {count:,}")
        if not self._fits(count):
            raise InputError(
                f"{count:,} nested ranges times the segments, times the products and synergies, "
                f"are over the limit of {MAX_NESTED:,}"
            )
        fewer = self._plans[max(each for each in self._plans if each <= count)]
        certificate = self._planner.certificate(fewer, self._gap)
        steps, budget = self._planner.improve(certificate, count), self._clusters.budget
        with OnInterrupt(lambda: self._result(certificate, count, True)):
            follow(steps, certificate, certificate.upper_bound, budget, self._effort.progress)
        self._plans[count] = certificate.offered
        return self._result(certificate, count, False)

    def curve(self, seconds: float = 10.0) -> dict[int, float]:
        """The best profit found for some counts, from one range to a range a store."""
        stores, planner, budget = self._clusters.chain.count, self._planner, self._clusters.budget
        counts = [1, *(k for k in (2, 3, 4, 8, 16, 32) if k < stores and self._fits(k))]
        self._effort = self._effort._replace(progress=False)
        for count in (each for each in counts if each not in self._plans):
            self._clusters.budget = budget.lasting(seconds / (len(counts) + 1))
            self.plan(count)
        self._clusters.budget = budget.lasting(seconds / (len(counts) + 1))
        certificate = planner.certificate(self._plans[0], 0.0)
        steps = planner.solve_stores(certificate)
        follow(steps, certificate, certificate.upper_bound, self._clusters.budget, False)
        found = {
            k: planner.certificate(each, 0.0).profit
            for k, each in self._plans.items()
            if 0 < k <= stores
        }
        return found | {stores: max(planner.own_profit, *found.values())}

    def _result(self, certificate: Certificate, count: int, interrupted: bool) -> RangePlan:
        # np.unique would make a field of each product, which overruns a time limit.
        distinct = {each.tobytes(): each for each in certificate.offered}
        ranges = np.array([distinct[key] for key in sorted(distinct)])
        ranges = ranges[np.argsort(ranges.sum(axis=1), kind="stable")]
        profits = np.array([self._clusters.profits(each) for each in ranges])
        used, assignment = np.unique(profits.argmax(axis=0), return_inverse=True)
        offered = ranges[np.pad(used, (0, count - len(used)), "edge")]
        status = certificate.status(self._clusters.budget.context.seconds_left() <= 0, interrupted)
        figures = certificate.profit, certificate.upper_bound(), status
        return RangePlan(frozen(offered), frozen(assignment), *figures, self._mixture)
