"""Joining the user's profits and attributes to the products of a fit."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from synmnl import InputError, Model
from synmnl_retail.fit.chain import product_traits
from synmnl_retail.io.logs import ChoiceLog, records_of


def catalogue_of(log: ChoiceLog, profit: Any, attributes: Any, like: Any) -> Model:
    """Return a `Model` with zero weights that lists a fit's products, profits and attributes."""
    from synmnl_retail.io.table import ProductIndex, Table, guessing

    ids, columns = product_traits(records_of(log).ids.values, attributes, like).products, {}
    if attributes is not None:
        table = guessing(Table.from_frame(attributes, "attributes"), "product")
        row = {str(each): at for at, each in enumerate(ProductIndex(table).ids)}
        rows = np.array([row.get(str(each), -1) for each in ids])
        for name in set(table.cells.columns) - {table.find("product"), "profit", "weight"}:
            column = table.attribute(name)
            blank = np.nan if column.dtype.kind in "iuf" else ""
            columns[name] = (column if rows.min() >= 0 else np.append(column, blank))[rows]
        columns = {name: columns[name] for name in table.cells.columns if name in columns}
    return Model(
        profits_in_order(profit, ids), np.zeros(len(ids)), products=ids, attributes=columns
    )


def profits_in_order(profit: Any, products: Sequence[Any]) -> Any:
    """Return a mapping of profits as a list in the order of `products`. Arrays pass unchanged."""
    if not hasattr(profit, "items"):
        return profit
    known: dict[Hashable, float] = dict(profit.items())
    if len(known) < len(profit):
        raise InputError("profit names a product twice")
    try:
        return list(map(known.__getitem__, products))
    except KeyError as error:
        raise InputError(f"profit lacks product {error.args[0]!r}") from None
