"""The assortment that someone who ignores synergy would choose, and what it really earns."""

from typing import NamedTuple

from synmnl import Solution, SynmnlError
from synmnl._internal import Effort, solve_ignoring_synergy
from synmnl_retail.common import Mask


class Baseline(NamedTuple):
    offered: Mask
    expected_profit: float  # in the real model, synergies and all


def baseline(solution: Solution, effort: Effort) -> Baseline | None:
    """Solve the solution's model without its synergies, under the same rules, and for prices too.

    None if the time limit (which may be 0 or less) passes first, because a comparison with an
    unfinished search would flatter the solution.
    """
    seconds = effort.time_limit
    if seconds is not None and seconds <= 0:
        return None
    try:
        found = solve_ignoring_synergy(solution, effort)
    except SynmnlError as error:
        # The base class itself says that time ran out before any assortment obeyed the rules.
        if seconds is None or type(error) is not SynmnlError:
            raise
        return None
    return None if found is None else Baseline(*found)
