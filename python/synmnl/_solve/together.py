"""Scenarios that take each Newton step together, in one call of a kernel."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from synmnl import _core
from synmnl._budget import Budget, cores
from synmnl._methods.dp import thin_plan
from synmnl._methods.step import Step, step_of
from synmnl._model.faults import DWARFS
from synmnl._model.kernels import reordered
from synmnl._model.layout import Rooting
from synmnl._model.scenarios import Scenarios
from synmnl._rules import Rules
from synmnl._solve.api import solve
from synmnl._solve.certificate import Certificates
from synmnl._solve.dinkelbach import converge
from synmnl._types import IN, Fixed, Floats

# Past this size the scratch leaves the cache, and a single solve spends its time in the kernels.
_MAX_PRODUCTS = 50_000

Best = Callable[[Floats, Fixed | None], Step[Floats]]


def together(scenarios: Scenarios, rules: Rules, budget: Budget) -> Certificates | None:
    """None if no kernel suits. A scenario that is not proven needs a solve of its own."""
    model, count, fixed = scenarios.shared, scenarios.count, rules.fixed
    is_ruled = rules.rows is not None
    if not (count and 0 < model.size <= _MAX_PRODUCTS) or (is_ruled and rules.size_limit is None):
        return None
    rooting = None if is_ruled else model.layout.rooting(budget.context)
    # Scenarios tend to be alike, so one's optimum is a good first level for all. This also
    # refuses rules that cannot hold.
    effort: dict[str, Any] = {
        "threads": budget.context.threads,
        "memory_limit": budget.memory,
        "gap": 0.01 if rooting is None else None,
    }
    guess = solve(scenarios.model(count // 2), **rules.options | effort)
    best = (
        _on_graph(scenarios, rules, budget)
        if rooting is None
        else _in_lanes(scenarios, rooting, budget)
    )
    offered, profit = np.zeros((count, model.size), np.bool_), np.zeros(count)
    if fixed is not None:
        offered, _, _, profit, _ = best(np.zeros(count), (fixed == IN).astype(np.int8))
    proofs = Certificates(offered, profit, scenarios.no_purchase)
    converge(lambda delta: [best(delta, fixed)], proofs, guess.expected_profit)
    if rooting is not None and rooting.order is not None:
        proofs.offered = proofs.offered.take(np.argsort(rooting.order), axis=1)
    # Where rounding may have had a say, a single solve looks closer.
    doubtful = scenarios.most_turnover > DWARFS * np.abs(proofs.profit)
    if fixed is None:
        doubtful &= proofs.profit > 0
    doubtful |= scenarios.losses > DWARFS * scenarios.no_purchase
    proofs.upper_bound[doubtful] = math.inf
    return proofs


def _in_lanes(scenarios: Scenarios, rooting: Rooting, budget: Budget) -> Best:
    """Its assortments are in the rooting's order."""
    profit, weight = (
        reordered(each, rooting.order) for each in (scenarios.profit, scenarios.weight)
    )
    boosts = scenarios.shared.kernels.rooted_boosts(rooting)

    def best(delta: Floats, fixed: Fixed | None) -> Step[Floats]:
        pins = None if fixed is None else reordered(fixed, rooting.order)
        offered, sales = _core.solve_scenarios(
            rooting.parent, profit, weight, *boosts, delta, pins, budget.context
        )
        offered = offered.reshape(len(delta), -1)
        return step_of(offered, sales[::2], sales[1::2], scenarios.no_purchase, delta)

    return best


def _on_graph(scenarios: Scenarios, rules: Rules, budget: Budget) -> Best:
    model, context = scenarios.shared, budget.context
    numbers = scenarios.profit, scenarios.weight, model.synergies[2]
    most = model.size if rules.size_limit is None else rules.size_limit
    memory = budget.memory / cores()
    plan, gave_up = thin_plan(model, budget), np.zeros(scenarios.count)

    def best(delta: Floats, fixed: Fixed | None) -> Step[Floats]:
        offered, sales, slack = _core.solve_on_any_graph(
            *model.layout.wiring(context),
            *numbers,
            delta + gave_up,
            fixed,
            most,
            plan,
            memory,
            context,
        )
        offered = offered.reshape(len(delta), -1)
        step = step_of(offered, sales[::2], sales[1::2], scenarios.no_purchase, delta)
        # Where the kernel gave up, NaN is neither an assortment, a bound, nor a level to try again.
        gave_up[np.isnan(slack)] = math.nan
        return step._replace(profit=step.profit + gave_up, excess=step.excess + slack + gave_up)

    return best
