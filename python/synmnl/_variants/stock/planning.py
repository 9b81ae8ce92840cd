"""`plan_stock`: from the user's arguments to a plan."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from synmnl._common import (
    Floats,
    InfeasibleError,
    InputError,
    Mask,
    SynmnlError,
    by_product,
    floats,
    frozen,
    positive,
)
from synmnl._model import Constraint, Model, Rules, checked_model, compile_rules, compiled
from synmnl._newton import TOLERANCE, Certificate, Effort, OnInterrupt
from synmnl._variants.stock.generation import Generation, Stocks
from synmnl._variants.stock.plan import StockPlan

_MAX_NAMED = 5


def plan_stock(
    model: Model,
    *,
    customers: float,
    stock: ArrayLike | Mapping[Any, float] | str,
    method: str = "auto",
    include: Iterable[Hashable] = (),
    exclude: Iterable[Hashable] = (),
    min_products: int | None = None,
    max_products: int | None = None,
    constraints: Iterable[Constraint] = (),
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
) -> StockPlan:
    """Find the most profitable mix of assortments whose expected sales stay within stock.

    This is the deterministic (fluid) plan: it takes sales to be exactly their expectation.

    Parameters
    ----------
    model
        The catalogue.
    customers
        The expected number of customers, those who buy nothing included.
    stock
        Units in stock: one number a product (infinite for no limit), a mapping from the ids of the
        limited products, or the name of an attribute (blank for no limit).
    include, exclude, min_products, max_products, constraints
        The rules of `solve`, which every assortment of the plan obeys.
    time_limit
        Seconds after which the best plan so far is returned, with a bound.
    gap
        Stop once the bound is within this share of the expected profit, such as 1e-4.
    method, threads, memory_limit
        As in `solve`.

    Raises
    ------
    InputError
        If an argument is not valid.
    InfeasibleError
        If the rules cannot all hold, or force more sales than there is stock.
    """
    given = Rules(include, exclude, min_products, max_products, constraints)
    effort = Effort(time_limit, gap, threads, memory_limit, method)
    deadline, gap = effort.budget().deadline, max(effort.allowed_gap(), TOLERANCE)
    customers = positive(customers, "customers")
    units = _units(checked_model(model), stock)
    stocks = _limited(model, units / customers)
    rules = compile_rules(model, given)
    options = rules.given, effort._replace(gap=None), deadline

    def best_so_far() -> StockPlan | None:
        if search is None or not hasattr(search, "mix"):
            return None
        return _plan(model, customers, units, stocks, search, gap, True)

    search: Generation | None = None
    nothing = np.zeros(len(model), np.bool_)
    with OnInterrupt(best_so_far):
        search = Generation(model, stocks, *options)
        starts = [nothing] if rules.obeyed_by(nothing) else _within(model, stocks, *options)
        for offered in starts:
            search.add(offered)
        search.run(gap)
        return _plan(model, customers, units, stocks, search, gap, False)


def _plan(
    model: Model,
    customers: float,
    units: Floats,
    stocks: Stocks,
    search: Generation,
    gap: float,
    interrupted: bool,
) -> StockPlan:
    assortments, shares = search.mix.assortments, search.mix.shares
    sales, multipliers = np.zeros((2, len(model)))
    for offered, share in zip(assortments, shares, strict=True):
        sales += share * model.purchase_probabilities(offered)
    multipliers[stocks.products] = search.multipliers
    profit = float(model.profit @ sales)
    bound = profit if search.within(0.0) else search.bound
    return StockPlan(
        assortments=frozen(assortments),
        shares=frozen(shares),
        expected_profit=profit,
        upper_bound=bound,
        status=Certificate(assortments, profit, gap, bound).status(
            search.out_of_time(), interrupted
        ),
        bid_prices=frozen(multipliers),
        expected_sales=frozen(sales * customers),
        customers=customers,
        _model=model,
        _stock=units,
    )


def _units(model: Model, stock: ArrayLike | Mapping[Any, float] | str) -> Floats:
    """Each product's stock, infinite where there is no limit."""
    if isinstance(stock, str):
        units = _column(model, stock)
    else:
        stock = by_product(stock, compiled(model).ids, "stock", math.inf)
        units = floats(stock, "stock", len(model), True)
    for i in np.flatnonzero(~(units >= 0)).tolist():
        raise InputError(
            f"the stock of {compiled(model).ids.name(i)} must be 0 or more, not {units[i]}"
        )
    return units


def _column(model: Model, name: str) -> Floats:
    column = compiled(model).attributes.find(name, "planning with stock")
    if column.dtype.kind not in "fiu":
        cells = column.tolist()
        text = [i for i, cell in enumerate(cells) if isinstance(cell, str) and cell]
        # One entry that is not a number leaves a file's whole column as text.
        for i in sorted(text, key=lambda i: cells[i].replace(".", "", 1).isdigit()):
            raise InputError(
                f"the column {name!r} must hold only plain numbers and blanks, "
                f"but {compiled(model).ids.name(i)} has the text {cells[i]!r}"
            )
        column = np.array([None if isinstance(cell, str) else cell for cell in cells])
    units = floats(column, f"the column {name!r}", len(model), False)
    return np.where(np.isnan(units), math.inf, units)


def _limited(model: Model, supply: Floats) -> Stocks:
    _, target, boost = model.synergies
    most = model.weight + np.bincount(target, boost.clip(min=0), len(model))
    reach = most / (model.no_purchase + most)
    products = np.flatnonzero(supply < reach)
    return Stocks(products, supply[products], reach[products])


def _within(
    model: Model, stocks: Stocks, rules: Rules, effort: Effort, deadline: float
) -> list[Mask]:
    """Assortments that mix within stock, for rules that do not allow offering nothing.

    Nothing earns a profit here, and offering nothing is allowed at a charge of 1.
    """
    search = Generation(model.replace(profit=np.zeros(len(model))), stocks, rules, effort, deadline)
    search.add(np.zeros(len(model), np.bool_), charge=1.0)
    search.run(0.0, floor=-TOLERANCE)
    if search.mix.profit > -1e-12:
        return [offered for offered in search.mix.assortments if offered.any()]
    if search.bound >= -TOLERANCE and search.out_of_time():
        raise SynmnlError("no plan within stock that obeys the rules was found within time_limit")
    short = stocks.products[search.multipliers > 0].tolist()
    names = ", ".join(map(compiled(model).ids.name, short[:_MAX_NAMED]))
    more = f" and {len(short) - _MAX_NAMED} more" if len(short) > _MAX_NAMED else ""
    raise InfeasibleError(f"the rules force more sales than there is stock, of {names}{more}")
