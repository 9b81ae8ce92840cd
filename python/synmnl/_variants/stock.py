"""Plan assortments under limited stock, by column generation.

This solves the choice-based linear program of Gallego et al. (2004) and Liu and van Ryzin (2008).
Charge a multiplier for each unit of stock sold. The best assortment at the lowered profits, plus
what the whole stock is worth at those rates, bounds every plan, and is a candidate for the mix.
"""

import itertools
import math
import time
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from synmnl._common import (
    Floats,
    InfeasibleError,
    InputError,
    Ints,
    Mask,
    Rows,
    SynmnlError,
    Tabular,
    TimeLimitError,
    Versioned,
    by_product,
    floats,
    frozen,
    load_highs,
    positive,
    run_highs,
    some,
)
from synmnl._model import Constraint, Model, Rules, checked_model, compile_rules, compiled
from synmnl._newton import (
    TOLERANCE,
    Certificate,
    Effort,
    OnInterrupt,
    Solution,
    Status,
    relative_gap,
)
from synmnl._solve import optimise


@dataclass(frozen=True, eq=False, repr=False)
class StockPlan(Versioned, Tabular):
    """A plan that says which assortments to offer, each to what share of the customers.

    `to_frame` has a row a product. Its columns are product, stock (NaN for no limit),
    expected_sales, bid_price and share_offered, the share of the customers who see the product.

    Attributes
    ----------
    assortments
        One boolean mask a row, in the model's order of products. A row may offer nothing.
    shares
        The share of the customers who see each assortment, largest first. They sum to 1.
    expected_profit
        Per customer, as in `Solution`; `total_profit` is for all of them.
    upper_bound
        No plan earns more per customer.
    status
        "optimal" if the bound is within a relative 1e-9, "time_limit" if time ran out first,
        "interrupted" after Ctrl-C, and otherwise "gap".
    bid_prices
        For each product, what one more unit of stock adds to the total profit, at the margin.
    expected_sales
        The units of each product that the plan sells.
    customers
        The number planned for.
    """

    __module__ = "synmnl"  # for pickles to name

    assortments: Mask
    shares: Floats
    expected_profit: float
    upper_bound: float
    status: Status
    bid_prices: Floats
    expected_sales: Floats
    customers: float
    _model: Model
    _stock: Floats

    @property
    def total_profit(self) -> float:
        """The expected profit from all the customers."""
        return self.expected_profit * self.customers

    @property
    def gap(self) -> float:
        """How far the bound is above the expected profit, as a share of it."""
        return relative_gap(self.expected_profit, self.upper_bound)

    def _columns(self) -> dict[str, object]:
        return {
            "product": compiled(self._model).ids,
            "stock": np.where(np.isinf(self._stock), np.nan, self._stock),
            "expected_sales": self.expected_sales,
            "bid_price": self.bid_prices,
            "share_offered": np.minimum(self.shares @ self.assortments, 1.0),
        }

    def __repr__(self) -> str:
        bound = "" if self.status == "optimal" else f", upper bound {self.upper_bound:.6g}"
        noun = "assortment" if len(self.shares) == 1 else "assortments"
        return (
            f"StockPlan({self.status}: {len(self.shares):,} {noun}, "
            f"expected profit {self.expected_profit:.6g} a customer{bound})"
        )


class Mix(NamedTuple):
    """A solution of the master program. `multipliers` are the duals of the stocks."""

    assortments: Mask
    shares: Floats
    profit: float
    multipliers: Floats


class Master:
    """The master LP: maximise Σ share · profit, with Σ share · sales <= supply and Σ share = 1.

    Everything is per customer. HiGHS has absolute tolerances, so it sees each stock in units of
    `sales_unit` and the profit in units of `profit_unit`.
    """

    def __init__(self, supply: Floats, sales_unit: Floats, profit_unit: float) -> None:
        self._sales_unit, self._profit_unit = sales_unit, profit_unit
        self._assortments: list[Mask] = []
        self._known: set[bytes] = set()
        count, none = len(supply), np.zeros(0)
        lower, upper = np.append(np.full(count, -math.inf), 1), np.append(supply / sales_unit, 1)
        rows = Rows(np.zeros(count + 2, np.int64), none, none, lower, upper)
        self._highs = load_highs(none, none, none, rows, maximise=True)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
        self._highs.setOptionValue("presolve", "off")
        # New columns leave the last basis feasible, which suits the primal simplex method.
        self._highs.setOptionValue("simplex_strategy", 4)

    def add(self, offered: Mask, profit: float, sales: Floats) -> bool:
        """Add an assortment, and say whether it is new."""
        key = np.packbits(offered).tobytes()
        if key in self._known:
            return False
        self._known.add(key)
        self._assortments.append(offered)
        column = np.append(sales / self._sales_unit, 1.0)
        rows = np.flatnonzero(column).astype(np.int32)
        self._highs.addCol(profit / self._profit_unit, 0, math.inf, len(rows), rows, column[rows])
        return True

    def solve(self, deadline: float) -> Mix | None:
        """Return the best mix, or None if HiGHS fails or times out, which spoils the master."""
        if not run_highs(self._highs, deadline) or self._highs.getModelStatus().name != "kOptimal":
            return None
        solution = self._highs.getSolution()
        shares = np.array(solution.col_value)
        used = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > 1e-14)]
        duals = np.array(solution.row_dual[:-1]).clip(min=0)
        return Mix(
            np.array([self._assortments[k] for k in used]),
            shares[used] / shares[used].sum(),
            self._highs.getObjectiveValue() * self._profit_unit,
            duals * self._profit_unit / self._sales_unit,
        )


class Stocks(NamedTuple):
    """The products whose stock could run out, and their stock per customer."""

    products: Ints
    supply: Floats
    # A bound on the product's sales under any assortment.
    reach: Floats


class ColumnGeneration:
    """The search for a plan. `mix` is the best so far, and `multipliers` prove `bound`."""

    mix: Mix

    def __init__(
        self, model: Model, stocks: Stocks, rules: Rules, effort: Effort, deadline: float
    ) -> None:
        self._model, self._stocks, self._deadline = model, stocks, deadline
        self._rules = rules
        # One hard solve must not take all the time, so each is short while they find new columns.
        limit, gap = effort.time_limit, effort.gap
        self._effort = effort._replace(time_limit=limit and limit / 100, gap=gap and gap / 2)
        self._last: Solution | None = None
        # The plan takes a pass over the catalogue for each assortment, so time is kept for that.
        self._end, self._pass = deadline, math.inf
        self.bound, self.multipliers = math.inf, np.zeros(len(stocks.supply))

    def begin(self) -> None:
        """Solve with no regard to stock, which gives the first column and the master's units."""
        model, stocks = self._model, self._stocks
        first = self._best_at(self.multipliers)
        # The size of the terms of a profit, to which its rounding is relative.
        self.turnover = float(np.abs(model.profit) @ model.purchase_probabilities(first)) or 1.0
        supply, reach = stocks.supply, stocks.reach
        sales_unit = np.where(supply > 0, np.maximum(supply, 1e-6 * reach), reach)
        self._master = Master(supply, sales_unit, self.turnover / 100)
        # The most that each stock is seen to sell.
        self._most = supply
        self.add(first)

    def add(self, offered: Mask, charge: float = 0.0) -> tuple[bool, Floats]:
        """Add an assortment, less any `charge`. Returns whether it is new, and its sales."""
        began = time.monotonic()
        sales = self._model.purchase_probabilities(offered)
        self._pass = min(self._pass, time.monotonic() - began)
        profit, sales = float(self._model.profit @ sales) - charge, sales[self._stocks.products]
        self._most = np.maximum(self._most, sales)
        return self._master.add(offered, profit, sales), sales

    def within(self, gap: float) -> bool:
        return self.bound - self.mix.profit <= gap * abs(self.mix.profit) + 1e-13 * self.turnover

    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def run(self, gap: float, *, floor: float = -math.inf) -> None:
        """Add assortments until the gap closes, time runs out or the bound is below `floor`.

        The assortments added so far must allow a mix within stock.
        """
        mix = self._master.solve(math.inf)
        if mix is None:
            raise SynmnlError("HiGHS cannot plan this: the sales and stocks are too far apart")
        while mix is not None:
            self.mix, self._deadline = mix, self._end - len(mix.shares) * self._pass
            if self.within(gap) or self.bound < floor or self.out_of_time():
                return
            # If the master's own multipliers bring nothing new, no assortment can improve the mix.
            if self.add(self._best_at(mix.multipliers))[0]:
                self._explore()
            elif not self._stop_being_rough():
                return
            mix = self._master.solve(self._deadline)

    def _stop_being_rough(self) -> bool:
        """Lift the short time limit and the gap of the inner solves. Return whether any was set."""
        rough, self._effort = self._effort, self._effort._replace(time_limit=None, gap=None)
        return bool(rough.time_limit or rough.gap)

    def _explore(self) -> None:
        """Add assortments found by subgradient steps from the best multipliers so far.

        The master's multipliers swing widely, and on their own take very many rounds. These steps
        stay close, and give assortments that on average sell what is in stock, so they mix well.
        """
        supply, multipliers = self._stocks.supply, self.multipliers
        gap = min(max(self.bound - self.mix.profit, 0.0) / self.turnover, 0.1)
        step = self.turnover * math.sqrt(gap)
        scarce, repeats = self.mix.multipliers > 0, 0
        for count in itertools.count():
            if 2 * count >= np.count_nonzero(scarce) or repeats > 5 or self.out_of_time():
                return
            new, sales = self.add(self._best_at(multipliers))
            repeats = 0 if new else repeats + 1
            excess = (sales - supply) / np.where(self._most > 0, self._most, 1)
            multipliers = np.maximum(multipliers + step * excess, 0)
            scarce |= multipliers > 0

    def _best_at(self, multipliers: Floats) -> Mask:
        profit = self._model.profit.copy()
        profit[self._stocks.products] -= multipliers
        left = min(max(self._deadline - time.monotonic(), 0.0), self._effort.time_limit or math.inf)
        effort = self._effort._replace(time_limit=left if left < math.inf else None)
        try:
            model = self._model.replace(profit=profit)
            self._last = optimise(model, self._rules, effort, self._last)
        except TimeLimitError:
            if not self._stop_being_rough():
                raise
            return self._best_at(multipliers)
        bound = self._last.upper_bound + float(multipliers @ self._stocks.supply)
        if bound < self.bound:
            self.bound, self.multipliers = bound, multipliers
        return self._last.offered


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

    This is the deterministic (fluid) plan: it takes sales to be exactly their expectation. Every
    assortment of the plan obeys the rules. Those, and the other options, are as in `solve`.

    Parameters
    ----------
    model
        The catalogue.
    customers
        The expected number of customers, those who buy nothing included.
    stock
        Units in stock: one number a product (infinite for no limit), a mapping from the ids of the
        limited products, or the name of an attribute (blank for no limit).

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
    options = model, stocks, rules.given, effort, deadline
    search, nothing = ColumnGeneration(*options), np.zeros(len(model), np.bool_)

    def plan(interrupted: bool) -> StockPlan:
        assortments, shares = search.mix.assortments, search.mix.shares
        sales, bid_prices = np.zeros((2, len(model)))
        for offered, share in zip(assortments, shares, strict=True):
            sales += share * model.purchase_probabilities(offered)
        bid_prices[stocks.products] = search.multipliers
        profit = float(model.profit @ sales)
        bound = search.bound
        if search.within(0.0):  # what is left is rounding, unless it is the worth of a tiny stock
            bound = max(profit, min(bound, float(search.multipliers @ stocks.supply)))
        certificate = Certificate(assortments, profit, gap, bound)
        return StockPlan(
            assortments=frozen(assortments),
            shares=frozen(shares),
            expected_profit=profit,
            upper_bound=bound,
            status=certificate.status(search.out_of_time(), interrupted),
            bid_prices=frozen(bid_prices),
            expected_sales=frozen(sales * customers),
            customers=customers,
            _model=model,
            _stock=units,
        )

    with OnInterrupt(lambda: plan(True) if hasattr(search, "mix") else None):
        search.begin()
        for offered in [nothing] if rules.obeyed_by(nothing) else _feasible_mix(*options):
            search.add(offered)
        search.run(gap)
        return plan(False)


def _units(model: Model, stock: ArrayLike | Mapping[Any, float] | str) -> Floats:
    """Return each product's stock in units, which is infinite where there is no limit."""
    if isinstance(stock, str):
        units = compiled(model).attribute_numbers(stock, "planning with stock", "stock")
        units = np.where(np.isnan(units), math.inf, units)
    else:
        stock = by_product(stock, compiled(model).ids, "stock", math.inf)
        units = floats(stock, "stock", len(model), True)
    if (is_bad := ~(units >= 0)).any():
        name = compiled(model).ids.name(at := int(is_bad.argmax()))
        raise InputError(f"the stock of {name} must be 0 or more, not {units[at]}")
    return units


def _limited(model: Model, supply: Floats) -> Stocks:
    _, target, boost = model.synergies
    most = model.weight + np.bincount(target, boost.clip(min=0), len(model))
    reach = most / (model.no_purchase + most)
    products = np.flatnonzero(supply < reach)
    return Stocks(products, supply[products], reach[products])


def _feasible_mix(
    model: Model, stocks: Stocks, rules: Rules, effort: Effort, deadline: float
) -> list[Mask]:
    """Return assortments that mix within stock, for rules that forbid offering nothing.

    This is a phase one: nothing earns a profit, and offering nothing is allowed at a charge of 1.
    """
    no_profit = model.replace(profit=np.zeros(len(model)))
    search = ColumnGeneration(no_profit, stocks, rules, effort, deadline)
    search.begin()
    search.add(np.zeros(len(model), np.bool_), charge=1.0)
    search.run(0.0, floor=-TOLERANCE)
    if search.mix.profit > -1e-12:
        return [offered for offered in search.mix.assortments if offered.any()]
    if search.bound >= -TOLERANCE and search.out_of_time():
        raise TimeLimitError(
            "no plan within stock that obeys the rules was found within time_limit"
        )
    short = stocks.products[search.multipliers > 0].tolist()
    names = some([compiled(model).ids.name(at) for at in short], 5)
    # Only these rules can force a product in.
    forcing = [(name, each) for name in ("include", "constraints") for each in getattr(rules, name)]
    forcing += [("min_products", rules.min_products)] if rules.min_products else []
    raise InfeasibleError(
        f"the rules force more sales than there is stock, of {names}",
        rules=[*(("stock", model.products[at]) for at in short), *forcing],
    )
