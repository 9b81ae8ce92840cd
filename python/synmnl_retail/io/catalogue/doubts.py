"""Signs that a column of a catalogue holds something other than what it is read as."""

import math
import shlex
from contextlib import suppress
from dataclasses import replace

import numpy as np

from synmnl import InputError
from synmnl_retail.common import Floats
from synmnl_retail.io.table import TOTAL, Table, guessing, is_total

# Weights that are further than this from the sales, in total variation, look like something else.
_UNLIKE = 0.25
MARKET_SHARE = (
    "market_share=, the share of customers who buy (command line: --market-share 30%, with yours)"
)


def about_weights(table: Table) -> None:
    """Warn of weights that are the sales, or that are nothing like them."""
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
                    f"(--column weight={shlex.quote(heading or '')})"
                )


def about_money(table: Table, profit: str, has_sales: bool) -> None:
    """`profit` is "profit" or "cost". A report of sales often has a line's total in its place."""
    if profit == "cost":
        signs = table.currency("price"), table.currency("cost")
        if all(signs) and signs[0] != signs[1]:
            table.warn(f"the price is in {signs[0]} and the cost in {signs[1]}")
        for row in np.flatnonzero(table.percent_signs("cost"))[:1]:
            table.warn("it is a percentage, but is read as money", row, "cost")
    for column in ("price", "cost") if profit == "cost" else ("profit",):
        rivals = [each for each in table.candidates(column) if "unit" in each.casefold()]
        if has_sales and rivals and column not in table.names:
            raise table.error(
                f"it may hold totals, as there is {rivals[0]!r} too. Name the one for one sale "
                f"in columns= (command line: --column {column}={shlex.quote(rivals[0])})",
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
    """Refuse a price that grows with the units beside the cost, or a cost beside the price."""
    price, cost, units = (table.numbers(each, blank=0.0) for each in ("price", "cost", "units"))
    for column, own, other in ("price", price, cost), ("cost", cost, price):
        ratio = np.divide(own, other, np.zeros(len(own)), where=other > 0)
        # Slow sellers may have thin margins, but a price is seldom many times its cost.
        is_far = np.any(ratio > 1) and np.median(ratio) > (3 if column == "price" else 1)
        if is_far and is_total(ratio, units, np.zeros(len(own), np.int64)):
            problem = f"it moves in step with {table.find('units')!r}, so it seems to hold totals"
            if column not in table.names:
                advice = "Give that of one unit, or name this column in columns="
                raise table.error(f"{problem}. {advice} (command line: --column)", column=column)
            table.warn(f"{problem}, but is read as that of one unit", column=column)


def about_totals(table: Table, units: Floats) -> None:
    """Refuse a row that is called a total, and holds the sales of the others or of those above."""
    ids = table.text("product")
    is_called = ids.str.contains(rf"(?i)\b(?:{TOTAL})\b").to_numpy()
    so_far, start = np.cumsum(np.where(is_called, 0, units)), 0.0
    for row in np.flatnonzero(is_called).tolist():
        if units[row] > 0 and np.isclose(units[row], [so_far[-1], so_far[row] - start]).any():
            raise table.error(f"{ids[row]!r} looks like a row of totals. Delete it", row)
        start = so_far[row]
