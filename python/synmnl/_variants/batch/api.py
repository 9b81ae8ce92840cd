"""Solving many scenarios of one graph."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from synmnl._common import Entries, Floats, Ints, Mask, Tabular, Versioned, budget_of, frozen
from synmnl._model import Constraint, Model, Rules, Scenarios, checked_model
from synmnl._newton import Certificate, Effort, Interrupted, OnInterrupt, Prepared, Solution
from synmnl._variants.batch.apart import apart
from synmnl._variants.batch.together import BatchLevels, together


@dataclass(frozen=True, eq=False, repr=False)
class BatchSolution(Versioned, Tabular):
    """The results of `solve_batch`, with one row or entry a scenario.

    Attributes
    ----------
    offered
        Boolean, of shape (scenarios, products).
    expected_profit, upper_bound, status
        As in `Solution`. After Ctrl-C, an unfinished scenario may be empty, or have a profit
        of NaN if the rules forbid that.
    ranking
        With `slots`, the position of the product in each slot, or -1 where the slot is empty. It
        has the shape (scenarios, slots). Otherwise None.
    """

    __module__ = "synmnl"  # for pickles to name

    offered: Mask
    expected_profit: Floats
    upper_bound: Floats
    status: NDArray[np.str_]
    _model: Model
    ranking: Ints | None = field(default=None, kw_only=True)

    @property
    def gap(self) -> Floats:
        """How far each scenario's bound is above its expected profit, as a share of it."""
        above = self.upper_bound - self.expected_profit
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(above <= 0, 0.0, above / np.abs(self.expected_profit))

    def _columns(self) -> Mapping[str, object]:
        return {
            "scenario": np.arange(len(self)),
            "expected_profit": self.expected_profit,
            "upper_bound": self.upper_bound,
            "status": self.status,
            "products_offered": np.count_nonzero(self.offered, axis=1),
        }

    def __len__(self) -> int:
        return len(self.offered)

    def __repr__(self) -> str:
        optimal = np.count_nonzero(self.status == "optimal")
        count, size = self.offered.shape
        return f"BatchSolution({count:,} scenarios of {size:,} products, {optimal:,} optimal)"


def solve_batch(
    model: Model,
    *,
    profit: Entries | None = None,
    weight: Entries | None = None,
    no_purchase: ArrayLike | None = None,
    include: Iterable[Hashable] = (),
    exclude: Iterable[Hashable] = (),
    min_products: int | None = None,
    max_products: int | None = None,
    constraints: Iterable[Constraint] = (),
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    scale: Entries | None = None,
    available: Entries | None = None,
    slots: ArrayLike | None = None,
    current: Iterable[Hashable] | None = None,
    max_changes: int | None = None,
) -> BatchSolution:
    """Solve many scenarios that share the model's synergies.

    The scenarios are shared among the cores. They are quickest with no `time_limit`, no `gap`, and
    no rules but `include`, `exclude`, `max_products` and, for a few places, limits on groups.

    Parameters
    ----------
    model
        The synergies, and the numbers that the scenarios do not replace.
    profit, weight, scale, available
        As in `Solver.solve`, with one row a scenario or a single vector for all. Frames, series
        and mappings are matched to the model's ids.
    no_purchase
        One entry a scenario, or a single number for all.
    time_limit
        Seconds for each scenario.
    memory_limit
        Bytes for the tables of all the scenarios that are solved at one time.
    slots, gap, threads, and the rules
        As in `solve`, for every scenario.
    """
    budget = budget_of(threads, None, memory_limit)
    given = Rules(include, exclude, min_products, max_products, constraints, current, max_changes)
    scenarios = Scenarios(checked_model(model), profit, weight, no_purchase, scale, available)
    prepared = Prepared(model, given, Effort(time_limit, gap), budget, slots)
    rules, is_plain = prepared.rules, time_limit is None and gap is None and current is None
    try:
        found = together(scenarios, prepared, budget) if is_plain else None
    except KeyboardInterrupt:  # which may hold the solution of some scenario that gave a guess
        raise Interrupted from None
    if found is None:
        scenarios.audit(budget.context)
        nothing = np.zeros((scenarios.count, len(model)), np.bool_)
        earned = 0.0 if rules.obeyed_by(np.zeros(len(model), np.bool_)) else np.nan
        found = BatchLevels(nothing, np.full(scenarios.count, earned), scenarios.no_purchase)
        if prepared.slots is not None:
            found.ranking = np.full((scenarios.count, len(prepared.slots)), -1)
    offered, profits, bounds = found.offered, found.profit, found.upper_bound
    status = Certificate.statuses(profits, bounds, "interrupted")  # until a solve says otherwise
    ranking = found.ranking
    batch = BatchSolution(
        frozen(offered),
        frozen(profits),
        frozen(bounds),
        frozen(status),
        model,
        ranking=None if ranking is None else frozen(ranking),
    )

    def keep(row: int, alone: Solution) -> None:
        if alone.status != "interrupted" or not alone.expected_profit < profits[row]:
            offered[row], profits[row] = alone.offered, alone.expected_profit
            bounds[row], status[row] = alone.upper_bound, alone.status
            if ranking is not None:
                order = scenarios.shared.ids.positions(alone.ranking or (), "ranking")
                ranking[row] = np.pad(order, (0, ranking.shape[1] - len(order)), constant_values=-1)

    if found.is_interrupted:
        raise Interrupted(batch)
    if rows := np.flatnonzero(status != "optimal").tolist():
        with OnInterrupt(lambda: batch):
            if np.isnan(profits).any():  # which may be a scenario that the kernel refused
                scenarios.audit(budget.context)
            apart(scenarios, rows, prepared, budget, keep)
    return batch
