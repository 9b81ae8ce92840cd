"""Which products the report lists, and what it says of each."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from synmnl import Model, Solution
from synmnl._internal import Origin, compiled
from synmnl_retail.common import Ints, Mask
from synmnl_retail.explain import (
    Changes,
    Explanation,
    aligned,
    cautions,
    decision,
    explained_model,
    explanation_columns,
    labels,
    largest,
    main_partners,
    names,
    price_texts,
    worth_texts,
)
from synmnl_retail.io.table import polars_frame
from synmnl_retail.report.outlook import Outlook

# A browser sorts and searches this many without a pause.
MAX_ROWS = 5000
# The download is part of the page, at about 300 bytes a product.
MAX_DOWNLOAD = 20_000
_MOST_LISTED = 50
_FORMATS = {
    "change": (1, "+", ""),
    "profit": (1, "", ""),
    "probability": (100, "", "%"),
    "profit_share": (100, "", "%"),
    "own_weight": (1, "", ""),
    "boost_received": (1, "+", ""),
    "boost_lent": (1, "+", ""),
}


def listed_products(explanation: Explanation, today: Mask | None) -> Ints:
    """Changes first, then offered products by what dropping them would cost, then the others."""
    usual = _usual_order(explanation)
    if today is None:
        return usual
    changed = largest(np.abs(explanation.change), explanation.offered != today, MAX_ROWS // 2)
    return np.concatenate([changed, usual[~np.isin(usual, changed)]])[:MAX_ROWS]


def _usual_order(explanation: Explanation) -> Ints:
    offered, for_lift, cost = explanation.offered, explanation.for_lift, -explanation.change
    spare = MAX_ROWS - min(MAX_ROWS // 5, int(np.count_nonzero(~offered)))
    # Products carried for their lift are what a reader looks for, so they keep a share of the rows.
    priority = cost.copy()
    priority[largest(cost, for_lift, MAX_ROWS // 5)] = np.inf
    kept = largest(priority, offered, spare)
    others = largest(explained_model(explanation).weight, ~offered, MAX_ROWS - len(kept))
    return np.concatenate([kept[np.argsort(-cost[kept], kind="stable")], others])


def rows_of(explanation: Explanation, products: Ints, today: Mask | None) -> list[dict[str, Any]]:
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
    columns |= _named(model, products)
    columns["decision"] = list(map(decision, columns["offered"], columns["for_lift"]))
    columns["action"] = _actions(explanation.offered, today)[products].tolist()
    columns["partner"] = [
        label if position >= 0 else ""
        for position, label in zip(partner, labels(model, np.maximum(partner, 0)), strict=True)
    ]
    return _rows(columns)


def change_rows(model: Model, changes: Changes, outlook: Outlook) -> dict[str, Any]:
    """For "Add" and for "Drop": the count, and the rows of those worth most."""
    lists = {}
    for title, among in ("Add", changes.is_added), ("Drop", ~changes.is_added):
        shown = np.flatnonzero(among)[:_MOST_LISTED]
        product, swap = changes.product[shown], changes.swap[shown]
        columns = {
            **_named(model, product),
            "worth": worth_texts(changes.worth[shown], outlook.customers),
            "swap": np.where(swap >= 0, labels(model, swap.clip(0)), "").tolist(),
            "reason": [changes.reason[each] for each in shown],
            "caution": cautions(model, product, title == "Add"),
        }
        lists[title] = np.count_nonzero(among), _rows(columns)
    return lists


def price_rows(solution: Solution) -> tuple[int, list[dict[str, Any]]] | None:
    """How many are on a bound, and the rows of the offered products that earn most."""
    if (prices := Origin(solution).prices) is None:
        return None
    shown = largest(
        Origin(solution).demand.earnings(solution.offered), solution.offered, _MOST_LISTED
    )
    columns = _named(Origin(solution).model, shown) | {"bound": prices.bound[shown].tolist()}
    columns |= price_texts(prices.old[shown], prices.new[shown])
    return int(np.count_nonzero(prices.bound)), _rows(columns)


def download(
    solution: Solution,
    explanation: Explanation,
    changes: Changes | None,
    listed: Ints,
) -> dict[str, Any]:
    """The columns of `explain`, after those of the changes and the prices."""
    model, size = explained_model(explanation), len(solution.offered)
    first: dict[str, Any] = {}
    if changes is not None:
        worth, reason = np.full(size, np.nan), np.full(size, "", object)
        worth[changes.product], reason[changes.product] = changes.worth, changes.reason
        action = _actions(solution.offered, Origin(solution).today)
        first |= {"action": action, "worth": worth, "reason": reason.tolist()}
    if (prices := Origin(solution).prices) is not None:
        first |= {"old_price": np.array(prices.old), "new_price": prices.new}
    own = explanation_columns(explanation)
    own = {f"{name}_given" if name in first else name: each for name, each in own.items()}
    frame = polars_frame({"product": own.pop("product"), **first, **own})
    return dict((frame if len(model) <= MAX_DOWNLOAD else frame[listed]).to_dict())


def _actions(offered: Mask, today: Mask | None) -> NDArray[np.str_]:
    if today is None:
        return np.full(len(offered), "")
    return np.array(["leave out", "drop", "add", "keep"])[2 * offered + today]


def _named(model: Model, products: Ints) -> dict[str, list[Any]]:
    return {"id": compiled(model).ids.take(products), "name": names(model, products)}


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
