"""Any method, at each level's best prices."""

import math
from collections.abc import Iterator

from synmnl._newton.methods import ForestDp, Method, Setting, Step, choose
from synmnl._variants.prices.levels import PricedLevels
from synmnl._variants.prices.pricing import Level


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
            if (
                is_beaten
                or not is_held_up
                or levels.is_guessing
                or levels.most == self._pricing.utmost
            ):
                return
            # The lowest prices are now needed, so what was ruled out without them no longer holds.
            levels.most = self._pricing.utmost
            self._inner = choose(
                self._asked, self.setting._replace(start=levels.certificate.offered)
            )

    def _at(self, level: Level) -> Iterator[tuple[Step[float], bool]]:
        (_, rules, _, budget, _), pricing = self.setting, self._pricing
        if pricing.is_fused and isinstance(self._inner, ForestDp) and self._inner.name == "path":
            yield pricing.path_step(level, rules.fixed, budget.context)
            return
        model, is_held_up = pricing.at(level, budget.context)
        if rules.rows is not None:
            # A search under rows is dear, so it waits until new prices alone gain nothing.
            step = self.setting._replace(model=model).bounded_step(
                self._levels.certificate.offered, math.inf
            )
            yield step, False
            if step.profit > level.delta or self._levels.is_guessing:
                return
        self._inner = self._inner.moved(model)
        for step in self._inner.steps(level.delta):
            yield step, is_held_up
