"""Choosing the columns that give a catalogue's profits and weights, and checking them."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synmnl import InputError
from synmnl_retail.common import Floats, share, shell_quote
from synmnl_retail.io.table import (
    TOTAL,
    Missing,
    Table,
    grows_with,
    guessing,
    heading_key,
    says,
    usual_groups,
    word_groups,
    words,
)

# Weights that are further than this from the sales, in total variation, look like something else.
_UNLIKE = 0.25
# A total may be this far from the sum of its rows, relatively.
_ROUNDING = 5e-3
MARKET_SHARE = (
    "market_share=, the share of customers who buy (command line: --market-share 30%, with yours)"
)


def about_weights(table: Table) -> None:
    """Warn if the weight column is the sales column, or is far from proportional to the sales."""
    what = "A weight is how much customers want a product, beside 1 for buying nothing"
    heading = table.find("weight")
    sales = guessing(replace(table, names={}), "units")
    if "units" not in sales.guessed:
        return
    remedy = f"To derive weights from {sales.find('units')!r}, give {MARKET_SHARE}"
    if sales.find("units") == heading:
        table.warn(f"{heading!r} holds sales, but is read as weights. {what}. {remedy}")
    elif "weight" not in table.names:
        with suppress(InputError), np.errstate(all="ignore"):
            weight, units = table.numbers("weight"), sales.numbers("units", blank=math.nan)
            weight, units = weight[units >= 0], units[units >= 0]
            if np.abs(weight / weight.sum() - units / units.sum()).sum() / 2 > _UNLIKE:
                table.warn(
                    f"{heading!r} does not follow the sales. {what}, and not its "
                    f"mass in kilograms. {remedy}. If the weights are right, name their column "
                    f"(--column weight={shell_quote(heading or '')})"
                )


def about_money(table: Table, profit: str, has_sales: bool) -> None:
    """Warn or raise if a price, cost or profit seems to be a line's total, and not for one unit.

    `profit` names the column that gives the profit: "profit", or "cost" beside a price.
    """
    if profit == "cost":
        signs = table.currency("price"), table.currency("cost")
        if all(signs) and signs[0] != signs[1]:
            table.warn(f"the price is in {signs[0]} and the cost in {signs[1]}")
        if (signed := table.percent_signs("cost")).any():
            table.warn("it is a percentage, but is read as money", int(signed.argmax()), "cost")
    for column in ("price", "cost") if profit == "cost" else ("profit",):
        rivals = [each for each in table.candidates(column) if "unit" in each.casefold()]
        if has_sales and rivals and column not in table.names:
            raise table.error(
                f"it may hold totals, as there is {rivals[0]!r} too. Name the one for one sale "
                f"in columns= (command line: --column {column}={shell_quote(rivals[0])})",
                column=column,
            )
    if profit == "cost" and has_sales:
        _about_line_totals(table)
    is_doubted = "profit" not in table.names and (has_sales or "profit" in table.guessed)
    if profit == "profit" and is_doubted:
        problem = (
            "it is more than the price, so the column may hold totals. Give the profit of a "
            "single sale, or name this column as 'profit' in columns= (command line: --column)"
        )
        above = np.zeros(0, np.bool_)
        with suppress(InputError):  # there may be no price, or none that can be read
            price = guessing(table, "price").numbers("price", blank=math.inf)
            above = table.numbers("profit", blank=0.0) > price
        table.refuse(above, lambda _: problem, "profit")


def _about_line_totals(table: Table) -> None:
    """Raise an error if the price or the cost grows with the units sold; warn if it was named."""
    price, cost, units = (table.numbers(each, blank=0.0) for each in ("price", "cost", "units"))
    for column, own, other in ("price", price, cost), ("cost", cost, price):
        ratio = np.divide(own, other, np.zeros(len(own)), where=other > 0)
        # Slow sellers may have thin margins, but a price is seldom many times its cost.
        is_far = np.any(ratio > 1) and np.median(ratio) > (3 if column == "price" else 1)
        if is_far and grows_with(ratio, units, np.zeros(len(own), np.int64)):
            problem = f"it moves in step with {table.find('units')!r}, so it seems to hold totals"
            if column not in table.names:
                advice = "Give that of one unit, or name this column in columns="
                raise table.error(f"{problem}. {advice} (command line: --column)", column=column)
            table.warn(f"{problem}, but is read as that of one unit", column=column)


def about_totals(table: Table, units: Floats) -> None:
    """Raise an error for a product with a name like "Total" whose units sum the other rows."""
    ids = table.text("product")
    is_called = ids.str.contains(rf"(?i)\b(?:{TOTAL})\b").to_numpy()
    so_far, start = np.cumsum(np.where(is_called, 0, units)), 0.0
    for row in np.flatnonzero(is_called).tolist():
        sums = [so_far[-1], so_far[row] - start]
        if units[row] > 0 and np.isclose(units[row], sums, rtol=_ROUNDING).any():
            raise table.error(f"{ids[row]!r} looks like a row of totals. Delete it", row)
        if units[row] > so_far[-1] and len(units) > 3:
            table.warn(f"{ids[row]!r} sells more than all the others, and may be a total", row)
        start = so_far[row]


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
    """Decide which columns give the profits and the weights, and raise an error if none do.

    Returns the products table, with any headings that were guessed, and the choice.
    """
    for table in (products,) if synergies is None else (products, synergies):
        table.check_names(_OURS)
    if market_share is not None:
        market_share = share(market_share, "market_share")
        products = _with_units(products)
    profit, weight = _profit_column(products), _weight_column(products, market_share)
    named = [each for each in products.names if each not in SYNERGY_COLUMNS]
    lacks = {each: Missing(each) for each in ("product", *named) if not products.has(each)}
    if "product" in lacks and not products.candidates("product"):
        groups = word_groups("product", products.cells.columns)
        likely = [x for group in groups for x in group if products.cells[x].is_unique().all()]
        lacks["product"] = Missing("product", likely=likely)
    lacks |= {each.column: each for each in (profit, weight) if isinstance(each, Missing)}
    problems = [products.missing(*lacks.values())] if lacks else []
    if synergies is not None and (absent := [c for c in SYNERGY_COLUMNS if not synergies.has(c)]):
        problems.append(synergies.missing(*map(Missing, absent)))
    if problems or isinstance(profit, Missing) or isinstance(weight, Missing):
        raise InputError("\n".join(map(str, problems)))

    products, unit = (products, None) if profit == "cost" else _margin_unit(products, profit)
    if unit is None:
        about_money(products, profit, has_sales=weight == "units")
    if weight == "weight":
        about_weights(products)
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


def _profit_column(table: Table) -> str | Missing:
    """Return the column that gives the profit ("profit", "cost" or "margin_percent"), if any."""
    priced = guessing(table, "price").has("price")
    if "margin_percent" in table.names and "profit" not in table.names:
        return "margin_percent" if priced else Missing("price")
    complete = table.has("price") and table.has("cost")
    preferred = "profit" not in table.names and bool({"price", "cost"} & table.names.keys())
    if table.has("profit") and not (complete and preferred):
        is_vague = "profit" in table.guessed and _knows(table, "margin_percent") and priced
        return "margin_percent" if is_vague else "profit"
    if complete:
        return "cost"
    if _knows(table, "margin_percent"):
        return "margin_percent" if priced else Missing("price")
    if priced and table.candidates("cost"):
        return Missing("cost")
    if table.has("cost") and table.candidates("price"):
        return Missing("price")
    if lacks_costs(table):
        return Missing("profit", " (or 'price' and 'cost')", costs_advice(table))
    return Missing("profit", " (or 'price' and 'cost')")


def lacks_costs(table: Table) -> bool:
    """Return whether a table of products has nothing that could be a cost, a margin or a profit."""
    columns = "profit", "cost", "margin_percent"
    hints = "profit|margin|cost|markup|contribution"
    return not (
        any(x in table.names or table.has(x) or table.candidates(x) for x in columns)
        or any(re.search(hints, words(each)) or says("cost", each) for each in table.headings)
    ) and any(says(x, each) for x in ("price", "revenue", "units") for each in table.headings)


def costs_advice(table: Table) -> str:
    """Return what a user can do about a table of products that has no costs."""
    advice = "The table needs costs: add them, or name their column with --column cost=HEADING"
    if price := guessing(table, "price").first("price"):
        advice += f". To seek the most revenue instead, give --column profit={shell_quote(price)}"
    return advice


def _weight_column(table: Table, market_share: float | None) -> str | Missing:
    if market_share is not None:
        return (
            "units" if _knows(table, "units") else Missing("units", " (sold, for the market share)")
        )
    if "units" in table.names and not {"weight", "utility"} & table.names.keys():
        raise table.error(f"to derive weights from the units sold, give {MARKET_SHARE}")
    preferred = "weight" not in table.names and "utility" in table.names
    if table.has("weight") and not (table.has("utility") and preferred):
        if table.has("utility") and not {"weight", "utility"} & table.names.keys():
            table.warn("reading 'weight', not 'utility'; name one in the columns option to choose")
        return "weight"
    if table.has("utility"):
        return "utility"
    if _knows(table, "units"):
        sales = table.find("units")
        advice = f"To derive weights from the sales in {sales!r}, give {MARKET_SHARE}"
        return Missing("weight", " (or 'utility')", advice)
    return Missing("weight", " (or 'utility', or 'units' sold with a market share)")


def _margin_unit(table: Table, column: str) -> tuple[Table, float | None]:
    """Return the table, and the factor that makes a margin a share of the price (None if money)."""
    heading, signed = table.find(column) or "", table.percent_signs(column)
    # A rate in a heading, as in "after 20% VAT", says nothing of the unit.
    is_share = column == "margin_percent" or bool(re.search(r"(^|[^\d\s])\s*%", heading))
    if signed.any() and not is_share and column not in table.guessed:
        is_plain = ~signed & (table.numbers(column, blank=0.0) != 0)
        if is_plain.any():
            row = table.rows[int(is_plain.argmax())]
            problem = f"it is a percentage and row {row} is not, so all are read as money"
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
        problem = "it has no % sign, as other rows have"
        table.refuse(~signed & (values != 0), lambda _: problem, column)
        return priced, 1.0
    if is_share:
        return priced, 1.0 if np.all(values <= 1) else 0.01
    # It may be a share if no value is over 100, or, in a table with no price, over 1.
    is_priced = priced.has("price") or bool(table.candidates("price"))
    if np.all(values <= (100 if is_priced else 1)) and not table.currency(column):
        quoted = shell_quote(heading)
        raise table.error(
            f"{heading!r} could be money or a share of the price. Name it as 'profit' or as "
            f"'margin_percent' in columns= (command line: --column profit={quoted} or "
            f"--column margin_percent={quoted})"
        )
    return table, None


def _tell(table: Table, sources: Sources) -> None:
    """Issue a notice of the headings and the units that were guessed for a catalogue."""
    used, notes, unit = ["product"], [], sources.margin_unit
    if unit is None:
        used += ["cost", "price"] if sources.profit == "cost" else [sources.profit]
    else:
        used.append("price")
        is_fraction = unit == 1 and not table.percent_signs(sources.profit).any()
        if is_fraction or "margin_percent" not in table.names:
            example = " (0.3 is 30%)" if is_fraction else ""
            notes.append(f"{table.find(sources.profit)!r} as a share of the price{example}")
    sales = table.guessed.get("units", "units")
    if sources.weight == "units" and heading_key(sales) != "units":
        notes.append(f"{sales!r} as the units sold, which give the weights")
    table.tell(used, *notes)
