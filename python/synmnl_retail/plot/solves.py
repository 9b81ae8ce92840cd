"""The extra solves behind a curve, and its points."""

import math
import time
from typing import Any

import numpy as np

from synmnl import InputError, Model, Solution, SynmnlError
from synmnl._internal import Effort, Interrupted, Origin, Rules, optimise, real
from synmnl_retail.common import Floats, Mask
from synmnl_retail.plot.style import BLUE

# On a big catalogue, a solve for a picture need be no closer than the eye can tell.
GAP = 0.01
_SMALL = 100
# Shares of the largest limit: closer where a curve bends, and coarse first in case time runs out.
_SHARES = np.array([0, 0.25, 0.5, 0.1, 0.75, 0.04, 0.17, 0.37, 0.62, 0.87])


class Solves:
    """Solves that share one time limit, of which none may take over a third.

    The clock starts with the first or with `start`, and so not while Matplotlib loads.
    """

    def __init__(self, time_limit: float) -> None:
        self._seconds = real(time_limit, "time_limit", least=0)
        self._deadline = math.inf

    @property
    def seconds_left(self) -> float:
        return min(self._seconds, self._deadline - time.monotonic())

    def start(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + self._seconds)

    def best(self, model: Model, rules: Rules, start: Mask) -> Solution | None:
        """None if no assortment obeys the rules, or there is no time to find one."""
        if self.seconds_left <= 0:
            return None
        self.start()
        seconds = min(max(self.seconds_left, 0), self._seconds / 3)
        gap = GAP if len(model) > _SMALL else None
        try:
            return optimise(model, rules, Effort(seconds, gap, patience=0), start)
        except InputError:
            raise
        except SynmnlError:
            return None
        except Interrupted:  # its solution is for other rules or numbers than the caller's
            raise Interrupted from None


def may_offer_nothing(solution: Solution) -> bool:
    rules = Origin(solution).rules.compiled_for(Origin(solution).model)
    return rules.obeyed_by(np.zeros_like(solution.offered))


def limits_below(top: int) -> list[int]:
    return list(range(top)) if top <= 20 else (_SHARES * top).astype(int).tolist()


def curve(found: dict[int, Solution | None], *more: tuple[int, float, float]) -> Floats:
    """Rows of the limit, the profit and the bound. A higher limit allows all that a lower does."""
    points = [(k, each.expected_profit, each.upper_bound) for k, each in found.items() if each]
    limit, profit, bound = np.array(sorted([*points, *more])).reshape(-1, 3).T
    return np.array(
        [limit, np.maximum.accumulate(profit), np.minimum.accumulate(bound[::-1])[::-1]]
    )


def draw_curve(ax: Any, points: Floats, label: str, base: float = 0.0, scale: float = 1.0) -> None:
    """A band shows where the bound is clearly above the profit."""
    limit, (profit, bound) = points[0], (points[1:] - base) * scale
    ax.plot(limit, profit, "o-", color=BLUE, markersize=4, label=label)
    if np.any(points[2] - points[1] > 1.5 * GAP * np.abs(points[1])):
        band = {"color": BLUE, "alpha": 0.15, "linewidth": 0, "label": "not ruled out in time"}
        ax.fill_between(limit, profit, bound, **band)
    ax.xaxis.set_major_formatter("{x:,.0f}")
