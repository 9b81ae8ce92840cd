"""The catalogue at the best prices for a level δ."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._common import Budget, Fixed, Floats, Mask
from synmnl._model import Compiled, at_product
from synmnl._newton.methods import Step, step_of
from synmnl._variants.prices.ladder import blocks, rows_with
from synmnl._variants.prices.response import PriceResponse

# Far below the optimum the best prices are so low that weights would overflow. So at first no cut
# may multiply a weight by more than e to this.
MODEST = 14.0


class Level(NamedTuple):
    delta: float
    most: float  # of the log of a factor on a weight


class Quoted(NamedTuple):
    price: Floats
    factor: Floats  # on the weight
    today: Floats  # a copy
    is_held_up: bool  # by `Level.most`, so that some price is not the best
    price_peak: float  # the largest |new price| + |old price|
    factor_peak: float


class Pricing:
    def __init__(self, model: Compiled, demand: PriceResponse, budget: Budget) -> None:
        """The budget is for the passes over the rungs that come before the search."""
        self.model, self.demand, self._budget = model, demand, budget
        self.utmost = min(max(math.log(1e200 / (model.weight_size + 1)) / 2, 1.0), 230.0)
        is_continuous = demand.ladder is None and demand.endings is None
        self.is_fused = is_continuous and isinstance(model.kernel, _core.Path)
        self._columns = model.profit, *demand[:4]
        # A pass over the rungs is dear, so the latest is remembered, and that of the incumbent.
        self._latest: dict[Level, Quoted] = {}
        self._kept: dict[Level, Quoted] = {}
        if demand.response is not None:
            most = math.exp(self.utmost)
            if rows_with(demand.response, lambda each: each > most, budget.context).any():
                least = self._on_rungs(Level(0, 0), budget.context).factor  # where it is over 1
                self._refuse_beyond_reach(np.log(np.maximum(least, 1)))
        elif demand.ladder is not None:
            logs = (demand.sensitivity * (demand.price - each) for each in demand[2:4])
            with np.errstate(over="ignore"):
                self._refuse_beyond_reach(np.minimum(*logs))
        elif np.isfinite(demand.highest.min(initial=np.inf)):
            # Only a price that has to fall, or a sensitivity below 0, forces a weight up.
            forced = (demand.highest < demand.price) | (demand.sensitivity < 0)
            with np.errstate(over="ignore"):
                self._refuse_beyond_reach(
                    demand.sensitivity * (demand.price - demand.highest)
                    if forced.any()
                    else np.zeros(1)
                )

    def _refuse_beyond_reach(self, least: Floats) -> None:
        for at in np.flatnonzero(least > self.utmost)[:1].tolist():
            raise at_product(
                at,
                f"the prices allowed for {self.model.ids.name(at)} multiply its weight by "
                f"e^{least[at]:.4g}, which is more than can be worked with",
            )

    def at(self, level: Level, context: _core.Context) -> tuple[Compiled, bool]:
        """The catalogue at the best prices, and whether one is held up."""
        price, factor, today, is_held_up, *_ = self.quote(level, context)
        context.poll()  # on a large model the rest takes long, and cannot be stopped
        return self.model.repriced(price - today, factor, context), is_held_up

    def first(self, level: Level) -> Compiled:
        """The catalogue at the first incumbent's prices. With many rungs this may raise Timeout."""
        if self.demand.width > 1:
            self.quote(level, self._budget.context)
            self.keep()
        return self.at(level, self._budget.untimed)[0]

    def path_step(
        self, level: Level, fixed: Fixed | None, context: _core.Context
    ) -> tuple[Step[float], bool]:
        """The path DP on `at(level)`, which this does not build, and whether it is held up."""
        assert self.model.kernels.form is not None
        numbers = self.model.weight, *self.model.kernels.form.boosts
        held_up, offered, revenue, weight = _core.solve_priced_path(
            self._columns, numbers, *level, fixed, context
        )
        return step_of(offered, revenue, weight, self.model.no_purchase, level.delta), held_up

    def quote(self, level: Level, context: _core.Context, offered: Mask | None = None) -> Quoted:
        """With `offered`, the other products keep today's price."""
        demand = self.demand
        if demand.ladder is None and demand.endings is None:
            return self._continuous(level, context, offered)
        today = np.broadcast_to(demand.price, self.model.size)
        if offered is not None and not offered.any():
            return _quoted(today.copy(), np.ones(len(today)), demand.price, False)
        best = self._kept.get(level) or self._latest.get(level) or self._on_rungs(level, context)
        self._latest = {level: best}
        if offered is None:
            return best
        price, factor = np.where(offered, best.price, today), np.where(offered, best.factor, 1.0)
        return _quoted(price, factor, demand.price, best.is_held_up)

    def rough_ceiling(self, context: _core.Context) -> float:
        """No customer brings more than the best sale does, and no weight more than the best."""
        model, bound = self.model, 0.0
        best = 0.0 if self.demand.response is None else math.inf
        for block in blocks(model.size, 1, context):
            profit, part = model.profit[block], self.demand.take(block)
            bound = max(bound, float(np.max(profit + (part.highest - part.price))))
            if best < math.inf:
                columns = profit, *part[:4]
                rows, is_held_up, *_ = _core.best_prices(columns, 0.0, self.utmost, None, context)
                price, factor, today = rows.reshape(3, -1)
                most = float(np.max((profit + (price - today)) * factor))
                best = math.inf if is_held_up else max(best, most)
        if best < math.inf:
            bound = min(bound, best * model.weight_size / model.no_purchase)
        return bound * (1 + 1e-12)

    def keep(self) -> None:
        """The latest prices are now the incumbent's."""
        self._kept = self._latest

    def _on_rungs(self, level: Level, context: _core.Context) -> Quoted:
        terms = self._columns, self.demand.rungs
        rows, *summary = _core.best_rungs(*terms, *level, 2 * self.utmost, context)
        return Quoted._make((*rows.reshape(3, -1), *summary))

    def _continuous(
        self, level: Level, context: _core.Context, offered: Mask | None = None
    ) -> Quoted:
        rows, *summary = _core.best_prices(self._columns, *level, offered, context)
        return Quoted._make((*rows.reshape(3, -1), *summary))

    def sides(self, price: Floats, level: Level, context: _core.Context) -> NDArray[np.int8]:
        """1 where the upper bound alone holds a price back, and -1 where the lower does."""
        demand = self.demand
        if len(demand.lowest) == len(demand.highest) == 1 and np.isinf(demand[2:4]).all():
            return np.zeros(len(price), np.int8)
        if demand.endings is not None:  # the last ending before a bound is as far as it can go
            price = self._continuous(level, context).price
        return (price >= demand.highest).view(np.int8) - (price <= demand.lowest).view(np.int8)

    def without_ending(self) -> Mask:
        """The products that could move, but have no price with an ending within their bounds."""
        lacking = _core.without_ending(self._columns, self.demand.rungs, self._budget.context)
        return lacking & (self.demand.lowest < self.demand.highest)


def _quoted(price: Floats, factor: Floats, today: Floats, is_held_up: bool) -> Quoted:
    peak = np.max(np.abs(price) + np.abs(today))
    return Quoted(price, factor, today.copy(), is_held_up, float(peak), float(factor.max()))
