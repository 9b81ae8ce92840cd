"""`solve_prices`: its arguments, and which of two searches they go to."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from synmnl._common import Entries, InfeasibleError, warn
from synmnl._model import (
    Constraint,
    Limit,
    Mixture,
    Model,
    PriceRules,
    Rules,
    at_prices,
    checked_model,
    compiled,
    demand,
    ignoring_synergy,
    split_rules,
    typical,
)
from synmnl._model.decomposition import TreeDecomposition
from synmnl._newton import Effort, Origin, PricedSolution, Progress, Solution, Start, logged
from synmnl._variants.prices.newton import optimise_prices
from synmnl._variants.prices.response import Endings, PriceArguments
from synmnl._variants.prices.tied import optimise_tied_prices


def solve_prices(
    model: Model | Mixture,
    *,
    price: Entries,
    sensitivity: Entries | None = None,
    min_price: Entries | None = None,
    max_price: Entries | None = None,
    ladder: Any = None,
    response: Any = None,
    max_repriced: int | None = None,
    min_revenue: float | None = None,
    min_units: float | None = None,
    method: str = "auto",
    decomposition: TreeDecomposition | None = None,
    include: Iterable[Hashable] = (),
    exclude: Iterable[Hashable] = (),
    min_products: int | None = None,
    max_products: int | None = None,
    constraints: Iterable[Constraint] = (),
    current: Iterable[Hashable] | None = None,
    max_changes: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    start: Solution | Entries | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    verify: bool = False,
    progress: Progress = False,
) -> PricedSolution:
    """Find the assortment and the prices with the highest expected profit.

    A price multiplies its product's whole weight, boosts included. Each of the first four options
    is a number, an entry a product, or the name of an attribute. A mixture and the rules on prices
    need a ladder. The options that are not described here are those of `solve`.

    Parameters
    ----------
    model
        The catalogue at today's prices, or a `Mixture`, which gets one range and one price list.
    price
        Today's prices. A product's cost is its price less its profit.
    sensitivity
        A weight is multiplied by exp(-sensitivity * rise in price). For a mixture it may have a row
        for each segment.
    min_price, max_price
        The bounds, with NaN for none. Equal bounds hold a price still.
    ladder
        The prices to choose from: one list for all, or a row a product with NaN to pad. The
        bounds still apply.
    response
        Each rung's multiplier of the weight, in place of `sensitivity`.
    max_repriced
        The most offered products whose price may move. It adds today's price to each ladder.
    min_revenue, min_units
        Floors, as multiples of what `current`, or else every product, sells at today's prices.
    constraints
        Those of `solve`, and `SamePrice`, `PriceRatio` and `PriceIndex`.

    Raises
    ------
    InputError
        Naming the product, as when its sensitivity is 0 or less and its price has no upper bound.
    InfeasibleError
        Naming the rules that cannot all hold.
    """
    rules = Rules(include, exclude, min_products, max_products, constraints, current, max_changes)
    rules, ties = split_rules(rules, max_repriced, min_revenue, min_units)
    effort = Effort(time_limit, gap, threads, memory_limit, method, decomposition, verify, progress)
    given = PriceArguments(price, sensitivity, min_price, max_price, ladder, response)
    solution = _optimise(given, model, (rules, ties), effort, start)
    _doubt_limits(rules, solution)
    return solution


def _optimise(
    given: PriceArguments,
    model: Model | Mixture,
    rules: tuple[Rules, PriceRules],
    effort: Effort,
    start: Start = None,
) -> PricedSolution:
    if isinstance(model, Mixture) or rules[1] != PriceRules():
        checked_model(typical(model))
        solution = optimise_tied_prices(given, model, rules, effort, start)
    else:
        solution = optimise_prices(given, checked_model(model), rules[0], effort, start)
    assert isinstance(solution, PricedSolution)
    return logged(solution)


def _doubt_limits(rules: Rules, solution: PricedSolution) -> None:
    """Warn of each `Limit` on today's prices, which was probably meant for the new ones."""
    origin = Origin(solution)
    for rule in rules.constraints:
        if isinstance(rule, Limit) and isinstance(rule.usage, str) and origin.prices is not None:
            usage = compiled(typical(origin.given)).attribute_numbers(rule.usage, repr(rule))
            is_price = rule.usage == origin.prices.change.column
            if is_price or np.array_equal(usage, origin.prices.old):
                warn(
                    f"{rule!r} is applied to today's prices, and not to the new ones. PriceIndex "
                    "limits the level of the new prices"
                )


def prices_ignoring_synergy(solution: Solution, effort: Effort) -> tuple[Solution, float] | None:
    """Solve a priced solution's problem as if there were no synergy.

    Returns that solution and what it really earns, or None if a floor is then out of reach.
    """
    origin = Origin(solution)
    given, rules = origin.price_arguments, (origin.rules, origin.price_rules)
    if endings := given.pop("endings"):
        given["ladder"] = Endings(*endings)
    try:
        blind = _optimise(PriceArguments(**given), ignoring_synergy(origin.given), rules, effort)
    except InfeasibleError:
        return None
    prices = Origin(blind).prices
    assert prices is not None
    assert prices.change.factor is not None
    real = demand(at_prices(origin.given, prices.old, prices.new, prices.change.factor))
    return blind, real.expected_profit(blind.offered, effort.budget().untimed)
