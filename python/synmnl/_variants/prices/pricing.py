"""Find each product's best price at a level δ, and the model that has those prices."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._common import Budget, Fixed, Floats, Mask
from synmnl._model import Compiled, at_product
from synmnl._newton.methods import Step, step_of
from synmnl._variants.prices.response import PriceResponse, blocks, rows_with

# Far below the optimum the best prices are so low that weights would overflow. So at first no cut
# may multiply a weight by more than e to this.
MODEST = 14.0


class Level(NamedTuple):
    delta: float
    most: float  # no price cut may multiply a weight by more than e to this


class Quoted(NamedTuple):
    price: Floats
    factor: Floats  # what the price multiplies the weight by
    today: Floats  # a copy of today's prices
    is_held_up: bool  # whether `Level.most` limited a cut, so that some price is not the best
    price_peak: float  # the largest |new price| + |old price|
    factor_peak: float


class Pricing:
    def __init__(self, model: Compiled, demand: PriceResponse, budget: Budget) -> None:
        """Check the allowed prices. `budget` limits the passes over ladders before the search."""
        self.model, self.demand, self._budget = model, demand, budget
        self.utmost = min(max(math.log(1e200 / (model.weight_size + 1)) / 2, 1.0), 230.0)
        is_continuous = demand.ladder is None and demand.endings is None
        self.is_fused = is_continuous and isinstance(model.kernel, _core.Path)
        self._columns = model.profit, *demand[:4]
        # A pass over the rungs is slow, so the latest prices and the incumbent's are cached.
        self._latest: dict[Level, Quoted] = {}
        self._kept: dict[Level, Quoted] = {}
        self._refuse_extreme_factors()

    def _refuse_extreme_factors(self) -> None:
        """Raise if every price allowed for some product would make its weight overflow."""
        demand, context = self.demand, self._budget.context
        least = np.zeros(1)  # for each product, the log of its least factor
        if demand.response is not None:
            most = math.exp(self.utmost)
            if rows_with(demand.response, lambda each: each > most, context).any():
                least = np.log(np.maximum(self._on_rungs(Level(0, 0), context).factor, 1))
        elif demand.ladder is not None:
            logs = (demand.sensitivity * (demand.price - each) for each in demand[2:4])
            with np.errstate(over="ignore"):
                least = np.minimum(*logs)
        # Only a price that has to fall, or a sensitivity below 0, forces a weight up.
        elif np.isfinite(demand.highest.min(initial=np.inf)) and np.any(
            (demand.highest < demand.price) | (demand.sensitivity < 0)
        ):
            with np.errstate(over="ignore"):
                least = demand.sensitivity * (demand.price - demand.highest)
        if (is_extreme := least > self.utmost).any():
            at = int(is_extreme.argmax())
            raise at_product(
                at,
                f"the prices allowed for {self.model.ids.name(at)} multiply its weight by "
                f"e^{least[at]:.4g}, which is more than can be worked with",
            )

    def at(self, level: Level, context: _core.Context) -> tuple[Compiled, bool]:
        """Return the model at a level's best prices, and whether `level.most` limited any cut."""
        price, factor, today, is_held_up, *_ = self.quote(level, context)
        context.poll()  # on a large model the rest takes long, and cannot be stopped
        return self.model.repriced(price - today, factor, context), is_held_up

    def first(self, level: Level) -> Compiled:
        """Return the model at the first incumbent's prices. A large ladder may raise Timeout."""
        if self.demand.width > 1:
            self.quote(level, self._budget.context)
            self.keep()
        return self.at(level, self._budget.untimed)[0]

    def path_step(
        self, level: Level, fixed: Fixed | None, context: _core.Context
    ) -> tuple[Step[float], bool]:
        """Price and solve a path in one pass. Also returns whether `level.most` limited any cut."""
        assert self.model.kernels.form is not None
        numbers = self.model.weight, *self.model.kernels.form.boosts
        held_up, offered, revenue, weight = _core.solve_priced_path(
            self._columns, numbers, *level, fixed, context
        )
        return step_of(offered, revenue, weight, self.model.no_purchase, level.delta), held_up

    def quote(self, level: Level, context: _core.Context, offered: Mask | None = None) -> Quoted:
        """Return the best prices at a level. Products outside `offered` keep today's price."""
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
        """Return a quick upper bound on the expected profit, from the best profit of one sale."""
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
        """Cache the latest prices as the incumbent's, so that they need not be found again."""
        self._kept = self._latest

    def _on_rungs(self, level: Level, context: _core.Context) -> Quoted:
        terms = self._columns, self.demand.rungs
        rows, *summary = _core.best_rungs(*terms, *level, 2 * self.utmost, context)
        return Quoted._make((*rows.reshape(3, -1), *summary))

    def _continuous(self, level: Level, context: _core.Context, offered: Mask | None) -> Quoted:
        rows, *summary = _core.best_prices(self._columns, *level, offered, context)
        return Quoted._make((*rows.reshape(3, -1), *summary))

    def sides(self, price: Floats, level: Level, context: _core.Context) -> NDArray[np.int8]:
        """Return 1 for each price at its upper bound only, -1 at its lower only, and else 0."""
        demand = self.demand
        if len(demand.lowest) == len(demand.highest) == 1 and np.isinf(demand[2:4]).all():
            return np.zeros(len(price), np.int8)
        if demand.endings is not None:  # the last ending before a bound is as far as it can go
            price = self._continuous(level, context, None).price
        return (price >= demand.highest).view(np.int8) - (price <= demand.lowest).view(np.int8)

    def without_ending(self) -> Mask:
        """Return which products may change price but have no allowed ending within their bounds."""
        lacking = _core.without_ending(self._columns, self.demand.rungs, self._budget.context)
        return lacking & (self.demand.lowest < self.demand.highest)


def _quoted(price: Floats, factor: Floats, today: Floats, is_held_up: bool) -> Quoted:
    peak = np.max(np.abs(price) + np.abs(today))
    return Quoted(price, factor, today.copy(), is_held_up, float(peak), float(factor.max()))
