"""The headings that shop exports use for our columns."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from synmnl._common import InputError
from synmnl._io.table.headings import heading_key
from synmnl._io.table.table import Table

# A margin may be money or a share of the price.
MARGINS = "margin, gross margin, profit margin"
# The first group that a table has any of counts. Two headings of one group leave a doubt.
_USUAL = {
    "product": (
        "sku, sku id, sku code, variant sku, product id, product code, product number, product no, "
        "item id, item code, item number, item no, stock code, article number, article no",
        "item, article, id",
        "ean, upc, gtin, barcode, plu",
    ),
    "profit": ("unit profit, profit per unit, unit margin, margin per unit", MARGINS),
    "price": (
        "unit price, price per unit, selling price, sales price, retail price, regular price, "
        "variant price",
        "sale price",
    ),
    "min_price": ("minimum price, lowest price, price floor, floor price, price min",),
    "max_price": ("maximum price, highest price, price cap, price ceiling, price max",),
    "sensitivity": ("price sensitivity",),
    "cost": ("unit cost, cost per unit, cost per item, cost price, purchase price",),
    "margin_percent": (
        "margin_percent, margin %, margin (%), % margin, margin pct, gross margin %, "
        "gross margin (%), profit margin %, profit margin (%)",
    ),
    "units": (
        "units sold, quantity sold, qty sold, items sold, sold, unit sales, sales units, "
        "sales quantity, net quantity, net items sold",
        "units, quantity, qty",
        "sales",
    ),
    "visit": ("visit id, visit no, visit number, choice id, obs id, chid, case, situation",),
    "chosen": ("choice, is chosen, chosen product, chosen brand",),
    "offered": ("available, availability, is available, avail, av, on shelf, in stock, listed",),
    "receipt": (
        "receipt id, receipt no, receipt number, invoice, invoice id, invoice no, invoice number, "
        "transaction, transaction id, transaction no, transaction number, order id, order no, "
        "order number, basket, basket id, ticket, ticket no",
    ),
    "date": (
        "invoice date, receipt date, order date, sale date, sales date, transaction date, "
        "date time, timestamp, week starting, week start, week ending, week commencing",
        "day, created at, time",
    ),
    "store": ("store id, store no, store number, store code, shop id", "store name, shop, branch"),
    "visitors": ("footfall, traffic, visits, shoppers, visitor count", "customers"),
    "sampling_weight": ("sample weight, survey weight, case weight, sampling weights",),
    "source": ("from, source id, source sku, source product",),
    "target": ("to, target id, target sku, target product",),
}
_GROUPS = {
    column: [set(map(heading_key, group.split(", "))) for group in groups]
    for column, groups in _USUAL.items()
}


def usual_headings(columns: Collection[str]) -> set[str]:
    return {key for column in columns for group in _GROUPS.get(column, ()) for key in group}


def candidates(table: Table, column: str) -> list[str]:
    """The headings that may be this column, of those that are not taken for another."""
    taken = set(map(heading_key, (*table.names.values(), *table.guessed.values())))
    for group in _GROUPS.get(column, ()):
        if found := [each for each in table.headings if heading_key(each) in group - taken]:
            return found
    return []


def guessing(table: Table, *columns: str) -> Table:
    """The table, with each of these columns under its usual heading if there is no doubt of it."""
    for column in columns:
        if column in table.names or column in table.guessed:
            continue
        if column not in ("units", "margin_percent") and table.has(column):
            continue
        if len(found := candidates(table, column)) == 1:
            guess = replace(table, guessed={**table.guessed, column: found[0]})
            table = table if column == "units" and _is_revenue(guess) else guess
    return table


def _is_revenue(table: Table) -> bool:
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
    if "profit" in expect and table.names.keys() & {"price", "cost"}:
        table = guessing(table, "price", "cost")
    if "profit" in expect and not (table.has("profit") or all(map(table.has, ("price", "cost")))):
        table = guessing(table, "price", "cost")
        if not all(map(table.has, ("price", "cost"))):
            table = guessing(table, "profit", "margin_percent")
    if "weight" in expect and not (table.has("weight") or table.has("utility")):
        table = guessing(table, "units")
    return table
