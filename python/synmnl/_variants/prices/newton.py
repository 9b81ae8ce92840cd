"""The driver for prices with the assortment."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._common import OUT, Budget, Floats, Ints, Mask, SynmnlError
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
    Effort,
    Newton,
    Origin,
    Prices,
    Repricing,
    Solution,
    Status,
    allow_for_rounding,
    converge,
    first_level,
    may_cancel,
    with_prices,
)
from synmnl._newton.methods import Method, Setting
from synmnl._variants.prices.ladder import MANY_PRICES
from synmnl._variants.prices.levels import PricedLevels
from synmnl._variants.prices.method import Priced
from synmnl._variants.prices.pricing import MODEST, Pricing
from synmnl._variants.prices.response import PriceResponse

UNPRICED = "no assortment that obeys the rules was priced within time_limit"


class PricedNewton(Newton):
    levels: PricedLevels
    turned: Mask  # with endings, once there is a solution

    def __init__(
        self,
        model: Model,
        rules: CompiledRules,
        effort: Effort,
        budget: Budget,
        pricing: Pricing,
        column: str | None = None,
    ) -> None:
        """`column` names the attribute that holds today's prices, if one does."""
        super().__init__(model, rules, effort, budget)
        self.pricing, self._column = pricing, column

    def first_levels(self, is_empty: bool) -> PricedLevels:
        ceiling = _Ceiling(self.model, self.pricing, self.setting)
        return PricedLevels(self.pricing, self.setting, is_empty, self.gap, lambda: ceiling.value)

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
        if is_priced and (
            self.levels.most > MODEST or may_cancel(certificate, *sizes, model.no_purchase)
        ):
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
        """The prices that would move towards a bound, but find an ending only the other way."""
        today, _, lowest, highest = self.pricing.demand[:4]
        return (side * (price - today) < -1e-9) & (lowest <= today) & (today <= highest)

    def verify(self, solution: Solution) -> None:
        from synmnl._variants.prices.verify import confirm_prices  # it loads the reference

        confirm_prices(self.pricing, self.rules, solution)


def prices_ignoring_synergy(
    model: Model, rules: Rules, effort: Effort, prices: Prices
) -> tuple[Solution, float]:
    """The best prices and assortment if there were no synergy, and what those really earn."""
    budget, blind = effort.budget(), without_synergy(model)
    try:
        pricing = Pricing(compiled(blind), PriceResponse.of(prices.change.demand), budget)
        found = PricedNewton(blind, compile_rules(blind, rules), effort, budget, pricing).run()
    except _core.Timeout:
        raise SynmnlError(UNPRICED) from None
    new = Origin(found).prices
    assert new is not None
    assert new.change.factor is not None
    real = compiled(model).repriced(new.new - new.old, new.change.factor, budget.untimed)
    return found, real.expected_profit(found.offered, budget.untimed)


class _Ceiling:
    """What the products could earn with no rules, if each had all its boosts to itself."""

    def __init__(self, model: Model, pricing: Pricing, setting: Setting) -> None:
        self._model, self._pricing, self._setting = model, pricing, setting

    @cached_property
    def value(self) -> float:
        demand = self._pricing.demand
        if len(self._model) * demand.width > MANY_PRICES:
            return self._pricing.rough_ceiling(self._setting.budget.untimed)
        _, target, boost = self._model.synergies
        weight = self._model.weight + np.bincount(target, np.maximum(boost, 0), len(self._model))
        if (fixed := self._setting.rules.fixed) is not None:
            weight[fixed == OUT] = 0
        plain = compiled(without_synergy(self._model).replace(weight=weight))
        budget = self._setting.budget.lasting(math.inf)
        setting = Setting(plain, UNCONSTRAINED, np.zeros(plain.size, np.bool_), budget)
        return _converged(setting, demand, 0.0).upper_bound() * (1 + 1e-12)


def _converged(setting: Setting, demand: PriceResponse, gap: float) -> PricedLevels:
    """The end of the iteration on a path or a tree, from the empty assortment."""
    pricing = Pricing(setting.model, demand, setting.budget)
    levels = PricedLevels(pricing, setting, True, gap, lambda: math.inf)
    converge(Priced(setting, setting.model.layout.kind, levels).steps, levels)
    return levels
