"""Column generation, with `solve` to find each column.

Charge a multiplier for each unit of stock sold. The best assortment at the lowered profits, plus
what the whole stock is worth at those rates, bounds every plan, and is a candidate for the mix.
"""

import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from synmnl._common import Floats, Ints, Mask, SynmnlError
from synmnl._model import Model, Rules
from synmnl._newton import Effort, Solution
from synmnl._solve import optimise
from synmnl._variants.stock.master import Master, Mix


class Stocks(NamedTuple):
    """The stocks that could run out, per customer."""

    products: Ints
    supply: Floats
    # A bound on the product's sales under any assortment.
    reach: Floats


class Generation:
    """Raises `mix`, the best plan so far, and lowers `bound`, which `multipliers` prove."""

    mix: Mix

    def __init__(
        self, model: Model, stocks: Stocks, rules: Rules, effort: Effort, deadline: float
    ) -> None:
        self._model, self._stocks, self._deadline = model, stocks, deadline
        self._rules, self._effort = rules, effort
        self._last: Solution | None = None
        # The plan takes a pass over the catalogue for each assortment, so time is kept for that.
        self._end, self._pass = deadline, math.inf
        self.bound, self.multipliers = math.inf, np.zeros(len(stocks.supply))
        first = self._best_at(self.multipliers)
        # The size of the terms of a profit, to which its rounding is relative.
        self.turnover = float(np.abs(model.profit) @ model.purchase_probabilities(first)) or 1.0
        supply, reach = stocks.supply, stocks.reach
        sales_unit = np.where(supply > 0, np.maximum(supply, 1e-6 * reach), reach)
        self._master = Master(supply, sales_unit, self.turnover / 100)
        # The most that each stock is seen to sell.
        self._most = supply
        self.add(first)

    def add(self, offered: Mask, charge: float = 0.0) -> tuple[bool, Floats]:
        """Let the mix use an assortment, less any `charge`. Returns if it is new, and its sales."""
        began = time.monotonic()
        sales = self._model.purchase_probabilities(offered)
        self._pass = min(self._pass, time.monotonic() - began)
        profit, sales = float(self._model.profit @ sales) - charge, sales[self._stocks.products]
        self._most = np.maximum(self._most, sales)
        return self._master.add(offered, profit, sales), sales

    def within(self, gap: float) -> bool:
        return self.bound - self.mix.profit <= gap * abs(self.mix.profit) + 1e-13 * self.turnover

    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def run(self, gap: float, *, floor: float = -math.inf) -> None:
        """Go on until the gap is closed, or the bound is below `floor`.

        The assortments added so far must allow a mix within stock.
        """
        mix = self._master.solve(math.inf)
        if mix is None:
            raise SynmnlError("HiGHS cannot plan this: the sales and stocks are too far apart")
        while mix is not None:
            self.mix, self._deadline = mix, self._end - len(mix.shares) * self._pass
            if self.within(gap) or self.bound < floor or self.out_of_time():
                return
            # If the master's own multipliers bring nothing new, no assortment can improve the mix.
            if not self.add(self._best_at(mix.multipliers))[0]:
                return
            self._explore()
            mix = self._master.solve(self._deadline)

    def _explore(self) -> None:
        """Add assortments from near the best multipliers, raising one while its stock is short.

        The master's multipliers swing widely, and on their own take very many rounds. These steps
        stay close, and give assortments that on average sell what is in stock, so they mix well.
        """
        supply, multipliers = self._stocks.supply, self.multipliers
        gap = min(max(self.bound - self.mix.profit, 0.0) / self.turnover, 0.1)
        step = self.turnover * math.sqrt(gap)
        scarce, repeats = self.mix.multipliers > 0, 0
        for count in itertools.count():
            if 2 * count >= np.count_nonzero(scarce) or repeats > 5 or self.out_of_time():
                return
            new, sales = self.add(self._best_at(multipliers))
            repeats = 0 if new else repeats + 1
            excess = (sales - supply) / np.where(self._most > 0, self._most, 1)
            multipliers = np.maximum(multipliers + step * excess, 0)
            scarce |= multipliers > 0

    def _best_at(self, multipliers: Floats) -> Mask:
        profit = self._model.profit.copy()
        profit[self._stocks.products] -= multipliers
        left = max(self._deadline - time.monotonic(), 0.0)
        effort = self._effort._replace(time_limit=left if left < math.inf else None)
        self._last = optimise(self._model.replace(profit=profit), self._rules, effort, self._last)
        bound = self._last.upper_bound + float(multipliers @ self._stocks.supply)
        if bound < self.bound:
            self.bound, self.multipliers = bound, multipliers
        return self._last.offered
