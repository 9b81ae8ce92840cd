"""The reference's check of a mixture's result."""

from synmnl._common import SynmnlError, TooWideError
from synmnl._model import CompiledMixture, CompiledRules
from synmnl._newton import TOLERANCE, Solution
from synmnl._newton.methods import ModelLists
from synmnl.reference._mixture import Segment, better_than, mixed_profit


def confirm_mixture(mixture: CompiledMixture, rules: CompiledRules, solution: Solution) -> None:
    """Raise unless the reference finds the same profit, and no assortment above the bound."""
    offered, profit = solution.offered, solution.expected_profit
    segments, turnover = [], 0.0
    for share, each in mixture.segments():
        lists = ModelLists.of(each, rules)
        segments.append(Segment(float(share), *lists.numbers, each.no_purchase))
        turnover += share * float(abs(each.earnings(offered)).sum())
    allowance = TOLERANCE * abs(profit) + 1e-13 * turnover
    if not rules.obeyed_by(offered):
        raise SynmnlError("verification failed: the assortment breaks the rules")
    if abs((own := mixed_profit(segments, offered.tolist())) - profit) > allowance:
        raise SynmnlError(f"verification failed: the assortment earns {own!r}, not {profit!r}")
    try:
        rival = better_than(
            segments, max(solution.upper_bound, profit + allowance), **lists.options
        )
    except TooWideError as error:
        raise TooWideError(
            f"the reference cannot confirm this result, so it is not verified: {error}"
        ) from None
    if rival is not None:
        raise SynmnlError(
            "verification failed: the reference found an assortment that earns "
            f"{mixed_profit(segments, rival)!r}, above {solution.upper_bound!r}"
        )
