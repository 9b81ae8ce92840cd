"""Finding our columns under the headings that shop exports use."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from synmnl import InputError
from synmnl_retail.io.table.headings import heading_key
from synmnl_retail.io.table.table import Table


def guessing(table: Table, *columns: str) -> Table:
    """The table, with each of these columns under its usual heading if there is no doubt of it."""
    for column in columns:
        if column in table.names or column in table.guessed:
            continue
        if column not in ("units", "margin_percent") and table.has(column):
            continue
        if len(found := table.candidates(column)) == 1:
            guess = table.taking(column, found[0])
            table = table if column == "units" and is_revenue(guess) else guess
    return table


def is_revenue(table: Table) -> bool:
    """Whether what was guessed for the units is money, as "Sales" often is."""
    if table.currency("units"):
        return True
    if heading_key(table.guessed["units"]) != "sales":
        return False
    with suppress(InputError), np.errstate(all="ignore"):
        sales, priced = table.numbers("units", blank=0.0), guessing(table, "price")
        if np.any(sales % 1):
            return True
        units = sales / priced.numbers("price")
        return bool(np.allclose(units, units.round()) and np.any(units != sales))
    return False


def recognised(table: Table, expect: Collection[str]) -> Table:
    """Guess only what the table cannot do without, so that our own names always come first."""
    table = guessing(table, *(each for each in ("product", "source", "target") if each in expect))
    if "profit" in expect and (table.names.keys() & {"price", "cost"} or not table.has("profit")):
        table = guessing(table, "price", "cost")
        if not (table.has("profit") or all(map(table.has, ("price", "cost")))):
            table = guessing(table, "profit", "margin_percent")
    if "weight" in expect and not (table.has("weight") or table.has("utility")):
        table = guessing(table, "units")
    return table
