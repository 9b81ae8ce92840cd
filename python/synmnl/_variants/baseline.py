"""The assortment that someone who ignores synergy would choose, and what it really earns."""

import numpy as np

from synmnl._common import Mask
from synmnl._model import UNCONSTRAINED, Model, Rules, compiled, ignoring_synergy
from synmnl._newton import Certificate, Effort, Levels, Origin, Solution, converge
from synmnl._newton.methods import Step, step_of
from synmnl._solve import optimise
from synmnl._variants.prices import prices_ignoring_synergy

# From this size on, solving under a size limit a second time would add seconds to a run.
_MANY = 50_000


def solve_ignoring_synergy(solution: Solution, effort: Effort) -> tuple[Mask, float] | None:
    """Solve a solution's model without its synergies, under the same rules, and for prices too.

    Returns that assortment and what it earns with the synergies, or None if time ran out, or if
    a floor on revenue or units cannot be met without them.
    """
    origin = Origin(solution)
    given, rules, prices = origin.given, origin.rules, origin.prices
    if prices is not None and prices.change.factor is not None:
        if (found := prices_ignoring_synergy(solution, effort)) is None:
            return None
        blind, profit = found
    elif isinstance(given, Model) and len(given) >= _MANY and (most := _only_limit(rules)):
        offered = _best_few(given, most)
        return offered, given.expected_profit(offered)
    else:
        blind = optimise(ignoring_synergy(given), rules, effort)
        profit = given.expected_profit(blind.offered)
    return None if blind.status == "time_limit" else (blind.offered, profit)


def _only_limit(rules: Rules) -> int | None:
    """Return `max_products` if it is the only rule, and else None."""
    others = rules._replace(max_products=None, current=None)
    return int(rules.max_products) if others == Rules() and rules.max_products is not None else None


def _best_few(model: Model, most: int) -> Mask:
    """Return the best assortment of at most `most` products, if synergy is ignored."""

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
