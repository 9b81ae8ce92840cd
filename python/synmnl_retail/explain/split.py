"""The gain of new prices, split into what the range brings and what the prices add."""

from typing import NamedTuple

import numpy as np

from synmnl import Solution
from synmnl._internal import Effort, Origin, optimise


class Split(NamedTuple):
    today: float  # of the current range or else of all products, at today's prices
    range_gain: float  # of the best range at today's prices
    price_gain: float  # the rest


def split_of(solution: Solution, effort: Effort) -> Split:
    model, today = Origin(solution).given, Origin(solution).today
    base = model.expected_profit(np.ones_like(solution.offered) if today is None else today)
    best = optimise(model, Origin(solution).rules, effort, solution).expected_profit
    return Split(base, best - base, solution.expected_profit - best)
