"""What each product contributes to a solution: `explain` and its result."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from synmnl import Mixture, Model, Solution
from synmnl._internal import Effort, Interrupted, Origin, Tabular, Versioned, compiled, real
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.explain.comparison import Baseline, baseline


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Versioned, Tabular):
    """What each product does for an assortment. Arrays follow the model's order of products.

    `to_frame` gives a row for each product.

    For a mixture, weights, boosts, `for_lift` and `partners` are those of the average customer.

    Attributes
    ----------
    offered, expected_profit
        Those of the solution.
    probability
        The chance that a customer buys the product.
    profit_share
        The share of the expected profit that the product's own sales earn.
    boost_received, boost_lent
        The weight that the product gets from the offered products, and gives to them; for one that
        is left out, what it would if it were added.
    lent_profit
        The part of the expected profit that others earn on the weight that the product lends.
    change
        The change in expected profit if the product alone were dropped, or added.
    change_allowed
        Whether the rules would still hold after that.
    for_lift
        Whether the product is carried only for its lift: its own sales do not raise the expected
        profit, yet dropping it would lower it.
    baseline_offered, baseline_profit
        The best assortment under the same rules when synergy is ignored, and what it earns with
        the synergies. Both are None if time ran out before it was found.
    """

    __module__ = "synmnl"  # pickles refer to the class by its public name

    offered: Mask
    expected_profit: float
    probability: Floats
    profit_share: Floats
    boost_received: Floats
    boost_lent: Floats
    lent_profit: Floats
    change: Floats
    change_allowed: Mask
    for_lift: Mask
    baseline_offered: Mask | None
    baseline_profit: float | None
    _model: Model

    @property
    def gain(self) -> float | None:
        """The profit per customer above that of the assortment chosen by ignoring synergy."""
        return None if self.baseline_profit is None else self.expected_profit - self.baseline_profit

    def _columns(self) -> dict[str, object]:
        return explanation_columns(self)

    def partners(self, product: Hashable, *, backend: str = "polars") -> Any:
        """Return a row for each synergy into or out of the product with this id.

        The columns are source, target, boost, active (both are offered) and expected_profit, which
        is what the target earns on the boost. Active synergies come first, and then stronger ones.
        """
        from synmnl_retail.io.table import make_frame

        position = compiled(self._model).ids.position(product, "partners")
        return make_frame(partner_columns(self, position), backend)

    def __repr__(self) -> str:
        gain = "" if self.gain is None else f", {self.gain:+.6g} over ignoring synergy"
        return (
            f"Explanation({np.count_nonzero(self.offered):,} of {len(self.offered):,} products, "
            f"{np.count_nonzero(self.for_lift):,} only for lift, "
            f"expected profit {self.expected_profit:.6g}{gain})"
        )


def explain(
    model: Model | Mixture, solution: Solution, *, time_limit: float | None = None
) -> Explanation:
    """Say what each product does for a solution, and what ignoring synergy would have earned.

    The figures take time linear in products plus synergies. The comparison takes one solve without
    synergies, under the solution's rules.

    Parameters
    ----------
    time_limit
        Seconds for it all. If they run out, the comparison is left out.

    Raises
    ------
    InputError
        If the solution is not one of this model.
    """
    began = time.monotonic()
    Origin(solution).check_model(model)
    seconds = None if time_limit is None else real(time_limit, "time_limit", least=0)
    figures = explained(solution, None)
    if seconds is not None:
        seconds -= time.monotonic() - began
    try:
        no_synergy = baseline(solution, Effort(seconds, patience=0))
    except KeyboardInterrupt:
        raise Interrupted(figures) from None
    if no_synergy is None:
        return figures
    return replace(
        figures, baseline_offered=no_synergy.offered, baseline_profit=no_synergy.expected_profit
    )


def explained(solution: Solution, no_synergy: Baseline | None) -> Explanation:
    """Build the explanation of a solution from a given baseline, without solving anything."""
    origin, offered = Origin(solution), solution.offered
    return Explanation(
        offered=offered,
        expected_profit=solution.expected_profit,
        **origin.demand.effects(offered)._asdict(),
        change_allowed=origin.rules.compiled_for(origin.model).allowed_changes(offered),
        baseline_offered=None if no_synergy is None else no_synergy.offered,
        baseline_profit=None if no_synergy is None else no_synergy.expected_profit,
        _model=origin.model,
    )


def explained_model(explanation: Explanation) -> Model:
    return explanation._model


def explanation_columns(explanation: Explanation) -> dict[str, Any]:
    from synmnl_retail.io.table import to_series

    model = explanation._model
    ids = to_series(compiled(model).ids)
    partner, boost = main_partners(model, explanation.offered)
    columns = {
        "product": ids,
        "offered": explanation.offered,
        "for_lift": explanation.for_lift,
        "profit": model.profit,
        "probability": explanation.probability,
        "profit_share": explanation.profit_share,
        "own_weight": model.weight,
        "boost_received": explanation.boost_received,
        "main_partner": ids.clone().extend_constant(None, 1)[partner],  # -1 picks the added null
        "main_partner_boost": boost,
        "boost_lent": explanation.boost_lent,
        "lent_profit": explanation.lent_profit,
        "change": explanation.change,
        "change_allowed": explanation.change_allowed,
        "baseline_offered": (
            to_series(explanation.offered).clear(len(model))
            if explanation.baseline_offered is None
            else explanation.baseline_offered
        ),
    }
    return compiled(model).attributes.after(columns)


def partner_columns(explanation: Explanation, product: int) -> dict[str, object]:
    model = explanation._model
    source, target, boost = model.synergies
    rows = np.flatnonzero(((source == product) | (target == product)) & (boost != 0))
    active = explanation.offered[source[rows]] & explanation.offered[target[rows]]
    order = np.lexsort((-np.abs(boost[rows]), ~active))
    rows, active = rows[order], active[order]
    total = model.no_purchase + compiled(model).weights(explanation.offered).sum()
    earned = np.where(active, model.profit[target[rows]] * boost[rows] / total, 0.0)
    return {
        "source": compiled(model).ids.take(source[rows]),
        "target": compiled(model).ids.take(target[rows]),
        "boost": boost[rows],
        "active": active,
        "expected_profit": earned,
    }


def main_partners(model: Model, offered: Mask) -> tuple[Ints, Floats]:
    """Return for each product the offered one that changes its weight most, and that boost.

    A product with no such partner gets -1 and 0.
    """
    source, target, boost = model.synergies
    strength = np.abs(boost) * offered[source]
    strongest = np.zeros(len(model))
    np.maximum.at(strongest, target, strength)
    rows = np.flatnonzero((strength == strongest[target]) & (strength > 0))
    first = np.full(len(model), len(boost))
    np.minimum.at(first, target[rows], rows)
    return np.append(source, -1)[first], np.append(boost, 0.0)[first]
