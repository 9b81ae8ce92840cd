"""Solving for prices and the assortment."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from synmnl import _core
from synmnl._common import Budget, Entries, Floats, Mask, SynmnlError, some, warn
from synmnl._model import (
    CompiledRules,
    Constraint,
    Model,
    Rules,
    checked_model,
    compile_rules,
    compiled,
)
from synmnl._model.decomposition import TreeDecomposition
from synmnl._newton import (
    Certificate,
    Effort,
    Interrupted,
    Newton,
    Origin,
    PricedSolution,
    Repricing,
    Solution,
    Start,
    solution_of,
    with_prices,
)
from synmnl._variants.prices.newton import UNPRICED, PricedNewton
from synmnl._variants.prices.pricing import Pricing
from synmnl._variants.prices.response import PriceArguments, checked_response, todays_price


def solve_prices(
    model: Model,
    *,
    price: Entries,
    sensitivity: Entries | None = None,
    min_price: Entries | None = None,
    max_price: Entries | None = None,
    ladder: Any = None,
    response: Any = None,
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
    progress: bool = False,
) -> PricedSolution:
    """Find the assortment and the prices with the highest expected profit.

    A price multiplies its product's whole weight, boosts included. No rule can tie two prices
    together. Each of the first four options is a number, an entry a product, or the name of an
    attribute. The options that are not described here are those of `solve`.

    Parameters
    ----------
    model
        The catalogue at today's prices.
    price
        Today's prices. A product's cost is its price less its profit.
    sensitivity
        A weight is multiplied by exp(-sensitivity * rise in price).
    min_price, max_price
        The bounds, with NaN for none. Equal bounds hold a price still.
    ladder
        The prices to choose from: one list for all, or a row a product with NaN to pad. The
        bounds still apply.
    response
        Each rung's multiplier of the weight, in place of `sensitivity`.

    Raises
    ------
    InputError
        Naming the product, as when its sensitivity is 0 or less and its price has no upper bound.
    """
    rules = Rules(include, exclude, min_products, max_products, constraints, current, max_changes)
    effort = Effort(time_limit, gap, threads, memory_limit, method, decomposition, verify, progress)
    given = PriceArguments(price, sensitivity, min_price, max_price, ladder, response)
    solution = optimise_prices(given, checked_model(model), rules, effort, start)
    assert isinstance(solution, PricedSolution)
    return solution


def optimise_prices(
    given: PriceArguments, model: Model, rules: Rules, effort: Effort, start: Start = None
) -> Solution:
    budget, allowed = effort.budget(), compile_rules(model, rules)
    nothing = np.zeros(len(model), np.bool_)
    needs_prices = effort.time_limit is not None and not allowed.obeyed_by(nothing)
    first = budget.at_least(effort.patience) if needs_prices else budget
    try:
        return _search(given, (model, allowed, effort, budget), first, start)
    except _core.Timeout:
        if needs_prices:
            raise SynmnlError(UNPRICED) from None
    except KeyboardInterrupt as stop:
        raise stop if isinstance(stop, Interrupted) else Interrupted() from None
    warn("time ran out before the prices to choose from were read once, so nothing is offered")
    empty = solution_of(
        Certificate(nothing, 0.0), "time_limit", effort.method, 0, model, allowed, []
    )
    return _unchanged(empty, todays_price(compiled(model), given, budget))


def _unchanged(solution: Solution, price: Floats) -> Solution:
    return with_prices(solution, price, Repricing(price, None, np.zeros(len(price), np.int8), None))


def _search(
    given: PriceArguments,
    search: tuple[Model, CompiledRules, Effort, Budget],
    first: Budget,
    start: Start,
) -> Solution:
    """Raises Timeout if the budget `first` ends before there is an assortment with prices."""
    model = search[0]
    response = checked_response(compiled(model), given, first)
    if response.is_still(first.context) or not len(model):
        price = np.array(np.broadcast_to(response.price, len(model)))
        try:
            return _unchanged(Newton(*search).run(start), price)
        except Interrupted as stop:
            raise Interrupted(stop.solution and _unchanged(stop.solution, price)) from None
    pricing = Pricing(compiled(model), response, first)
    driver = PricedNewton(*search, pricing, given.price if isinstance(given.price, str) else None)
    if response.endings is not None and len(held := np.flatnonzero(pricing.without_ending())):
        warn(
            f"no price with such an ending is within the bounds of {len(held):,} products, "
            f"such as {model.products[held[0]]!r}, so they stay as they are"
        )
    solution = driver.run(start)
    if response.endings is not None:
        _warn_of_turns(model, solution, driver.turned)
    return solution


def _warn_of_turns(model: Model, solution: Solution, turned: Mask) -> None:
    prices = Origin(solution).prices
    assert prices is not None
    is_cut = prices.new < prices.old
    for among, moved, other in (is_cut, "cut", "higher"), (~is_cut, "raised", "lower"):
        if names := compiled(model).ids.take(np.flatnonzero(turned & among)):
            warn(
                f"the price of {some(names)} is {moved} only because no {other} price with such an "
                "ending is within the bounds"
            )
