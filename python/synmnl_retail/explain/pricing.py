"""What each rule on prices costs, and what more revenue would cost, from further solves."""

import time
from typing import Any, NamedTuple

import numpy as np

from synmnl import (
    InputError,
    Mixture,
    Model,
    PricedSolution,
    PriceIndex,
    PriceRatio,
    SynmnlError,
    solve_prices,
)
from synmnl._internal import Endings, Interrupted, Origin, compiled, typical
from synmnl_retail.common import figure
from synmnl_retail.explain.words import labels
from synmnl_retail.rules import constraint_words

# With more ratios than this, they are valued together.
_MOST_RATIOS = 8
# The shares of each cost that count in a point of the trade-off. Coarse ones come first.
_COST_SHARES = (1, 0, 0.5, 0.75, 0.25, 0.875, 0.625, 0.375, 0.125, 0.94, 0.81, 0.69, 0.56)


class Sales(NamedTuple):
    """The expected figures per customer of one range and price list."""

    profit: float
    revenue: float
    units: float


def sales_today(solution: PricedSolution) -> Sales:
    """Return what `current`, or else every product, sells at today's prices."""
    origin = Origin(solution)
    assert origin.prices is not None
    today = np.ones_like(solution.offered) if origin.today is None else origin.today
    bought, earned = origin.given_demand.probabilities(today), origin.given_demand.earnings(today)
    return Sales(float(earned.sum()), float(bought @ origin.prices.old), float(bought.sum()))


class _Repricer:
    """Solves a priced solution's problem again with some changes, within one time limit."""

    def __init__(self, solution: PricedSolution, time_limit: float) -> None:
        origin = Origin(solution)
        ties, options = origin.price_rules, origin.price_arguments
        if endings := options.pop("endings", None):
            options["ladder"] = Endings(*endings)
        self._can_move = bool(options)
        self.constraints = [*origin.rules.constraints, *ties.constraints]
        rules = origin.rules._asdict() | ties._asdict() | {"constraints": self.constraints}
        self._options: dict[str, Any] = options | rules | {"start": solution}
        self._seconds, self._deadline = time_limit / 3, time.monotonic() + time_limit

    def best(self, model: Model | Mixture, **changes: Any) -> PricedSolution | None:
        """Return the best found with these keywords changed, or None if time ran out first."""
        if not self._can_move or (left := self._deadline - time.monotonic()) <= 0:
            return None
        try:
            return solve_prices(
                model, **self._options | changes, time_limit=min(left, self._seconds)
            )
        except InputError:
            raise
        except SynmnlError:
            return None
        except Interrupted:  # its solution is for other rules than the caller's
            raise Interrupted from None


class RuleCost(NamedTuple):
    """A rule on prices, and the profit per customer that dropping it alone would gain."""

    words: str
    reached: str  # what the rule limits, at the new prices
    cost: float | None  # 0 if it does not bind, and None if that is not known
    is_exact: bool  # or else it may cost more


def rule_costs(solution: PricedSolution, time_limit: float) -> list[RuleCost]:
    """Solve again without each rule on prices, in at most about `time_limit` seconds in all."""
    origin, again, today = Origin(solution), _Repricer(solution, time_limit), sales_today(solution)
    ties, prices = origin.price_rules, origin.prices
    assert prices is not None
    tests: list[tuple[str, str, dict[str, Any]]] = []

    def add(words: str, reached: str, rules: list[Any]) -> None:
        dropped = set(map(id, rules))
        kept = [each for each in again.constraints if id(each) not in dropped]
        tests.append((words, reached, {"constraints": kept}))

    def label(product: Any) -> str:
        return labels(origin.model, origin.demand.ids.positions([product], "a ratio"))[0]

    ratios = [rule for rule in ties.constraints if isinstance(rule, PriceRatio)]
    for rule in ties.constraints:
        if not isinstance(rule, PriceRatio) or len(ratios) <= _MOST_RATIOS:
            add(constraint_words(rule, label), _reached(rule, solution), [rule])
    if len(ratios) > _MOST_RATIOS:
        add(f"{len(ratios):,} ratios of prices", "", ratios)
    if ties.max_repriced is not None:
        moved = f"{np.count_nonzero(~np.isclose(prices.new, prices.old, 1e-12, 0)):,}"
        tests.append((f"at most {ties.max_repriced:,} prices move", moved, {"max_repriced": None}))
    for name in "revenue", "units":
        if (floor := getattr(ties, f"min_{name}")) is not None:
            old = getattr(today, name)
            reached = f"{getattr(solution, name) / old:.1%}" if old > 0 else ""
            tests.append(
                (f"{name} at least {100 * floor:g}% of today's", reached, {f"min_{name}": None})
            )
    costs = []
    for words, reached, changes in tests:
        free = again.best(origin.given, **changes)
        is_exact = free is not None and free.status == solution.status == "optimal"
        gain = 0.0 if free is None else free.expected_profit - solution.upper_bound
        costs.append(
            RuleCost(words, reached, max(gain, 0.0) if is_exact or gain > 0 else None, is_exact)
        )
    return costs


def _reached(rule: object, solution: PricedSolution) -> str:
    """Return the price index or the ratio that a rule limits, or "" for other rules."""
    origin = Origin(solution)
    model, price = compiled(typical(origin.given)), solution.price
    if isinstance(rule, PriceIndex):
        today = np.ones_like(solution.offered) if origin.today is None else origin.today
        basket = origin.given_demand.probabilities(today) @ price
        return f"{basket / sales_today(solution).revenue:.3f}"
    if not isinstance(rule, PriceRatio):
        return ""
    ends = model.ids.positions([rule.product, rule.other], repr(rule))
    if not solution.offered[ends].all():
        return "not both offered"
    one, other = (price / model.attribute_numbers(rule.per, repr(rule)) if rule.per else price)[
        ends
    ]
    return figure(one / other, digits=3) if other else ""


def trade_off(solution: PricedSolution, time_limit: float) -> list[Sales]:
    """Return a model's price lists from best profit to best revenue, with no floor on revenue.

    Each maximises revenue less a share of the cost, so none with as much revenue earns more.
    """
    again, origin = _Repricer(solution, time_limit), Origin(solution)
    given, prices = origin.given, origin.prices
    assert prices is not None
    assert isinstance(given, Model)
    cost, points = prices.old - given.profit, []
    for share in _COST_SHARES:
        model = given.replace(profit=prices.old - share * cost)
        if (best := again.best(model, min_revenue=None, gap=1e-4)) is not None:
            bought = compiled(best.model).probabilities(best.offered)
            points.append(Sales(float(bought @ (best.price - cost)), best.revenue, best.units))
    return sorted(points, key=lambda each: each.revenue)
