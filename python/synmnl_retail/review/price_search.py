"""Choosing one zone's price list, and holding the prices whose changes too few draws support."""

from typing import Any, NamedTuple

import numpy as np

from synmnl import InfeasibleError, Mixture, Model, PricedSolution, solve_prices
from synmnl._internal import Effort, Rules, compiled
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain import units_at
from synmnl_retail.review.evidence import mostly_gains
from synmnl_retail.rules import price_keywords

_ROUNDS = 3
# In the search for the least moves, the elasticity of a doubtful product and the share that buys.
_STEEP, _FEW_BUY = 10.0, 1e-6


class PriceSales(NamedTuple):
    """The demand of some stores at any price list. Tables are stores x products."""

    today: Floats  # a period's units at the old prices
    elasticity: Floats  # of each weight, at the old prices
    share: float  # the logit's share of buyers
    # At 0 a weight is exponential in its price, as the solver takes it. At 1 it has a constant
    # elasticity, which promises a little more from any change. Below 0 it is nearer to linear.
    bend: float = 0.0

    def units(self, ratio: Floats) -> Floats:
        """Return the units at prices that are `ratio` times the old ones."""
        rise = self.bend * np.log(ratio) + (1 - self.bend) * (ratio - 1)
        return units_at(self.today, -self.elasticity * rise, self.share)

    def falls(self) -> Floats:
        """Return the percentage of its units that each product loses if its price rises by 1%."""
        lost = self.today * self.elasticity * (1 - self.chances())
        return np.asarray(lost.sum(axis=0) / np.maximum(self.today.sum(axis=0), 1e-300))

    def chances(self) -> Floats:
        """Return the logit's purchase probabilities at the old prices."""
        total = np.maximum(self.today.sum(axis=1, keepdims=True), 1e-300)
        return np.asarray(self.share * self.today / total)


class Zone(NamedTuple):
    """The stores that share a price list, with their demand and the prices that are allowed."""

    sales: PriceSales
    draws: list[PriceSales]
    old: Floats
    cost: Floats
    ladder: Floats  # products x rungs, padded with NaN
    line: Ints  # a number for each product, equal for those that keep one price

    @property
    def is_sold(self) -> Mask:
        return np.asarray(self.sales.today.sum(axis=0) > 0)

    def earned(self, sales: PriceSales, price: Floats) -> float:
        return float(sales.units(price / self.old).sum(axis=0) @ (price - self.cost))

    def gains(self, price: Floats, over: Floats) -> Floats:
        """Return what one price list earns beyond another, under each draw."""
        return np.array([self.earned(x, price) - self.earned(x, over) for x in self.draws])

    def break_even(self) -> Floats:
        """Return the value of `falls` at which a small change of each price gains nothing."""
        sales, margin = self.sales, self.old - self.cost
        chances, lost = sales.chances(), sales.today * sales.elasticity
        forgone = np.sum(lost * (margin - (chances @ margin)[:, None]), axis=0)
        even = self.old * np.sum(lost * (1 - chances), axis=0)
        return np.where(forgone > 0, even / np.maximum(forgone, 1e-200), np.inf)

    def worths(self, price: Floats) -> Floats:
        """Return what the list would lose without each line's change, as draws x products."""
        changed, worths = price != self.old, np.zeros((len(self.draws), len(price)))
        member = 1.0 * (self.line[:, None] == self.line[changed])

        def worth(sales: PriceSales) -> Floats:
            moved = sales._replace(share=0.0).units(price / self.old)
            size = np.maximum(sales.today.sum(axis=1, keepdims=True), 1e-300)
            money, rise = moved * (price - self.cost), sales.share * (moved - sales.today) / size
            earned, total = money.sum(axis=1)[:, None], 1 + rise.sum(axis=1)[:, None]
            less = (money - sales.today * (self.old - self.cost)) @ member
            return np.asarray(np.sum(earned / total - (earned - less) / (total - rise @ member), 0))

        worths[:, changed] = list(map(worth, self.draws))
        return worths


class PriceChoice(NamedTuple):
    price: Floats
    is_held: Mask  # at the old price, for want of evidence
    solution: PricedSolution


class PriceChooser:
    """Finds the best list in the fitted model among those whose changes the draws support."""

    def __init__(self, zone: Zone, listed: Model, rules: Rules, effort: Effort) -> None:
        self._zone, self._listed, self._rules, self._effort = zone, listed, rules, effort
        self._resting = zone.old  # the price of each product while it is held
        if effort.time_limit is not None:
            self._effort = effort._replace(time_limit=effort.time_limit / (_ROUNDS + 1))

    def choose(self, is_doubtful: Mask, has_own_rules: bool) -> PriceChoice:
        """Return the list. A doubtful price moves only if the rules need that."""
        zone, best = self._zone, self._first(is_doubtful)
        for _ in range(_ROUNDS):  # holding one price alters the worth of the other changes
            is_weak = ~np.array(list(map(mostly_gains, zone.worths(best.price).T)))
            if not (is_weak := is_weak & (best.price != zone.old) & ~best.is_held).any():
                break
            other = self._feasible(best.is_held | is_weak)
            # Under a rule, a change that loses by itself may make room for one that gains.
            if other is None or (
                has_own_rules and mostly_gains(zone.gains(best.price, other.price))
            ):
                break
            best = other
        if np.any(best.price != zone.old) and not mostly_gains(zone.gains(best.price, zone.old)):
            best = self._feasible(np.ones_like(is_doubtful)) or best
        return best._replace(is_held=best.is_held & (best.price == zone.old))

    def _first(self, is_doubtful: Mask) -> PriceChoice:
        """Return the best list with doubtful prices held as near today's as the rules allow."""
        zone = self._zone
        if not is_doubtful.any():
            return self._solve(is_doubtful)
        can_stay = _is_same(zone.ladder, zone.old[:, None])[is_doubtful].any(axis=1)
        if can_stay.all() and (found := self._feasible(is_doubtful)):
            return found
        steepness = np.where(is_doubtful, _STEEP, 1 / _STEEP)
        least = self._feasible(is_doubtful, steepness) or self._solve(
            np.zeros_like(is_doubtful), steepness
        )
        self._resting = np.where(is_doubtful, least.price, zone.old)
        try:
            return self._solve(is_doubtful)
        except InfeasibleError as error:
            message = f"{error}, without moving prices whose effect the log cannot tell"
            raise InfeasibleError(message, rules=error.rules) from None

    def _feasible(self, held: Mask, steepness: Floats | None = None) -> PriceChoice | None:
        try:
            return self._solve(held, steepness)
        except InfeasibleError:
            return None

    def _solve(self, held: Mask, steepness: Floats | None = None) -> PriceChoice:
        """Solve the fitted model, or with `steepness` find the least moves that the rules need.

        For that, each product gets that elasticity and the margin that makes today's price its
        best. So few buy that products do not compete. Floors mean nothing in such a model.
        """
        zone, listed, sales = self._zone, self._listed, self._zone.sales
        total, ids = sales.today.sum(axis=1), compiled(listed).ids
        margin, elasticity, share = zone.old - zone.cost, sales.elasticity, sales.share
        if steepness is not None:
            margin, elasticity, share = zone.old / steepness, steepness, _FEW_BUY
        mixture = Mixture.from_arrays(
            margin,
            sales.today / total[:, None] * share / (1 - share),
            customers=total,
            products=ids,
            attributes=listed.attributes,
        )
        sold, unsold = (ids.take(np.flatnonzero(x)) for x in (zone.is_sold, ~zone.is_sold))
        options: Any = price_keywords(
            self._rules._replace(include=sold, exclude=unsold, current=sold)
        )
        if steepness is not None:
            options |= {"min_revenue": None, "min_units": None}
        rests = _is_same(zone.ladder, self._resting[:, None])
        ladder = np.where(
            held[:, None] & ~rests & rests.any(axis=1, keepdims=True), np.nan, zone.ladder
        )
        solution = solve_prices(
            mixture,
            price=zone.old,
            sensitivity=elasticity / zone.old,
            ladder=ladder,
            # Without bounds, `max_repriced` would allow today's price again.
            min_price=np.fmin.reduce(ladder, axis=1),
            max_price=np.fmax.reduce(ladder, axis=1),
            time_limit=self._effort.time_limit,
            gap=self._effort.gap,
            **options,
        )
        price = np.where(_is_same(solution.price, zone.old), zone.old, solution.price)
        return PriceChoice(price, held, solution)


def _is_same(price: Floats, other: Floats) -> Mask:
    return np.isclose(price, other, rtol=1e-9, atol=0)
