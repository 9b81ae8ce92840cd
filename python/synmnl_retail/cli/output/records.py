"""The fields of --json about one solution."""

from typing import Any

import numpy as np

from synmnl import Solution
from synmnl._internal import Origin
from synmnl_retail.explain import change_columns, changes_of


def record(solution: Solution, *, verified: bool) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "expected_profit": solution.expected_profit,
        "upper_bound": solution.upper_bound,
        "status": solution.status,
        "method": solution.method,
        "verified": verified,
        "products": solution.products,
    }
    if (changes := changes_of(solution)) is not None:
        fields |= {name: getattr(solution, name) for name in ("added", "dropped", "current_profit")}
        fields["changes"] = rows_of(change_columns(Origin(solution).model, changes))
    if (prices := Origin(solution).prices) is not None:
        old, new, bound = (each[solution.offered] for each in prices[:3])
        columns = {"product": solution.products, "old_price": old, "price": new}
        fields["prices"] = rows_of(columns | {"price_bound": [b or None for b in bound.tolist()]})
    return fields


def money(solution: Solution, customers: float | None) -> dict[str, float]:
    return {} if customers is None else {"total_profit": customers * solution.expected_profit}


def rows_of(columns: dict[str, Any]) -> list[dict[str, Any]]:
    lists = (each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
