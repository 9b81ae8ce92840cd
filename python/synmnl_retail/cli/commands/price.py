"""`synmnl price`: the best prices and assortment together."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import click
import numpy as np

from synmnl import InputError, Model, Solution, solve_prices
from synmnl._internal import Effort, Rules, compiled, warn
from synmnl_retail.cli.commands.solve import solve_files
from synmnl_retail.cli.options import (
    AllowedPrices,
    CatalogueFiles,
    PriceRuleFlags,
    Sectioned,
    Today,
    allowed_price_options,
    catalogue_options,
    price_headings,
    price_rule_options,
    today_options,
    without_price_columns,
)
from synmnl_retail.cli.solving import Solving, Task, solving_options
from synmnl_retail.explain import CAUTION, percent
from synmnl_retail.rules import price_keywords

_FEW_BUY = 0.1


@click.command("price", cls=Sectioned, short_help="Choose prices together with the assortment.")
@click.option("--keep-range", is_flag=True, help="Set prices only, and add or drop no product.")
@allowed_price_options
@price_rule_options
@today_options
@solving_options
@catalogue_options
def command(
    catalogue: CatalogueFiles,
    today: Today,
    solving: Solving,
    allowed: AllowedPrices,
    price_rules: PriceRuleFlags,
    keep_range: bool,
) -> None:
    """Find the prices and the assortment with the highest expected profit.

    The files are those of `synmnl solve`. PRODUCTS also has today's price, and a sensitivity: the
    weight falls by exp(-sensitivity x rise in price). It may have min_price and max_price.
    `synmnl fit --price` writes all four. Rules on prices need --ending or --price-step.
    """
    solving = solving._replace(rules=price_rules.added_to(solving.rules, catalogue.reading))
    allowed.check(solving.rules)
    reading, headings = without_price_columns(catalogue.reading)
    if price := reading.columns.get("products.price") or reading.columns.get("price"):
        headings["price"] = price
    catalogue = catalogue._replace(reading=reading)
    task = Task(today, partial(_solver, headings, allowed, keep_range))
    solve_files(catalogue, task, solving)


def _solver(
    headings: dict[str, str], allowed: AllowedPrices, keeps_range: bool, model: Model
) -> Callable[[Model, Rules, Effort], Solution]:
    """Find the model's price columns, and return the function that solves for its prices."""
    found = price_headings(model, headings)
    for name in "price", "sensitivity":
        if found[name] is None:
            raise InputError(
                f"synmnl price needs the column {name!r}, which `synmnl fit --price` writes. For "
                f"another heading, give --column {name}=HEADING"
            )
    _warn_of_no_competition(model)
    _warn_of_other_costs(model, str(found["price"]))
    return partial(_solve_prices, found, allowed, keeps_range)


def _warn_of_no_competition(model: Model) -> None:
    """Warn if a rise in price hands the others far less than it would in a shop.

    A logit hands on about the share who buy. A chain's fit puts the rest of its transfer into
    negative boosts, which act only when a product is dropped.
    """
    buying = model.purchase_probabilities(np.ones(len(model), np.bool_)).sum()
    is_of_chain = CAUTION in model.attributes or "min_price" in model.attributes
    is_of_chain &= 2 * int(np.sum(model.synergies[2] < 0)) > len(model)
    if len(model) > 1 and (buying < _FEW_BUY or is_of_chain):
        warn(
            "products do not compete here as in a shop: the others gain only about "
            f"{percent(buying)} of the sales that a rise loses, as that many customers buy. "
            "`synmnl reprice` measures what they gain from a sales log"
        )


def _warn_of_other_costs(model: Model, price_heading: str) -> None:
    """Warn if the profits imply other costs than the table's, which are then not used."""
    with suppress(InputError):  # there may be no costs
        price, cost = (compiled(model).attribute_numbers(x, x) for x in (price_heading, "cost"))
        if len(odd := np.flatnonzero(np.abs(price - cost - model.profit) > 0.01 * np.abs(price))):
            warn(
                f"the profit of {compiled(model).ids.name(odd[0])} is not its price less its cost. "
                "The profits are used; for the costs, give --column cost=cost"
            )


def _solve_prices(
    headings: dict[str, str | None],
    allowed: AllowedPrices,
    keeps_range: bool,
    model: Model,
    rules: Rules,
    effort: Effort,
) -> Solution:
    if keeps_range:
        rules = _with_todays_range(rules, model)
    options: dict[str, Any] = headings | price_keywords(rules) | effort._asdict()
    del options["patience"]
    price, lowest, highest = (
        compiled(model).attribute_numbers(heading, name)
        if (heading := headings[name])
        else np.full(len(model), np.nan)
        for name in ("price", "min_price", "max_price")
    )
    options |= allowed.keywords(compiled(model).ids, price, (lowest, highest), rules)
    return solve_prices(model, **options)


def _with_todays_range(rules: Rules, model: Model) -> Rules:
    """Pin each product that --include and --exclude do not name to where it is today."""
    today = set(model.products if rules.current is None else rules.current)
    named = {*rules.include, *rules.exclude}
    others = [each for each in model.products if each not in named]
    return rules._replace(
        include=[*rules.include, *(each for each in others if each in today)],
        exclude=[*rules.exclude, *(each for each in others if each not in today)],
    )
