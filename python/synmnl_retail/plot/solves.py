"""The extra solves that give the points of a curve, and the drawing of those points."""

import math
import time
from typing import Any

import numpy as np

from synmnl import InputError, Model, Solution, SynmnlError
from synmnl._internal import Effort, Interrupted, Origin, Rules, optimise, real
from synmnl_retail.common import Floats, Mask
from synmnl_retail.plot.style import BLUE

# Catalogues of more than _SMALL products are solved to this gap, which a picture cannot show.
GAP = 0.01
_SMALL = 100
# The limits to solve for, as shares of the largest. Coarse ones come first in case time runs out.
_SHARES = np.array([0, 0.25, 0.5, 0.1, 0.75, 0.04, 0.17, 0.37, 0.62, 0.87])


class Solves:
    """Runs several solves within one time limit, giving each at most a third of it.

    The clock starts at the first solve or at `start`, so loading Matplotlib does not count.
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
        """Solve from `start`. Return None if the rules cannot be met, or not in the time left."""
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
    origin = Origin(solution)
    rules = origin.rules.compiled_for(origin.model)
    return rules.obeyed_by(np.zeros_like(solution.offered))


def limits_below(top: int) -> list[int]:
    return list(range(top)) if top <= 20 else (_SHARES * top).astype(int).tolist()


def curve(found: dict[int, Solution | None], *, with_empty: bool = False) -> Floats:
    """Return three rows: the limits in order, and the best profit and upper bound at each.

    Both are made to rise with the limit. `with_empty` adds the empty assortment at limit 0.
    """
    points = [(k, each.expected_profit, each.upper_bound) for k, each in found.items() if each]
    if with_empty:
        points.append((0, 0.0, 0.0))
    limit, profit, bound = np.array(sorted(points)).reshape(-1, 3).T
    return np.array(
        [limit, np.maximum.accumulate(profit), np.minimum.accumulate(bound[::-1])[::-1]]
    )


def draw_curve(ax: Any, points: Floats, label: str, base: float = 0.0, scale: float = 1.0) -> None:
    """Plot the result of `curve` as (profit - base) * scale, and shade any gap to the bound."""
    limit, (profit, bound) = points[0], (points[1:] - base) * scale
    ax.plot(limit, profit, "o-", color=BLUE, markersize=4, label=label)
    if np.any(points[2] - points[1] > 1.5 * GAP * np.abs(points[1])):
        band = {"color": BLUE, "alpha": 0.15, "linewidth": 0, "label": "not ruled out in time"}
        ax.fill_between(limit, profit, bound, **band)
    ax.xaxis.set_major_formatter("{x:,.0f}")
