"""Solving many scenarios of one graph."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from synmnl._common import Entries, Floats, Mask, Tabular, Versioned, budget_of, frozen
from synmnl._model import Constraint, Model, Rules, Scenarios, checked_model, compile_rules
from synmnl._newton import Certificate, Effort, Interrupted, Solution
from synmnl._variants.batch.apart import apart
from synmnl._variants.batch.levels import BatchLevels
from synmnl._variants.batch.together import together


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
    """

    __module__ = "synmnl"  # for pickles to name

    offered: Mask
    expected_profit: Floats
    upper_bound: Floats
    status: NDArray[np.str_]
    _model: Model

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
) -> BatchSolution:
    """Solve many scenarios that share the model's synergies.

    The scenarios are shared among the cores. They are quickest with no `time_limit`, no `gap`, and
    no rules but `include`, `exclude` and `max_products`.

    Parameters
    ----------
    model
        The synergies, and the numbers that the scenarios do not replace.
    profit, weight
        One row a scenario, or a single vector for all. Frames, series and mappings are matched
        to the model's ids.
    no_purchase
        One entry a scenario, or a single number for all.
    time_limit
        Seconds for each scenario.
    memory_limit
        Bytes for the tables of all the scenarios that are solved at one time.
    include, exclude, min_products, max_products, constraints, gap, threads
        As in `solve`, for every scenario.
    """
    budget = budget_of(threads, None, memory_limit)
    scenarios = Scenarios(checked_model(model), profit, weight, no_purchase)
    rules = compile_rules(model, Rules(include, exclude, min_products, max_products, constraints))
    try:
        found = together(scenarios, rules, budget) if time_limit is None and gap is None else None
    except KeyboardInterrupt:  # which may hold the solution of some scenario that gave a guess
        raise Interrupted from None
    if found is None:
        scenarios.audit(budget.context)
        nothing = np.zeros((scenarios.count, len(model)), np.bool_)
        earned = 0.0 if rules.obeyed_by(np.zeros(len(model), np.bool_)) else np.nan
        found = BatchLevels(nothing, np.full(scenarios.count, earned), scenarios.no_purchase)
    offered, profits, bounds = found.offered, found.profit, found.upper_bound
    status = Certificate.statuses(profits, bounds, "interrupted")  # until a solve says otherwise
    batch = BatchSolution(frozen(offered), frozen(profits), frozen(bounds), frozen(status), model)

    def keep(row: int, alone: Solution) -> None:
        if alone.status != "interrupted" or not alone.expected_profit < profits[row]:
            offered[row], profits[row] = alone.offered, alone.expected_profit
            bounds[row], status[row] = alone.upper_bound, alone.status

    if found.is_interrupted:
        raise Interrupted(batch)
    if rows := np.flatnonzero(status != "optimal").tolist():
        try:
            apart(scenarios, rows, rules.given, Effort(time_limit, gap), budget, keep)
        except KeyboardInterrupt:
            raise Interrupted(batch) from None
    return batch
