"""The reference's check of a result."""

from collections.abc import Callable

import numpy as np

from synmnl._common import InfeasibleError, SynmnlError, TooWideError
from synmnl._model import Compiled, CompiledRules
from synmnl._newton.certificate import TOLERANCE
from synmnl._newton.methods import ModelLists
from synmnl._newton.solution import Solution


def confirm(
    model: Compiled,
    rules: CompiledRules,
    solution: Solution,
    repriced: Callable[[float | None], ModelLists] | None = None,
) -> None:
    """Raise unless the reference finds the same profit, and no assortment above the bound.

    `repriced` gives the catalogue at the solution's prices, or at the best for a level.
    """
    offered, profit, upper_bound = solution.offered, solution.expected_profit, solution.upper_bound
    lists = ModelLists.of(model, rules) if repriced is None else repriced(None)
    # Where gains and losses cancel, rounding is relative to their sizes.
    turnover = float(np.abs(model.profit) @ model.probabilities(offered))
    allowance = TOLERANCE * abs(profit) + 1e-13 * turnover
    if not rules.obeyed_by(offered):
        raise SynmnlError("verification failed: the assortment breaks the rules")
    own = lists.expected_profit(offered.tolist(), model.no_purchase)
    if abs(own - profit) > allowance:
        raise SynmnlError(f"verification failed: the assortment earns {own!r}, not {profit!r}")
    level = max(upper_bound, profit + allowance)
    lists = lists if repriced is None else repriced(level)
    try:
        rival = lists.expected_profit(lists.maximiser(level), model.no_purchase)
    except (TooWideError, InfeasibleError) as error:
        raise type(error)(
            f"the reference cannot confirm this result, so it is not verified: {error}"
        ) from None
    if rival > level:
        raise SynmnlError(
            f"verification failed: the reference found an assortment that earns {rival!r}, "
            f"above {upper_bound!r}"
        )
