"""The catalogue at the best prices for a level δ."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._common import Budget, Fixed, Floats, Mask
from synmnl._model import Compiled, at_product
from synmnl._solve.prices.ladder import above, below, blocks, rows_with
from synmnl._solve.prices.response import PriceResponse
from synmnl._solve.single.methods import Step, step_of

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
                parts = (each.allowed() for _, each in demand.parts(demand.rows, budget.context))
                logs = (np.nanmin(_logs(each, each.ladder), axis=1) for each in parts)
                self._refuse_beyond_reach(np.concatenate(list(logs)))
        elif demand.ladder is not None:
            logs = (_logs(demand, each[:, None])[:, 0] for each in (demand.lowest, demand.highest))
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
        model, demand = self.model, self.demand
        free = None if demand.endings is None else self._continuous(level, self._budget.untimed)
        is_held_up = free is not None and free.is_held_up
        price, factor = np.empty((2, model.size))
        for block, part in demand.parts(model.size, context):
            profit = model.profit[block]
            if free is not None:
                rungs = _around(part, free.price[block])
            elif demand.response is None:
                rungs = _nearest(part, profit, level)
            else:
                part = part.allowed()
                assert part.ladder is not None
                rungs = part.ladder
            margin = profit[:, None] + (rungs - part.price[:, None]) - level.delta
            logs = _logs(part, rungs)
            is_far = logs > np.maximum(np.fmin.reduce(logs, 1, keepdims=True), level.most)
            factors = np.exp(np.minimum(logs, 2 * self.utmost))
            best = np.nanargmax(np.where(is_far, np.nan, margin * factors), axis=1)
            price[block], factor[block] = (
                np.broadcast_to(each, margin.shape)[np.arange(len(best)), best]
                for each in (rungs, factors)
            )
            is_held_up = is_held_up or bool(np.any(is_far & (margin > 0)))
        return _quoted(price, factor, demand.price, is_held_up)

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
        demand = self.demand
        price, held = np.broadcast_to(demand.price, self.model.size), np.empty(self.model.size)
        for block, part in demand.parts(len(held), self._budget.context):
            held[block] = _around(part, price[block])[:, -1]
        return ~np.isnan(held) & (demand.lowest < demand.highest)


def _quoted(price: Floats, factor: Floats, today: Floats, is_held_up: bool) -> Quoted:
    peak = np.max(np.abs(price) + np.abs(today))
    return Quoted(price, factor, today.copy(), is_held_up, float(peak), float(factor.max()))


def _logs(demand: PriceResponse, rungs: Any) -> Floats:
    """The log of each rung's factor."""
    with np.errstate(divide="ignore", over="ignore"):
        if demand.response is not None:
            return np.where(np.isnan(rungs), np.nan, np.log(demand.response))
        logs: Floats = demand.sensitivity[:, None] * (demand.price[:, None] - rungs)
    return logs


def _nearest(demand: PriceResponse, profit: Floats, level: Level) -> Floats:
    """The rungs on either side of the best price, and the next that `level.most` allows.

    What a price earns has one peak if the sensitivity is positive, and is otherwise highest at an
    end. So the best rung is one of the first two.
    """
    assert demand.ladder is not None
    ladder, (price, fall, lowest, highest) = demand.ladder, demand[:4]
    with np.errstate(divide="ignore", over="ignore"):
        reach = np.where(fall > 0, 1 / fall, 0.0)
        peak = np.clip(price - profit + level.delta + reach, lowest, highest)
        modest = np.clip(price - level.most * reach, peak, highest)
    under = np.where(fall > 0, np.maximum(below(ladder, peak), lowest), lowest)
    over = np.where(fall > 0, np.minimum(above(ladder, peak), highest), highest)
    third = np.minimum(above(ladder, modest), highest) if np.any(modest > peak) else over
    return np.array([under, over, third]).T


def _around(demand: PriceResponse, best: Floats) -> Floats:
    """The prices with an ending that are next to the best and to the bounds.

    What a price earns has at most one turning point, so the best with an ending is among them.
    A product that has none within its bounds stays as near today's price as they allow.
    """
    assert demand.endings is not None
    ending, step = map(np.array, demand.endings)
    price, fall, lowest, highest = (
        np.broadcast_to(each, best.shape)[:, None] for each in demand[:4]
    )
    lowest = np.maximum(lowest, 1e-9)
    ends = (np.where(fall > 0, best[:, None], bound) for bound in (lowest, highest))
    centres = [np.maximum(each, lowest) for each in ends]
    steps = [np.floor((each - ending) / step) + more for each in centres for more in (-1, 0, 1)]
    rungs = np.hstack([(each * step + ending).round(10) for each in steps])
    rungs[(rungs < lowest * (1 - 1e-12)) | (rungs > highest * (1 + 1e-12))] = np.nan
    has_none = np.isnan(rungs).all(axis=1, keepdims=True)
    return np.hstack([rungs, np.where(has_none, np.clip(price, lowest, highest), np.nan)])
