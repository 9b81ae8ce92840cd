"""The incumbent, the bound and the status. Nothing else says "optimal": see docs/proof.md."""

import math
from typing import Any, Literal

import numpy as np

from synmnl._common import Mask

Status = Literal["optimal", "gap", "time_limit", "interrupted"]

# "optimal" means that no assortment earns more than this share above the result.
TOLERANCE = 1e-9
# An evaluation of the expected profit is good to this share of it.
ROUNDING = 1e-13


def within(share: float, profit: Any, bound: Any) -> Any:
    """Return whether the bound is at most that share above the profit. It also takes arrays."""
    return bound - profit <= share * abs(profit)


def relative_gap(profit: float, bound: float) -> float:
    if bound <= profit:
        return 0.0
    return (bound - profit) / abs(profit) if profit else math.inf


class Certificate:
    """The best assortment found, and an upper bound on what any allowed assortment earns.

    A search offers it assortments and bounds, and it alone decides the status. It knows no model.
    `gap` is the relative gap at which the user lets the search stop.
    """

    def __init__(
        self, offered: Mask, profit: float, gap: float = 0.0, bound: float = math.inf
    ) -> None:
        self.offered, self.profit, self.gap, self.bound = offered, profit, gap, bound
        self.highest = profit  # which a tie may leave a rounding above `profit`
        self.trace: list[tuple[float, float, float]] = []  # the clock, profit and bound, by step

    def offer(self, offered: Mask, profit: float) -> None:
        """Take an assortment that obeys the rules, if it beats the incumbent or ties with it."""
        if profit >= self.highest - ROUNDING * abs(self.highest):
            self.offered, self.profit = offered, profit
            if profit > self.highest:
                self.highest = profit

    def restate(self, profit: float) -> None:
        """Replace the best assortment's profit by the model's own evaluation of it."""
        self.profit, self.highest = profit, max(self.highest, profit)

    def tighten(self, bound: float) -> None:
        if bound < self.bound:
            self.bound = bound

    def widen(self, error: float) -> None:
        """Raise the bound by an allowance for rounding, once the search is over."""
        self.bound = self.upper_bound() + error

    def upper_bound(self) -> float:
        return self.bound if self.bound > self.highest else self.highest

    def is_closed(self) -> bool:
        """Return whether the gap is small enough to stop. Half the tolerance is for rounding."""
        enough = self.gap if self.gap > TOLERANCE / 2 else TOLERANCE / 2
        return self.bound - self.highest <= enough * abs(self.highest)

    def status(self, late: bool = False, interrupted: bool = False) -> Status:
        """Return the status of the result. `late` says that the time limit has passed."""
        profit, bound, reason = self.profit, self.upper_bound(), "gap"
        if interrupted or (late and not within(self.gap, profit, bound)):
            reason = "interrupted" if interrupted else "time_limit"
        status: Status = self.statuses(profit, bound, reason)
        return status

    @staticmethod
    def statuses(profit: Any, bound: Any, reason: str = "gap") -> Any:
        """Return "optimal" where the bound proves the profit, or else `reason`. Takes arrays."""
        is_proven = within(TOLERANCE, profit, bound)
        if isinstance(is_proven, np.ndarray):
            return np.where(is_proven, "optimal", reason).astype("U11")  # room for any status
        return "optimal" if is_proven else reason
