"""The assortment that someone who ignores synergy would choose, and what it really earns."""

from typing import NamedTuple

from synmnl._errors import SynmnlError
from synmnl._solve import Solution, solve
from synmnl._types import Mask


class Baseline(NamedTuple):
    offered: Mask
    expected_profit: float  # in the real model, synergies and all


def baseline(
    solution: Solution,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
) -> Baseline | None:
    """Solve the solution's model without its synergies, under the same rules.

    None if `time_limit` (which may be 0 or less) passes first, because a comparison with an
    unfinished search would flatter the solution.
    """
    model = solution._model
    if time_limit is not None and time_limit <= 0:
        return None
    try:
        blind = solve(
            model._without_synergy(),
            time_limit=time_limit,
            gap=gap,
            threads=threads,
            **solution._options,
        )
    except SynmnlError as error:
        # The base class itself says that time ran out before any assortment obeyed the rules.
        if time_limit is None or type(error) is not SynmnlError:
            raise
        return None
    if blind.status == "time_limit":
        return None
    return Baseline(blind.offered, model.expected_profit(blind.offered))
