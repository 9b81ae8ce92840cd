"""The best mix of the assortments found so far: the master program of column generation."""

import math
from typing import NamedTuple

import numpy as np

from synmnl._common import Floats, Mask, Rows, load_highs, run_highs


class Mix(NamedTuple):
    """A solution of the master program. `multipliers` are the duals of the stocks."""

    assortments: Mask
    shares: Floats
    profit: float
    multipliers: Floats


class Master:
    """Maximise Σ share · profit, with Σ share · sales <= supply and shares that sum to 1.

    Everything is per customer. HiGHS has absolute tolerances, so it sees each stock in units of
    `sales_unit` and the profit in units of `profit_unit`.
    """

    def __init__(self, supply: Floats, sales_unit: Floats, profit_unit: float) -> None:
        self._sales_unit, self._profit_unit = sales_unit, profit_unit
        self._assortments: list[Mask] = []
        self._known: set[bytes] = set()
        count, none = len(supply), np.zeros(0)
        lower, upper = np.append(np.full(count, -math.inf), 1), np.append(supply / sales_unit, 1)
        rows = Rows(np.zeros(count + 2, np.int64), none, none, lower, upper)
        self._highs = load_highs(none, none, none, rows, maximise=True)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
        self._highs.setOptionValue("presolve", "off")
        # New columns leave the last basis feasible, which suits the primal simplex method.
        self._highs.setOptionValue("simplex_strategy", 4)

    def add(self, offered: Mask, profit: float, sales: Floats) -> bool:
        """Add an assortment, and say whether it is new."""
        key = np.packbits(offered).tobytes()
        if key in self._known:
            return False
        self._known.add(key)
        self._assortments.append(offered)
        column = np.append(sales / self._sales_unit, 1.0)
        rows = np.flatnonzero(column).astype(np.int32)
        self._highs.addCol(profit / self._profit_unit, 0, math.inf, len(rows), rows, column[rows])
        return True

    def solve(self, deadline: float) -> Mix | None:
        """None if HiGHS runs out of time or of accuracy. The master is then of no further use."""
        if not run_highs(self._highs, deadline) or self._highs.getModelStatus().name != "kOptimal":
            return None
        solution = self._highs.getSolution()
        shares = np.array(solution.col_value)
        used = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > 1e-14)]
        duals = np.array(solution.row_dual[:-1]).clip(min=0)
        return Mix(
            np.array([self._assortments[k] for k in used]),
            shares[used] / shares[used].sum(),
            self._highs.getObjectiveValue() * self._profit_unit,
            duals * self._profit_unit / self._sales_unit,
        )
