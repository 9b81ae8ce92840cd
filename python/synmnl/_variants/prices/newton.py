"""Prices that no rule ties together: Newton's iteration, with the best prices for each level δ."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._common import (
    OUT,
    Budget,
    Floats,
    Ints,
    Mask,
    TimeLimitError,
    VerificationError,
    some,
    warn,
)
from synmnl._model import (
    UNCONSTRAINED,
    CompiledRules,
    Model,
    Rules,
    compile_rules,
    compiled,
    without_synergy,
)
from synmnl._newton import (
    Certificate,
    Effort,
    Interrupted,
    Levels,
    Newton,
    Origin,
    Repricing,
    Solution,
    Start,
    Status,
    allow_for_rounding,
    confirm,
    converge,
    first_level,
    may_cancel,
    recorded,
    solution_of,
    with_prices,
)
from synmnl._newton.methods import ForestDp, Method, ModelLists, Setting, Step, choose
from synmnl._variants.prices.pricing import MODEST, Level, Pricing
from synmnl._variants.prices.response import (
    MANY_PRICES,
    PriceArguments,
    PriceResponse,
    checked_response,
    todays_price,
)

# A guess may prove nothing. It must gain this share of the level, or as much as the last step.
_WORTH_GUESSING = 1e-7


class PricedLevels(Levels):
    """Chooses each next level when prices vary, and notes the level that priced the incumbent."""

    is_guessing = False  # whether the present level is above the one that would end the search

    def __init__(
        self,
        pricing: Pricing,
        setting: Setting,
        is_empty: bool,
        gap: float,
        ceiling: Callable[[], float],
    ) -> None:
        model, rules, offered, _, _ = setting
        self.pricing, self.most = pricing, min(MODEST, pricing.utmost)
        self.priced_at, profit = Level(0.0, self.most), 0.0
        if not is_empty and offered.any():
            self.priced_at = Level(setting.exact_step(offered, 0.0).profit, self.most)
            priced = pricing.first(self.priced_at)
            profit = setting._replace(model=priced).exact_step(offered, 0.0).profit
        super().__init__(model, rules, Certificate(offered, profit, gap))
        self._find_ceiling = ceiling
        self._leap, self._overshot = -math.inf, math.inf

    def record(self, level: float, step: Step[float]) -> None:
        super().record(level, step)
        if self.certificate.offered is step.offered and self.certificate.profit == step.profit:
            self.priced_at = Level(level, self.most)
            self.pricing.keep()
        if step.profit < level:
            self._overshot = level
        if self.pricing.demand.ladder is None:
            self._leap = _leap(level, step, self.model.no_purchase)

    def next_level(self, last: float) -> float | None:
        level = super().next_level(last)
        if level is None:
            return None
        guess = self._leap
        if self._overshot > level:
            guess = min(guess, (level + self._overshot) / 2)
        least = min(_WORTH_GUESSING * abs(level), abs(level - last))
        self.is_guessing = guess > level + least and guess != last
        return guess if self.is_guessing else level

    def ceiling(self) -> float:
        return self._find_ceiling()


def _leap(level: float, step: Step[float], no_purchase: float) -> float:
    """Guess the optimal level: where h meets no_purchase * δ if it falls exponentially from here.

    With unbounded prices it does, and Newton's steps would only gain 1 / sensitivity each.
    """
    height = step.revenue - level * step.weight
    if not (height > 0 and step.weight > 0):
        return -math.inf
    rate = step.weight / height
    # With y = rate * δ, this is y + log y = total, which Lambert's W solves.
    total = rate * level + math.log(step.weight) - math.log(no_purchase)
    if not -30 < total < 1e15:
        return -math.inf
    y = total - math.log(total) if total > 1 else math.exp(total) / (1 + math.exp(total))
    for _ in range(4):
        y *= (1 + total - math.log(y)) / (1 + y)
    return y / rate


class Priced(Method):
    def __init__(self, setting: Setting, name: str, levels: PricedLevels) -> None:
        super().__init__(setting)
        self._inner, self._asked = choose(name, setting), name
        self.name, self.margin = self._inner.name, self._inner.margin
        self._levels, self._pricing = levels, levels.pricing

    def steps(self, delta: float) -> Iterator[Step[float]]:
        levels = self._levels
        while True:
            is_beaten = is_held_up = False
            for step, is_held_up in self._at(Level(delta, levels.most)):
                self.name, is_beaten = self._inner.name, step.profit > delta
                yield step._replace(excess=math.inf) if is_held_up else step
            can_cut_deeper = is_held_up and levels.most != self._pricing.utmost
            if is_beaten or levels.is_guessing or not can_cut_deeper:
                return
            # The lowest prices are now needed, so what was ruled out without them no longer holds.
            levels.most = self._pricing.utmost
            setting = self.setting._replace(start=levels.certificate.offered)
            self._inner = choose(self._asked, setting)

    def _at(self, level: Level) -> Iterator[tuple[Step[float], bool]]:
        (_, rules, _, budget, _), pricing = self.setting, self._pricing
        if pricing.is_fused and isinstance(self._inner, ForestDp) and self._inner.name == "path":
            yield pricing.path_step(level, rules.fixed, budget.context)
            return
        model, is_held_up = pricing.at(level, budget.context)
        if rules.rows is not None:
            # A search under rows is slow, so it waits until new prices alone gain nothing.
            incumbent = self._levels.certificate.offered
            step = self.setting._replace(model=model).bounded_step(incumbent, math.inf)
            yield step, False
            if step.profit > level.delta or self._levels.is_guessing:
                return
        self._inner = self._inner.moved(model)
        for step in self._inner.steps(level.delta):
            yield step, is_held_up


UNPRICED = "no assortment that obeys the rules was priced within time_limit"


class PricedNewton(Newton):
    levels: PricedLevels
    turned: Mask  # set by `solution` if there are endings: see `_turned`

    def __init__(
        self,
        model: Model,
        rules: CompiledRules,
        effort: Effort,
        budget: Budget,
        pricing: Pricing,
        column: str | None = None,
    ) -> None:
        """Set up the solve. `column` names the attribute that holds today's prices, if any."""
        super().__init__(model, rules, effort, budget)
        self.pricing, self._column = pricing, column

    def first_levels(self, is_empty: bool) -> PricedLevels:
        ceiling = cache(partial(_ceiling, self.model, self.pricing, self.setting))
        return PricedLevels(self.pricing, self.setting, is_empty, self.gap, ceiling)

    def may_run_out(self) -> bool:
        return True  # a step may read a long ladder for each product

    def method(self) -> Method:
        return Priced(self.setting, self.effort.method, self.levels)

    def guess(self) -> float | None:
        def optimum(sample: Setting, drawn: Ints) -> float:
            return _converged(sample, self.pricing.demand.take(drawn), 1e-3).certificate.profit

        return first_level(self.setting, None, optimum)

    def conclude(self) -> None:
        certificate, pricing, rules = self.certificate, self.pricing, self.rules
        model, level, context = pricing.model, self.levels.priced_at, self.budget.untimed
        if rules.current is not None and rules.obeyed_by(rules.current):
            priced = self.setting._replace(model=pricing.at(level, context)[0])
            certificate.offer(rules.current, priced.exact_step(rules.current, 0.0).profit)
        certificate.tighten(self.levels.upper_bound())
        quoted = self._quoted = pricing.quote(level, context, certificate.offered)
        sizes = model.profit_peak + quoted.price_peak, model.weight_size * quoted.factor_peak
        is_priced = bool(self._steps) or certificate.offered.any()  # or else nothing was summed
        is_extreme = self.levels.most > MODEST
        if is_priced and (is_extreme or may_cancel(certificate, *sizes, model.no_purchase)):
            best = model.profit + pricing.demand.highest - pricing.demand.price
            allow_for_rounding(certificate, pricing.at(level, context)[0], rules, best, context)
            self._quoted = pricing.quote(level, context, certificate.offered)

    def solution(self, status: Status) -> Solution:
        price, factor, today, *_ = self._quoted
        side = self.pricing.sides(price, self.levels.priced_at, self.budget.untimed)
        if self.pricing.demand.endings is not None:
            self.turned = self._turned(price, side) & self.certificate.offered
            side = np.where(self.turned, np.int8(0), side)
        change = Repricing(today, factor, side, self._column, self.pricing.demand.stored(today))
        return with_prices(super().solution(status), price, change)

    def _turned(self, price: Floats, side: NDArray[np.int8]) -> Mask:
        """Return which prices moved away from the bound that they press on, to reach an ending."""
        today, _, lowest, highest = self.pricing.demand[:4]
        return (side * (price - today) < -1e-9) & (lowest <= today) & (today <= highest)

    def verify(self, solution: Solution) -> None:
        """Raise unless the reference allows the prices, and confirms the profit and bound."""
        from synmnl.reference._prices import PriceTerms, best_price, is_allowed, repriced

        model, demand, rules = self.pricing.model, self.pricing.demand, self.rules
        demand = demand if demand.ladder is None else demand.allowed()
        today = ModelLists.of(model, rules)
        columns = [
            [None] * model.size
            if each is None
            else np.broadcast_to(each, (model.size, *each.shape[1:])).tolist()
            for each in demand[:6]
        ]
        endings = None if demand.endings is None else list(zip(*demand.endings, strict=True))
        rows = zip(today.numbers[0], *columns, strict=True)
        terms = [PriceTerms._make((*row, endings)) for row in rows]
        prices = Origin(solution).prices
        assert prices is not None
        chosen = prices.new.tolist()
        for at in np.flatnonzero(solution.offered).tolist():
            if not is_allowed(terms[at], chosen[at]):
                name = model.ids.name(at)
                raise VerificationError(
                    f"verification failed: {name} may not have the price {chosen[at]!r}"
                )

        def catalogue(level: float | None) -> ModelLists:
            own = chosen if level is None else [best_price(each, level) for each in terms]
            return today._replace(numbers=repriced(terms, own, *today.numbers[1:]))

        confirm(compiled(Origin(solution).model), rules, solution, catalogue)


def _ceiling(model: Model, pricing: Pricing, setting: Setting) -> float:
    """Bound the profit by what could be earned with no rules, and every boost always on."""
    demand = pricing.demand
    if len(model) * demand.width > MANY_PRICES:
        return pricing.rough_ceiling(setting.budget.untimed)
    _, target, boost = model.synergies
    weight = model.weight + np.bincount(target, np.maximum(boost, 0), len(model))
    if (fixed := setting.rules.fixed) is not None:
        weight[fixed == OUT] = 0
    plain = compiled(without_synergy(model).replace(weight=weight))
    budget = setting.budget.lasting(math.inf)
    setting = Setting(plain, UNCONSTRAINED, np.zeros(plain.size, np.bool_), budget)
    return _converged(setting, demand, 0.0).upper_bound() * (1 + 1e-12)


def _converged(setting: Setting, demand: PriceResponse, gap: float) -> PricedLevels:
    """Run Newton's iteration with prices on a path or a tree, and return its final levels."""
    pricing = Pricing(setting.model, demand, setting.budget)
    levels = PricedLevels(pricing, setting, True, gap, lambda: math.inf)
    converge(Priced(setting, setting.model.layout.kind, levels).steps, levels)
    return levels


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
            raise TimeLimitError(UNPRICED) from None
    except KeyboardInterrupt as stop:
        raise stop if isinstance(stop, Interrupted) else Interrupted() from None
    warn("time ran out before the prices to choose from were read once, so nothing is offered")
    certificate = Certificate(nothing, 0.0)
    empty = solution_of(certificate, "time_limit", effort.method, 0, model, allowed, [])
    recorded(empty, budget.began, certificate, budget.context)
    return _unchanged(empty, todays_price(compiled(model), given, budget))


def _unchanged(solution: Solution, price: Floats) -> Solution:
    return with_prices(solution, price, Repricing(price, None, np.zeros(len(price), np.int8), None))


def _search(
    given: PriceArguments,
    search: tuple[Model, CompiledRules, Effort, Budget],
    first: Budget,
    start: Start,
) -> Solution:
    """Solve with prices. Raises Timeout if the budget `first` ends before anything is priced."""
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
            f"no price with such an ending is within the bounds of {len(held):,} of the products, "
            f"such as {model.products[held[0]]!r}, so today's is kept, or the bound nearest to it"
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
                "ending is within the bounds. --keep-price allows today's price too"
            )
