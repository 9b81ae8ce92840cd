"""Which columns of a catalogue give its profits and weights, and what is said about the choice."""

import re
import shlex
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synmnl import InputError
from synmnl_retail.common import share
from synmnl_retail.io.catalogue import doubts
from synmnl_retail.io.table import Lack, Table, guessing, heading_key, usual_groups

PRODUCT_COLUMNS = ("product", "profit", "price", "cost", "weight", "utility", "no_purchase")
SYNERGY_COLUMNS = ("source", "target", "boost")
# Read only where they are needed, so a heading of this name does not make a table a catalogue.
_SPARE_COLUMNS = ("margin_percent", "units")
_OURS = PRODUCT_COLUMNS + _SPARE_COLUMNS + SYNERGY_COLUMNS


class Sources(NamedTuple):
    profit: str  # "profit", "cost" to take from the price, or a column with a share of the price
    margin_unit: float | None  # what turns that column into a share
    weight: str  # "weight", "utility" or "units"
    market_share: float | None


def choose_sources(
    products: Table, synergies: Table | None, market_share: float | None = None
) -> tuple[Table, Sources]:
    """Refuse tables that lack columns. The table returned knows the headings of those chosen."""
    for table in (products,) if synergies is None else (products, synergies):
        table.check_names(_OURS)
    if market_share is not None:
        market_share = share(market_share, "market_share")
        products = _with_units(products)
    profit, weight = _profit_column(products), _weight_column(products, market_share)
    named = [each for each in products.names if each not in SYNERGY_COLUMNS]
    lacks = {each: Lack(each) for each in ("product", *named) if not products.has(each)}
    lacks |= {each.column: each for each in (profit, weight) if isinstance(each, Lack)}
    problems = [products.missing(*lacks.values())] if lacks else []
    if synergies is not None and (absent := [c for c in SYNERGY_COLUMNS if not synergies.has(c)]):
        problems.append(synergies.missing(*map(Lack, absent)))
    if problems or isinstance(profit, Lack) or isinstance(weight, Lack):
        raise InputError("\n".join(map(str, problems)))

    products, unit = (products, None) if profit == "cost" else _margin_unit(products, profit)
    if unit is None:
        doubts.about_money(products, profit, has_sales=weight == "units")
    if weight == "weight":
        doubts.about_weights(products)
    sources = Sources(profit, unit, weight, market_share)
    _tell(products, sources)
    if synergies is not None:
        synergies.tell(SYNERGY_COLUMNS)
    return products, sources


def _with_units(table: Table) -> Table:
    if "units" not in table.names and "weight" in table.names:
        mapped = table.names["weight"]
        if heading_key(mapped) != "weight":  # the user has put the sales in the weights' place
            return replace(table, names={**table.names, "units": mapped})
    return guessing(table, "units")


def _knows(table: Table, column: str) -> bool:
    return (column in table.names or column in table.guessed) and table.has(column)


def _profit_column(table: Table) -> str | Lack:
    """`profit`, unless it is absent or the user named only others."""
    priced = guessing(table, "price").has("price")
    if "margin_percent" in table.names and "profit" not in table.names:
        return "margin_percent" if priced else Lack("price")
    complete = table.has("price") and table.has("cost")
    preferred = "profit" not in table.names and bool({"price", "cost"} & table.names.keys())
    if table.has("profit") and not (complete and preferred):
        is_vague = "profit" in table.guessed and _knows(table, "margin_percent") and priced
        return "margin_percent" if is_vague else "profit"
    if complete:
        return "cost"
    if _knows(table, "margin_percent"):
        return "margin_percent" if priced else Lack("price")
    if priced and table.candidates("cost"):
        return Lack("cost")
    if table.has("cost") and table.candidates("price"):
        return Lack("price")
    return Lack("profit", " (or 'price' and 'cost')")


def _weight_column(table: Table, market_share: float | None) -> str | Lack:
    if market_share is not None:
        return "units" if _knows(table, "units") else Lack("units", " (sold, for the market share)")
    if "units" in table.names and not {"weight", "utility"} & table.names.keys():
        raise table.error(f"to derive weights from the units sold, give {doubts.MARKET_SHARE}")
    preferred = "weight" not in table.names and "utility" in table.names
    if table.has("weight") and not (table.has("utility") and preferred):
        if table.has("utility") and not {"weight", "utility"} & table.names.keys():
            table.warn("reading 'weight', not 'utility'; name one in the columns option to choose")
        return "weight"
    if table.has("utility"):
        return "utility"
    if _knows(table, "units"):
        sales = table.find("units")
        advice = f"To derive weights from the sales in {sales!r}, give {doubts.MARKET_SHARE}"
        return Lack("weight", " (or 'utility')", advice)
    return Lack("weight", " (or 'utility', or 'units' sold with a market share)")


def _margin_unit(table: Table, column: str) -> tuple[Table, float | None]:
    """What turns the column into a share of the price; None if it holds money."""
    heading, signed = table.find(column) or "", table.percent_signs(column)
    # A rate in a heading, as in "after 20% VAT", says nothing of the unit.
    is_share = column == "margin_percent" or bool(re.search(r"(^|[^\d\s])\s*%", heading))
    if signed.any() and not is_share and column not in table.guessed:
        for row in np.flatnonzero(~signed & (table.numbers(column, blank=0.0) != 0))[:1]:
            problem = (
                f"it is a percentage and row {table.rows[row]} is not, so all are read as money"
            )
            table.warn(problem, int(signed.argmax()), column)
            return table, None
    is_share = is_share or bool(signed.any())
    # The last group of headings for a profit may mean money or a share of the price.
    is_vague = column in table.guessed and heading_key(heading) in usual_groups("profit")[-1]
    if not (is_share or is_vague):
        return table, None
    priced = guessing(table, "price")
    if is_share and not priced.has("price"):
        problem = "it holds percentages, and there is no column 'price' to take them of"
        if column in table.guessed:
            raise table.error(problem, column=column)
        table.warn(f"{problem}, so they are read as the profits", column=column)
        return table, None
    values = table.numbers(column, blank=0.0)
    if signed.any():
        table.refuse(
            ~signed & (values != 0), lambda _: "it has no % sign, as other rows have", column
        )
        return priced, 1.0
    if is_share:
        return priced, 1.0 if np.all(values <= 1) else 0.01
    # No margin is over 100%, and without a price only money will do, unless all look like shares.
    is_priced = priced.has("price") or bool(table.candidates("price"))
    if np.all(values <= (100 if is_priced else 1)) and not table.currency(column):
        quoted = shlex.quote(heading)
        raise table.error(
            f"{heading!r} could be money or a share of the price. Name it as 'profit' or as "
            f"'margin_percent' in columns= (command line: --column profit={quoted} or "
            f"--column margin_percent={quoted})"
        )
    return table, None


def _tell(table: Table, sources: Sources) -> None:
    """Say what the user did not say."""
    used, notes, unit = ["product"], [], sources.margin_unit
    if unit is None:
        used += [sources.profit, *["price"] * (sources.profit == "cost")]
    else:
        used.append("price")
        is_fraction = unit == 1 and not table.percent_signs(sources.profit).any()
        if is_fraction or "margin_percent" not in table.names:
            example = " (0.3 is 30%)" * is_fraction
            notes.append(f"{table.find(sources.profit)!r} as a share of the price{example}")
    sales = table.guessed.get("units", "units")
    if sources.weight == "units" and heading_key(sales) != "units":
        notes.append(f"{sales!r} as the units sold, which give the weights")
    table.tell(used, *notes)
