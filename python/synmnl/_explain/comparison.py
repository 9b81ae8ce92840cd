"""The assortment that someone who ignores synergy would choose, and what it really earns."""

from typing import NamedTuple

import numpy as np

from synmnl._common import Mask, SynmnlError
from synmnl._model import Model, compiled, ignoring_synergy, typical
from synmnl._model.rules import UNCONSTRAINED, Rules
from synmnl._solve import Certificate, Effort, Solution, given_model, optimise, origin, prices_of
from synmnl._solve.prices import prices_ignoring_synergy
from synmnl._solve.single import Levels, converge
from synmnl._solve.single.methods import Step, step_of

# From this size on, solving under a size limit a second time would add seconds to a run.
_MANY = 50_000


class Baseline(NamedTuple):
    offered: Mask
    expected_profit: float  # in the real model, synergies and all


def baseline(solution: Solution, effort: Effort) -> Baseline | None:
    """Solve the solution's model without its synergies, under the same rules, and for prices too.

    None if the time limit (which may be 0 or less) passes first, because a comparison with an
    unfinished search would flatter the solution.
    """
    (model, rules, _), prices, seconds = origin(solution), prices_of(solution), effort.time_limit
    if seconds is not None and seconds <= 0:
        return None
    given = given_model(solution)
    try:
        if prices is not None and prices.change.factor is not None:
            blind, profit = prices_ignoring_synergy(typical(given), rules, effort, prices)
        elif given is model and len(model) >= _MANY and (most := _only_limit(rules)) is not None:
            offered = _best_few(model, most)
            return Baseline(offered, model.expected_profit(offered))
        else:
            blind = optimise(ignoring_synergy(given), rules, effort)
            profit = given.expected_profit(blind.offered)
    except SynmnlError as error:
        # The base class itself says that time ran out before any assortment obeyed the rules.
        if seconds is None or type(error) is not SynmnlError:
            raise
        return None
    return None if blind.status == "time_limit" else Baseline(blind.offered, profit)


def _only_limit(rules: Rules) -> int | None:
    """`max_products`, if it is the only rule."""
    others = rules._replace(max_products=None, current=None)
    return int(rules.max_products) if others == Rules() and rules.max_products is not None else None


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

    certificate = Certificate(np.zeros(len(model), np.bool_), 0.0)
    converge(steps, Levels(compiled(model), UNCONSTRAINED, certificate))
    return certificate.offered
