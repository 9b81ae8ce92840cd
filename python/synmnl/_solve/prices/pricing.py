"""The catalogue at the best prices for a level δ."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._common import Fixed, Floats, Mask
from synmnl._model import Compiled, at_product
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
    def __init__(self, model: Compiled, demand: PriceResponse) -> None:
        self.model, self.demand = model, demand
        self.utmost = min(max(math.log(1e200 / (model.weight_size + 1)) / 2, 1.0), 230.0)
        is_continuous = demand.ladder is None and demand.endings is None
        self.is_fused = is_continuous and model.kind == "path"
        self._columns = model.profit, *demand[:4]
        if demand.ladder is not None:
            self._rungs = self._with_factors(demand.ladder)
            self._refuse_beyond_reach(np.nanmin(self._rungs[1], axis=1))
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
        return self.model.repriced(price - today, factor, context), is_held_up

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
        model, demand, held_up = self.model, self.demand, False
        if demand.ladder is not None:
            rungs, logs = self._rungs
        else:
            free = self._continuous(level, context, offered)
            if demand.endings is None:
                return free
            (rungs, logs), held_up = self._with_factors(self._around(free.price)), free.is_held_up
        margin = model.profit[:, None] + (rungs - demand.price[:, None]) - level.delta
        is_far = logs > np.maximum(np.nanmin(logs, axis=1, keepdims=True), level.most)
        factors = np.exp(np.minimum(logs, 2 * self.utmost))
        best = np.nanargmax(np.where(is_far, np.nan, margin * factors), axis=1)[:, None]
        price, factor = (
            np.take_along_axis(np.broadcast_to(each, margin.shape), best, 1)[:, 0]
            for each in (rungs, factors)
        )
        if offered is not None:
            price, factor = np.where(offered, price, demand.price), np.where(offered, factor, 1.0)
        held_up = held_up or bool(np.any(is_far & (margin > 0)))
        peak = np.max(np.abs(price) + np.abs(demand.price))
        return Quoted(price, factor, demand.price.copy(), held_up, float(peak), float(factor.max()))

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
        held = self._around(np.broadcast_to(self.demand.price, self.model.size))[:, -1]
        return ~np.isnan(held) & (self.demand.lowest < self.demand.highest)

    def _with_factors(self, rungs: Floats) -> tuple[Floats, Floats]:
        """The rungs, and the log of each one's factor."""
        price, fall, response = self.demand.price, self.demand.sensitivity, self.demand.response
        with np.errstate(divide="ignore", over="ignore"):
            logs = (
                fall[:, None] * (price[:, None] - rungs) if response is None else np.log(response)
            )
        return rungs, np.where(np.isnan(rungs), np.nan, logs)

    def _around(self, best: Floats) -> Floats:
        """The prices with an ending that are next to the best and to the bounds.

        What a price earns has at most one turning point, so the best with an ending is among them.
        A product that has none within its bounds stays as near today's price as they allow.
        """
        assert self.demand.endings is not None
        ending, step = map(np.array, self.demand.endings)
        price, fall, lowest, highest = (
            np.broadcast_to(each, best.shape)[:, None] for each in self.demand[:4]
        )
        lowest = np.maximum(lowest, 1e-9)
        ends = (np.where(fall > 0, best[:, None], bound) for bound in (lowest, highest))
        centres = [np.maximum(each, lowest) for each in ends]
        steps = [np.floor((each - ending) / step) + more for each in centres for more in (-1, 0, 1)]
        rungs = np.hstack([(each * step + ending).round(10) for each in steps])
        rungs[(rungs < lowest * (1 - 1e-12)) | (rungs > highest * (1 + 1e-12))] = np.nan
        has_none = np.isnan(rungs).all(axis=1, keepdims=True)
        return np.hstack([rungs, np.where(has_none, np.clip(price, lowest, highest), np.nan)])
