"""Further solves to compare a solution with: without synergy, and at today's prices."""

from typing import NamedTuple

import numpy as np

from synmnl import Solution, TimeLimitError
from synmnl._internal import Effort, Origin, optimise, solve_ignoring_synergy
from synmnl_retail.common import Mask


class Baseline(NamedTuple):
    """The assortment chosen by someone who ignores synergy, and what it really earns."""

    offered: Mask
    expected_profit: float  # in the real model, synergies and all


def baseline(solution: Solution, effort: Effort) -> Baseline | None:
    """Solve the solution's problem, prices included, as if there were no synergies.

    Return None if the time limit (which may be 0 or less) passes first, because a comparison with
    an unfinished search would flatter the solution.
    """
    seconds = effort.time_limit
    if seconds is not None and seconds <= 0:
        return None
    try:
        found = solve_ignoring_synergy(solution, effort)
    except TimeLimitError:
        return None
    return None if found is None else Baseline(*found)


class GainSplit(NamedTuple):
    today: float  # the profit of the current range, or else of all products, at today's prices
    range_gain: float  # what the best range adds to that, at today's prices
    price_gain: float  # what the new prices add on top


def split_of(solution: Solution, effort: Effort) -> GainSplit:
    """Split a priced solution's gain into that of a better range and that of the new prices."""
    origin = Origin(solution)
    model, today = origin.given, origin.today
    base = model.expected_profit(np.ones_like(solution.offered) if today is None else today)
    best = optimise(model, origin.rules, effort, solution).expected_profit
    return GainSplit(base, best - base, solution.expected_profit - best)
