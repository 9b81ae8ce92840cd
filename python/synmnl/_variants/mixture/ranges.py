"""`plan_ranges`, which checks the user's arguments and runs the planner, and its result."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from synmnl._common import (
    Entries,
    InputError,
    Ints,
    Mask,
    Tabular,
    Versioned,
    frozen,
    new_context,
    whole,
)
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
from synmnl._newton import Certificate, Effort, OnInterrupt, Progress, Status, follow, relative_gap
from synmnl._variants.mixture.planner import Clusters, Plan, Planner


@dataclass(frozen=True, eq=False, repr=False)
class RangePlan(Versioned, Tabular):
    """A few ranges, and which segment gets which.

    `to_frame` has a row for each segment and each product of its range. Its columns are segment,
    range, product and the products' attributes.

    Attributes
    ----------
    offered
        A boolean mask a range, from the smallest to the largest. A range that no segment needs
        repeats another.
    assignment
        For each segment, the position of its range.
    expected_profit
        Per customer, over all segments.
    upper_bound
        No plan with so many ranges earns more.
    status
        As in `Solution`. It is "gap" where the search ended without a proof, as it mostly does.
    """

    __module__ = "synmnl"  # for pickles to name

    offered: Mask
    assignment: Ints
    expected_profit: float
    upper_bound: float
    status: Status
    _mixture: Mixture

    @property
    def gap(self) -> float:
        """How far the bound is above the expected profit, as a share of it."""
        return relative_gap(self.expected_profit, self.upper_bound)

    def _columns(self) -> dict[str, object]:
        chain = segments_of(self._mixture)
        segment, product = np.nonzero(self.offered[self.assignment])
        columns = {"segment": chain.names.take(segment), "range": self.assignment[segment]}
        columns["product"] = chain.ids.take(product)
        return chain.attributes.after(columns, product)

    def __repr__(self) -> str:
        bound = "" if self.status == "optimal" else f", upper bound {self.upper_bound:.6g}"
        return (
            f"RangePlan({self.status}: {len(self.offered):,} ranges for {len(self.assignment):,} "
            f"segments, expected profit {self.expected_profit:.6g}{bound})"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        arrays = {name: frozen(state[name]) for name in ("offered", "assignment")}
        super().__setstate__(state | arrays)


class RangeSummary(NamedTuple):
    stores: list[Any]
    products: list[Any]
    share: float  # the share of all customers who get this range
    expected_profit: float  # per customer of those stores


def range_summaries(plan: RangePlan) -> list[RangeSummary]:
    """Return the stores, products, share and profit of each range that some store gets."""
    chain, found = segments_of(plan._mixture), []
    for at in range(int(plan.assignment.max()) + 1):
        own, offered = np.flatnonzero(plan.assignment == at), plan.offered[at]
        profit = chain.among(own).expected_profit(offered, new_context())
        names, products = chain.names.take(own), chain.ids.take(np.flatnonzero(offered))
        found.append(RangeSummary(names, products, float(chain.share[own].sum()), profit))
    return found


MAX_RANGES = 10_000
# The limit on nested ranges times segments times products and synergies.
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
    progress: Progress = False,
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
    """Plans ranges for one chain under one time limit, reusing its work from count to count."""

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
        if (is_bad := ~(room > -math.inf)).any():
            at = int(is_bad.argmax())
            raise InputError(f"{chain.names.name(at)} has the capacity {room[at]}")
        self.capacity = room  # of each segment
        limit = Limit(np.ones(chain.size) if usage is None else usage, at_most=0)
        row = compile_rules(model, Rules(constraints=[limit])).rows
        assert row is not None
        self._clusters = Clusters(chain, compile_rules(model, given), row, room, budget, self._gap)
        self._is_nested, self._seed = bool(nested), whole(seed, "seed", 0)
        self._plans: dict[int, Plan] = {}  # the best found, by their count of ranges

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._clusters, self._clusters.fitting_all(), self._is_nested, self._seed)

    def _fits(self, count: int) -> bool:
        """Return whether `count` ranges are within the size limit, which only nested ones have."""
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
        fewer = self._plans.get(max((k for k in self._plans if k <= count), default=0))
        certificate = self._planner.certificate(fewer, self._gap)
        steps, budget = self._planner.improve(certificate, count), self._clusters.budget
        with OnInterrupt(lambda: self._result(certificate, count, True)):
            follow(steps, certificate, certificate.upper_bound, budget, self._effort.progress)
        self._plans[count] = self._planner.best
        return self._result(certificate, count, False)

    def curve(self, seconds: float = 10.0) -> dict[int, float]:
        """Return the best profit found for several numbers of ranges, from one to one per store."""
        stores, planner, budget = self._clusters.chain.count, self._planner, self._clusters.budget
        counts = [1, *(k for k in (2, 3, 4, 8, 16, 32) if k < stores and self._fits(k))]
        self._effort = self._effort._replace(progress=False)
        for count in (each for each in counts if each not in self._plans):
            self._clusters.budget = budget.lasting(seconds / (len(counts) + 1))
            self.plan(count)
        self._clusters.budget = budget.lasting(seconds / (len(counts) + 1))
        certificate = planner.certificate(None, 0.0)
        steps = planner.solve_stores(certificate)
        follow(steps, certificate, certificate.upper_bound, self._clusters.budget, False)
        found = {k: each.profit for k, each in self._plans.items() if k <= stores}
        return found | {stores: max(planner.own_profit, *found.values())}

    def _result(self, certificate: Certificate, count: int, interrupted: bool) -> RangePlan:
        ranges, assignment, _ = self._planner.best
        # np.unique would make a field of each product, which overruns a time limit.
        sizes = ranges.sum(axis=1).tolist()
        keys = {at: (sizes[at], ranges[at].tobytes()) for at in set(assignment.tolist())}
        distinct = sorted({key: at for at, key in keys.items()}.items())
        places = {key: place for place, (key, _) in enumerate(distinct)}
        assignment = np.array([places[keys[at]] for at in assignment.tolist()])
        offered = ranges[np.pad([at for _, at in distinct], (0, count - len(distinct)), "edge")]
        status = certificate.status(self._clusters.budget.context.seconds_left() <= 0, interrupted)
        figures = certificate.profit, certificate.upper_bound(), status
        return RangePlan(frozen(offered), frozen(assignment), *figures, self._mixture)
