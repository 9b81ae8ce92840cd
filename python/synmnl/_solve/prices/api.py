"""Solving for prices and the assortment."""

from collections.abc import Hashable, Iterable
from typing import Any

from synmnl._common import Entries, budget_of
from synmnl._model import Model, checked_model, compiled
from synmnl._model.decomposition import TreeDecomposition
from synmnl._model.rules import Constraint, compile_rules
from synmnl._solve.prices.demand import checked_demand
from synmnl._solve.prices.run import PricedRun, StillRun
from synmnl._solve.solution import PricedSolution, Solution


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
    budget = budget_of(threads, time_limit, memory_limit)
    given = {"price": price, "sensitivity": sensitivity, "ladder": ladder, "response": response}
    given |= {"min_price": min_price, "max_price": max_price}
    demand = checked_demand(compiled(checked_model(model)), given, budget.untimed)
    rules = compile_rules(
        model, include, exclude, min_products, max_products, constraints, current, max_changes
    )
    effort = budget, method, decomposition, gap
    if demand.is_still or not len(model):
        run: PricedRun | StillRun = StillRun(model, demand, rules, *effort)
    else:
        run = PricedRun(model, demand, price if isinstance(price, str) else None, rules, *effort)
    if isinstance(run, PricedRun) and demand.endings is not None:
        run.doubt_endings()
    solution = run.finish(start, progress, verify)
    assert isinstance(solution, PricedSolution)
    return solution
