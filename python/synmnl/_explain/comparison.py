"""The assortment that someone who ignores synergy would choose, and what it really earns."""

from typing import NamedTuple

import numpy as np

from synmnl._common import Mask, SynmnlError, budget_of
from synmnl._model import Model, compiled, without_synergy
from synmnl._model.rules import NO_RULES
from synmnl._solve import PricedSolution, Solution, origin, repricing
from synmnl._solve.prices import ignoring_synergy
from synmnl._solve.single import Certificate, converge, solve
from synmnl._solve.single.methods import Step, step_of

# From this size on, solving under a size limit a second time would add seconds to a run.
_MANY = 50_000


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
    """Solve the solution's model without its synergies, under the same rules, and for prices too.

    None if `time_limit` (which may be 0 or less) passes first, because a comparison with an
    unfinished search would flatter the solution.
    """
    model, rules, _ = origin(solution)
    if time_limit is not None and time_limit <= 0:
        return None
    is_priced = isinstance(solution, PricedSolution) and repricing(solution).factor is not None
    given = {name for name, value in rules.items() if value or value == 0} - {"current"}
    if len(model) >= _MANY and given == {"max_products"} and not is_priced:
        offered = _best_few(model, int(rules["max_products"]))
        return Baseline(offered, model.expected_profit(offered))
    try:
        if is_priced and isinstance(solution, PricedSolution):
            blind, profit = ignoring_synergy(solution, budget_of(threads, time_limit, None), gap)
        else:
            blind = solve(
                without_synergy(model), time_limit=time_limit, gap=gap, threads=threads, **rules
            )
            profit = model.expected_profit(blind.offered)
    except SynmnlError as error:
        # The base class itself says that time ran out before any assortment obeyed the rules.
        if time_limit is None or type(error) is not SynmnlError:
            raise
        return None
    return None if blind.status == "time_limit" else Baseline(blind.offered, profit)


def _best_few(model: Model, most: int) -> Mask:
    """Without synergy, the best assortment at a level is just the products that gain the most."""

    def steps(delta: float) -> list[Step[float]]:
        gain = (model.profit - delta) * model.weight
        chosen = np.flatnonzero(gain > 0)
        if len(chosen) > most:
            chosen = chosen[np.argpartition(-gain[chosen], most)[:most]]
        offered = np.zeros(len(model), np.bool_)
        offered[chosen] = True
        weight = model.weight[chosen]
        revenue = float(model.profit[chosen] @ weight)
        return [step_of(offered, revenue, float(weight.sum()), model.no_purchase, delta)]

    certificate = Certificate(compiled(model), NO_RULES, np.zeros(len(model), np.bool_), 0.0)
    converge(steps, certificate)
    return certificate.offered
