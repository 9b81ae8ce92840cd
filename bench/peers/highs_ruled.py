"""Dinkelbach over HiGHS under any rules, with a record of its best profit and bound over time.

The linear relaxation gives the first level, which is then within a percent or so of the optimum.
A step ends once it has closed most of its gap, so that only the last is a whole proof.
"""

import math
import os
import time
from typing import NamedTuple

import highspy
import numpy as np

from bench.peers.highs import program
from bench.peers.newton import STALL, expected_profit
from synmnl.datasets._families import Instance

_SCALE = 1e3
_STEP_GAP = 0.5


class Moment(NamedTuple):
    seconds: float
    profit: float
    bound: float


def solve(shop: Instance, rules: tuple, time_limit: float) -> list[Moment]:
    """The no-purchase weight is 1. The last moment is the result."""
    run = _Run(shop, rules, time_limit)
    level = run.relax()
    while not run.settled() and run.seconds_left() > 0:
        run.step(level)
        if run.best is None or level == run.moments[-1].profit:
            break
        level = run.moments[-1].profit
    return run.moments


class _Run:
    def __init__(self, shop: Instance, rules: tuple, time_limit: float) -> None:
        self.shop, self.rules, self.time_limit = shop, rules, time_limit
        self.start, self.best = time.monotonic(), None
        self.moments = [Moment(0.0, -math.inf, math.inf)]

    def seconds_left(self) -> float:
        return self.time_limit - (time.monotonic() - self.start)

    def settled(self) -> bool:
        _, profit, bound = self.moments[-1]
        return bound - profit <= 10 * STALL * bound < math.inf

    def note(self, profit: float = -math.inf, bound: float = math.inf) -> None:
        last = self.moments[-1]
        if profit > last.profit or bound < last.bound:
            seconds = time.monotonic() - self.start
            self.moments.append(Moment(seconds, max(profit, last.profit), min(bound, last.bound)))

    def load(self, level: float, integer: bool) -> tuple[highspy.Highs, float]:
        """The objective is the excess over the level, so a relative gap is a share of that."""
        shop, margin = self.shop, self.shop.profit - level
        linear = margin * shop.weight
        pair = margin[shop.a] * shop.to_a + margin[shop.b] * shop.to_b
        scale = _SCALE * len(linear) / (np.abs(linear).sum() + np.abs(pair).sum())
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", len(os.sched_getaffinity(0)))
        highs.setOptionValue("time_limit", max(self.seconds_left(), 0.0))
        highs.passModel(program(shop, linear * scale, pair * scale, self.rules, integer))
        highs.changeObjectiveOffset(-level * scale)
        return highs, scale

    def bound_from(self, level: float, excess: float) -> None:
        """As sharp as synmnl makes its own, and below the level if the excess is negative."""
        shop = self.shop
        most = shop.weight.sum() + shop.to_a.clip(min=0).sum() + shop.to_b.clip(min=0).sum()
        slope = 1 - max(level, 0) / shop.profit.max() if excess > 0 else 1 / (1 + most)
        if math.isfinite(excess):
            self.note(bound=level + excess * slope)

    def relax(self) -> float:
        shop, level, size = self.shop, 0.0, len(self.shop.profit)
        for _ in range(2):
            highs, scale = self.load(level, integer=False)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                break
            excess = highs.getObjectiveValue() / scale
            self.bound_from(level, excess)
            values = np.array(highs.getSolution().col_value)
            weight = values[:size] @ shop.weight + values[size:] @ (shop.to_a + shop.to_b)
            level += excess / (1 + weight)
        return level

    def step(self, level: float) -> None:
        shop, (highs, scale) = self.shop, self.load(level, integer=True)
        highs.setOptionValue("parallel", "on")
        highs.setOptionValue("mip_rel_gap", _STEP_GAP)
        highs.setOptionValue("mip_abs_gap", STALL * abs(level) * scale)
        if (best := self.best) is not None:
            start = highspy.HighsSolution()
            start.col_value = np.r_[best, best[shop.a] & best[shop.b]].astype(float)
            highs.setSolution(start)

        def found(values) -> None:
            offered = np.array(values[: len(shop.profit)]) > 0.5
            if (profit := expected_profit(shop, offered)) > self.moments[-1].profit:
                self.best = offered
                self.note(profit)

        highs.cbMipImprovingSolution.subscribe(lambda event: found(event.data_out.mip_solution))
        highs.cbMipInterrupt.subscribe(
            lambda event: self.bound_from(level, event.data_out.mip_dual_bound / scale)
        )
        highs.run()
        if highs.getSolution().value_valid:
            found(highs.getSolution().col_value)
        self.bound_from(level, highs.getInfo().mip_dual_bound / scale)
