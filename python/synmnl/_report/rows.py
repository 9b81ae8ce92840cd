"""Which products the report lists, and what it says of each."""

from typing import Any

import numpy as np

from synmnl._explain import Explanation
from synmnl._explain.effects import largest, main_partners
from synmnl._explain.explanation import explained_model
from synmnl._explain.words import aligned, decision, labels, names
from synmnl._model import compiled
from synmnl._types import Ints

# A browser sorts and searches this many without a pause.
MAX_ROWS = 5000
_FORMATS = {
    "change": (1, "+", ""),
    "profit": (1, "", ""),
    "probability": (100, "", "%"),
    "profit_share": (100, "", "%"),
    "own_weight": (1, "", ""),
    "boost_received": (1, "+", ""),
    "boost_lent": (1, "+", ""),
}


def listed_products(explanation: Explanation) -> Ints:
    """Offered products by what dropping them would cost, then the others by their own weight."""
    offered, for_lift, cost = explanation.offered, explanation.for_lift, -explanation.change
    spare = MAX_ROWS - min(MAX_ROWS // 5, int(np.count_nonzero(~offered)))
    # Products carried for their lift are what a reader looks for, so they keep a share of the rows.
    priority = cost.copy()
    priority[largest(cost, for_lift, MAX_ROWS // 5)] = np.inf
    kept = largest(priority, offered, spare)
    others = largest(explained_model(explanation).weight, ~offered, MAX_ROWS - len(kept))
    return np.concatenate([kept[np.argsort(-cost[kept], kind="stable")], others])


def rows_of(explanation: Explanation, products: Ints) -> list[dict[str, Any]]:
    model = explained_model(explanation)
    partner = main_partners(model, explanation.offered)[0][products]
    numbers = {
        "profit": model.profit,
        "own_weight": model.weight,
        **{name: each for name, each in vars(explanation).items() if isinstance(each, np.ndarray)},
    }
    columns = {name: column[products].tolist() for name, column in numbers.items()}
    for name, (scale, sign, unit) in _FORMATS.items():
        columns[f"{name}_text"] = aligned(scale * numbers[name][products], sign, unit)
    columns["id"] = compiled(model).ids.take(products)
    columns["name"] = names(model, products)
    columns["decision"] = list(map(decision, columns["offered"], columns["for_lift"]))
    columns["partner"] = [
        label if position >= 0 else ""
        for position, label in zip(partner, labels(model, np.maximum(partner, 0)), strict=True)
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
