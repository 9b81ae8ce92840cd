"""The reference's check of a result with prices."""

import numpy as np

from synmnl._common import SynmnlError
from synmnl._model import CompiledRules, compiled
from synmnl._newton import Origin, Solution, confirm
from synmnl._newton.methods import ModelLists
from synmnl._variants.prices.pricing import Pricing
from synmnl.reference._prices import PriceTerms, best_price, is_allowed, repriced


def confirm_prices(pricing: Pricing, rules: CompiledRules, solution: Solution) -> None:
    model, demand = pricing.model, pricing.demand
    demand = demand if demand.ladder is None else demand.allowed()
    today = ModelLists.of(model, rules)
    columns = [
        [None] * model.size
        if each is None
        else np.broadcast_to(each, (model.size, *each.shape[1:])).tolist()
        for each in demand[:6]
    ]
    endings = None if demand.endings is None else list(zip(*demand.endings, strict=True))
    terms = [
        PriceTerms._make((*row, endings)) for row in zip(today.numbers[0], *columns, strict=True)
    ]
    prices = Origin(solution).prices
    assert prices is not None
    chosen = prices.new.tolist()
    for at in np.flatnonzero(solution.offered).tolist():
        if not is_allowed(terms[at], chosen[at]):
            name = model.ids.name(at)
            raise SynmnlError(f"verification failed: {name} may not have the price {chosen[at]!r}")

    def catalogue(level: float | None) -> ModelLists:
        own = chosen if level is None else [best_price(each, level) for each in terms]
        return today._replace(numbers=repriced(terms, own, *today.numbers[1:]))

    confirm(compiled(Origin(solution).model), rules, solution, catalogue)
