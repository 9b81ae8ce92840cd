"""The reference's check of a result."""

from collections.abc import Callable

import numpy as np

from synmnl._common import Floats, InfeasibleError, TooWideError, VerificationError, reworded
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
    lists = ModelLists.of(model, rules) if repriced is None else repriced(None)

    def rival(level: float) -> float:
        at_level = lists if repriced is None else repriced(level)
        return at_level.expected_profit(at_level.maximiser(level), model.no_purchase)

    own = lists.expected_profit(solution.offered.tolist(), model.no_purchase)
    _compare(model, rules, solution, own, rival)


def confirm_slots(model: Compiled, rules: CompiledRules, solution: Solution, slots: Floats) -> None:
    """Raise unless the reference confirms a solution with slots, as `confirm` does without."""
    from synmnl.reference._slots import better_ranking, ranked_profit

    lists = ModelLists.of(model, rules)
    numbers = *lists.numbers, slots.tolist()

    def rival(level: float) -> float:
        found = better_ranking(*numbers, model.no_purchase, level, **lists.options)
        return level if found is None else ranked_profit(*numbers, found, model.no_purchase)

    ranking = model.ids.positions(solution.ranking or (), "ranking").tolist()
    _compare(model, rules, solution, ranked_profit(*numbers, ranking, model.no_purchase), rival)


def _compare(
    model: Compiled,
    rules: CompiledRules,
    solution: Solution,
    own: float,
    rival_at: Callable[[float], float],
) -> None:
    """Judge a solution by the reference's value of it, and by the most it finds above a level."""
    offered, profit, upper_bound = solution.offered, solution.expected_profit, solution.upper_bound
    # Where gains and losses cancel, rounding is relative to their sizes.
    turnover = float(np.abs(model.profit) @ model.probabilities(offered))
    allowance = TOLERANCE * abs(profit) + 1e-13 * turnover
    if not rules.obeyed_by(offered):
        raise VerificationError("verification failed: the assortment breaks the rules")
    if abs(own - profit) > allowance:
        raise VerificationError(
            f"verification failed: the assortment earns {own!r}, not {profit!r}"
        )
    level = max(upper_bound, profit + allowance)
    try:
        rival = rival_at(level)
    except (TooWideError, InfeasibleError) as error:
        raise reworded(
            error, f"the reference cannot confirm this result, so it is not verified: {error}"
        ) from None
    if rival > level:
        raise VerificationError(
            f"verification failed: the reference found an assortment that earns {rival!r}, "
            f"above {upper_bound!r}"
        )
