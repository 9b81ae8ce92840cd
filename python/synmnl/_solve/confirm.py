"""The pure-Python reference, as a method and as a check."""

from typing import Any

import numpy as np

from synmnl._errors import InfeasibleError, SynmnlError, TooWideError
from synmnl._methods.step import Budget, Method
from synmnl._model import Model
from synmnl._rules import Rules
from synmnl._solve.dinkelbach import TOLERANCE
from synmnl._types import IN, OUT, Mask


def reference_method(model: Model, rules: Rules, budget: Budget) -> Method:
    from synmnl import reference

    numbers, options = _plain(model, rules)

    def best(delta: float) -> Any:
        offered = reference.solve_parametric(*numbers, delta, **options)[1]
        return budget.price(model, np.array(offered, np.bool_), delta)

    return best


def confirm(model: Model, rules: Rules, offered: Mask, profit: float, upper_bound: float) -> None:
    """Raise unless the reference finds the same profit, and no assortment above the bound."""
    from synmnl import reference

    numbers, options = _plain(model, rules)

    def evaluate(assortment: list[bool]) -> float:
        return float(reference.expected_profit(*numbers, assortment, no_purchase=model.no_purchase))

    # Where gains and losses cancel, rounding is relative to their sizes.
    turnover = float(np.abs(model.profit) @ model.purchase_probabilities(offered))
    allowance = TOLERANCE * abs(profit) + 1e-13 * turnover
    if not rules.obeyed_by(offered):
        raise SynmnlError("verification failed: the assortment breaks the rules")
    if abs((own := evaluate(offered.tolist())) - profit) > allowance:
        raise SynmnlError(f"verification failed: the assortment earns {own!r}, not {profit!r}")
    level = max(upper_bound, profit + allowance)
    try:
        rival = evaluate(reference.solve_parametric(*numbers, level, **options)[1])
    except (TooWideError, InfeasibleError) as error:
        raise type(error)(
            f"the reference cannot confirm this result, so it is not verified: {error}"
        ) from None
    if rival > level:
        raise SynmnlError(
            f"verification failed: the reference found an assortment that earns {rival!r}, "
            f"above {upper_bound!r}"
        )


def _plain(model: Model, rules: Rules) -> tuple[tuple[Any, Any, Any], dict[str, Any]]:
    synergies = list(zip(*(column.tolist() for column in model.synergies), strict=True))
    options: dict[str, Any] = {}
    if rules.fixed is not None:
        options["include"] = np.flatnonzero(rules.fixed == IN).tolist()
        options["exclude"] = np.flatnonzero(rules.fixed == OUT).tolist()
    if rules.rows is not None:
        start, index, value, lower, upper = (field.tolist() for field in rules.rows)
        options["limits"] = [
            (dict(zip(index[a:b], value[a:b], strict=True)), least, most)
            for a, b, least, most in zip(start, start[1:], lower, upper, strict=False)
        ]
    return (model.profit.tolist(), model.weight.tolist(), synergies), options
