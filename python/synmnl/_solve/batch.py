"""Solving many scenarios of one graph."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from synmnl import _core
from synmnl._arguments import frozen
from synmnl._budget import Budget, budget_of
from synmnl._methods.step import Step, step_of
from synmnl._model import Model, checked_model, compiled
from synmnl._model.faults import DWARFS
from synmnl._model.kernels import reordered
from synmnl._model.layout import Rooting
from synmnl._model.scenarios import Scenarios
from synmnl._pickling import Versioned
from synmnl._rules import Constraint, Rules, compile_rules
from synmnl._solve.api import solve
from synmnl._solve.certificate import Certificates
from synmnl._solve.dinkelbach import converge
from synmnl._types import IN, Entries, Fixed, Floats, Mask

# Past this size the lanes' scratch leaves the cache, and a single solve is vectorised anyway.
_MAX_LANE_PRODUCTS = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class BatchSolution(Versioned):
    """The results of `solve_batch`, with one row or entry a scenario.

    Attributes
    ----------
    offered
        Boolean, of shape (scenarios, products).
    expected_profit, upper_bound, status
        As in `Solution`.
    """

    offered: Mask
    expected_profit: Floats
    upper_bound: Floats
    status: NDArray[np.str_]
    _model: Model

    def to_frame(self, *, backend: str = "polars") -> Any:
        """A row a scenario, as a "polars", "pandas" or "pyarrow" table."""
        from synmnl._frames import make_frame

        columns = {
            "scenario": np.arange(len(self)),
            "expected_profit": self.expected_profit,
            "upper_bound": self.upper_bound,
            "status": self.status,
            "products_offered": np.count_nonzero(self.offered, axis=1),
        }
        return make_frame(columns, backend)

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

    Paths and forests with no rules but `include` and `exclude` run several scenarios at once, in
    vector lanes and threads. Anything else runs one at a time, each starting from the last.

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
    include, exclude, min_products, max_products, constraints, gap, threads, memory_limit
        As in `solve`, for every scenario.
    """
    budget = budget_of(threads, None, memory_limit)
    scenarios = Scenarios(checked_model(model), profit, weight, no_purchase, budget.context)
    rules = compile_rules(model, include, exclude, min_products, max_products, constraints)
    plain = rules.rows is None and time_limit is None and gap is None
    small = scenarios.count > 0 and 0 < len(model) <= _MAX_LANE_PRODUCTS
    rooting = compiled(model).layout.rooting(budget.context) if plain and small else None
    if rooting is not None:
        proofs = _in_lanes(model, scenarios, rooting, rules, budget)
        offered, profits, bounds = proofs.offered, proofs.profit, proofs.upper_bound
        status = proofs.status()
    else:
        offered = np.empty((scenarios.count, len(model)), np.bool_)
        profits, bounds = np.empty((2, scenarios.count))
        status = np.empty(scenarios.count, "U10")
        last = None
        for row in range(scenarios.count):
            last = solve(
                scenarios.model(row), **rules.options, time_limit=time_limit, gap=gap, start=last,
                threads=threads, memory_limit=memory_limit,
            )  # fmt: skip
            offered[row], profits[row] = last.offered, last.expected_profit
            bounds[row], status[row] = last.upper_bound, last.status
    return BatchSolution(frozen(offered), frozen(profits), frozen(bounds), frozen(status), model)


def _in_lanes(
    model: Model, scenarios: Scenarios, rooting: Rooting, rules: Rules, budget: Budget
) -> Certificates:
    order, no_purchase = rooting.order, scenarios.no_purchase
    profit, weight = reordered(scenarios.profit, order), reordered(scenarios.weight, order)
    fixed = None if rules.fixed is None else reordered(rules.fixed, order)
    boosts = compiled(model).kernels.rooted_boosts(rooting)
    shape = scenarios.count, len(model)

    def best(delta: Floats, pins: Fixed | None = fixed) -> Step[Floats]:
        offered, sales = _core.solve_scenarios(
            rooting.parent, profit, weight, *boosts, delta, pins, budget.context
        )
        return step_of(offered.reshape(shape), sales[::2], sales[1::2], no_purchase, delta)

    if fixed is None:
        proofs = Certificates(np.zeros(shape, np.bool_), np.zeros(scenarios.count), no_purchase)
    else:
        forced = best(np.zeros(scenarios.count), (fixed == IN).astype(np.int8))
        proofs = Certificates(forced.offered, forced.profit, no_purchase)
    # Scenarios tend to be alike, so one's optimum is a good first level for all.
    guess = solve(scenarios.model(scenarios.count // 2), **rules.options).expected_profit
    converge(lambda delta: [best(delta)], proofs, guess)
    if order is not None:
        proofs.offered = proofs.offered.take(np.argsort(order), axis=1)
    # Where rounding may have had a say, a single solve looks closer.
    doubtful = scenarios.most_turnover > DWARFS * np.abs(proofs.profit)
    if fixed is None:
        doubtful &= proofs.profit > 0
    doubtful |= scenarios.losses > DWARFS * no_purchase
    for row in np.flatnonzero(doubtful).tolist():
        alone = solve(scenarios.model(row), **rules.options)
        proofs.adopt(row, alone.offered, alone.expected_profit, alone.upper_bound)
    return proofs
