"""One solve with prices."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from synmnl._common import OUT, Budget, Ints, warn
from synmnl._model import Model, compiled, without_synergy
from synmnl._model.rules import NO_RULES, Rules, compile_rules
from synmnl._solve.prices.certificate import PricedCertificate
from synmnl._solve.prices.demand import Demand
from synmnl._solve.prices.method import Priced
from synmnl._solve.prices.pricing import MODEST, Pricing
from synmnl._solve.single import Run, converge, first_level
from synmnl._solve.single.methods import Method, Setting
from synmnl._solve.solution import (
    PricedSolution,
    Repricing,
    Solution,
    given_model,
    origin,
    repricing,
    with_prices,
)


class PricedRun(Run):
    """`column` names the attribute that holds today's prices, if one does."""

    certificate: PricedCertificate

    def __init__(
        self, model: Model, demand: Demand, column: str | None, rules: Rules, *effort: Any
    ) -> None:
        super().__init__(model, rules, *effort)
        self._pricing, self._column = Pricing(compiled(model), demand), column

    def doubt_endings(self) -> None:
        if len(held := np.flatnonzero(self._pricing.without_ending())):
            warn(
                f"no price with such an ending is within the bounds of {len(held):,} products, "
                f"such as {self.model.products[held[0]]!r}, so they stay as they are"
            )

    def first_certificate(self, is_empty: bool, gap: float) -> PricedCertificate:
        ceiling = _Ceiling(self.model, self._pricing.demand, self.setting)
        return PricedCertificate(self._pricing, self.setting, is_empty, gap, lambda: ceiling.value)

    def method(self, name: str) -> Method:
        return Priced(self.setting, name, self.certificate)

    def guess(self, start_profit: float | None) -> float | None:
        def optimum(sample: Setting, drawn: Ints) -> float:
            return _settled(sample, self._pricing.demand.take(drawn), 1e-3).profit

        return first_level(self.setting, None, optimum)

    def verify(self, solution: Solution) -> None:
        from synmnl._solve.prices.verify import confirm_prices  # it loads the reference

        assert isinstance(solution, PricedSolution)
        confirm_prices(self._pricing, self.setting.rules, solution)

    def settle(self) -> None:
        proof, context, pricing = self.certificate, self.setting.budget.untimed, self._pricing
        today, rules = self.setting.rules.current, self.setting.rules
        if today is not None and rules.obeyed_by(today):
            priced = self.setting._replace(model=pricing.at(proof.priced_at, context)[0])
            proof.prefer(today, priced.exact_step(today, 0.0).profit)
        quoted = self._quoted = pricing.quote(proof.priced_at, context, proof.offered)
        peak = pricing.model.profit_peak + quoted.price_peak
        size = pricing.model.weight_size * quoted.factor_peak
        if proof.most > MODEST or proof.may_blur(peak, size):
            proof.model = pricing.at(proof.priced_at, context)[0]
            proof.allow_for_rounding(context)
            self._quoted = pricing.quote(proof.priced_at, context, proof.offered)

    def certified(self, interrupted: bool = False) -> Solution:
        solution, demand = super().certified(interrupted), self._pricing.demand
        price, factor, today, *_ = self._quoted
        side = self._pricing.sides(price, self.certificate.priced_at, self.setting.budget.untimed)
        change = Repricing(today, factor, side, self._column, demand.plain(today))
        return with_prices(solution, price, change)


class StillRun(Run):
    """With every price held at today's, which is `solve`."""

    def __init__(self, model: Model, demand: Demand, rules: Rules, *effort: Any) -> None:
        super().__init__(model, rules, *effort)
        self._price = np.array(np.broadcast_to(demand.price, len(model)))

    def certified(self, interrupted: bool = False) -> Solution:
        change = Repricing(self._price, None, np.zeros(len(self._price), np.int8), None)
        return with_prices(super().certified(interrupted), self._price, change)


def ignoring_synergy(
    solution: PricedSolution, budget: Budget, gap: float | None
) -> tuple[Solution, float]:
    """The best prices and assortment if there were no synergy, and what those really earn."""
    model = given_model(solution)
    blind, demand = without_synergy(model), Demand.of(repricing(solution).demand)
    rules = compile_rules(blind, **origin(solution).rules)
    found = PricedRun(blind, demand, None, rules, budget, "auto", None, gap).finish(None)
    assert isinstance(found, PricedSolution)
    today, factor, *_ = repricing(found)
    assert factor is not None
    real = compiled(model).repriced(found.price - today, factor, budget.untimed)
    return found, real.expected_profit(found.offered, budget.untimed)


class _Ceiling:
    """What the products could earn with no rules, if each had all its boosts to itself."""

    def __init__(self, model: Model, demand: Demand, setting: Setting) -> None:
        self._model, self._demand, self._setting = model, demand, setting

    @cached_property
    def value(self) -> float:
        _, target, boost = self._model.synergies
        weight = self._model.weight + np.bincount(target, np.maximum(boost, 0), len(self._model))
        if (fixed := self._setting.rules.fixed) is not None:
            weight[fixed == OUT] = 0
        plain = compiled(without_synergy(self._model).replace(weight=weight))
        budget = self._setting.budget.lasting(math.inf)
        setting = Setting(plain, NO_RULES, np.zeros(plain.size, np.bool_), budget)
        return _settled(setting, self._demand, 0.0).upper_bound() * (1 + 1e-12)


def _settled(setting: Setting, demand: Demand, gap: float) -> PricedCertificate:
    """The end of the iteration on a path or a tree, from the empty assortment."""
    pricing = Pricing(setting.model, demand)
    proof = PricedCertificate(pricing, setting, True, gap, lambda: math.inf)
    converge(Priced(setting, setting.model.layout.kind, proof).steps, proof)
    return proof
