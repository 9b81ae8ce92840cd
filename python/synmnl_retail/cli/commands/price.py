"""`synmnl price`: the best prices and assortment together."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import click
import numpy as np

from synmnl import InputError, Model, Solution, solve_prices
from synmnl._internal import Effort, Endings, Notice, Rules, compiled, some, warn
from synmnl_retail.cli.commands.solve import solve_files
from synmnl_retail.cli.options import (
    CatalogueFiles,
    Sectioned,
    Today,
    catalogue_options,
    repeatable,
    today_options,
)
from synmnl_retail.cli.solving import Solving, Task, solving_options
from synmnl_retail.common import Floats

# Columns that the reader of catalogues does not know.
_OWN = ("sensitivity", "min_price", "max_price")


@click.command("price", cls=Sectioned, short_help="Choose prices together with the assortment.")
@click.option(
    "--max-price-change", metavar="PERCENT", help="Move no price by more than this, as in 10%."
)
@repeatable(
    "--ending",
    "Allow only prices that end so, as in .99, or 9 for 19, 29 and so on. Repeat for more.",
    metavar="DIGITS",
)
@today_options
@solving_options
@catalogue_options
def command(
    catalogue: CatalogueFiles,
    today: Today,
    solving: Solving,
    max_price_change: str | None,
    ending: Sequence[str],
) -> None:
    """Find the prices and the assortment with the highest expected profit.

    The files are those of `synmnl solve`. PRODUCTS also has today's price, and a sensitivity: the
    weight falls by exp(-sensitivity x rise in price). It may have min_price and max_price.
    `synmnl fit --price` writes all four. No rule ties two prices together.
    """
    from synmnl_retail.io.catalogue import ROLES
    from synmnl_retail.io.table import names_for

    share = None if max_price_change is None else _share(max_price_change)
    ladder = Endings(*zip(*map(_ending, ending), strict=True)) if ending else None
    headings = names_for(catalogue.reading.columns, "products", ROLES)
    others = {k: v for k, v in catalogue.reading.columns.items() if k.split(".")[-1] not in _OWN}
    catalogue = catalogue._replace(reading=catalogue.reading._replace(columns=others))
    task = Task(today, partial(_solver, headings, share, ladder))
    solve_files(catalogue, task, solving)


def _solver(
    headings: dict[str, str], share: float | None, ladder: Endings | None, model: Model
) -> Callable[[Model, Rules, Effort], Solution]:
    """Find the model's price columns, and return the function that solves for its prices."""
    from synmnl_retail.io.table import heading_key

    found = {name: _heading(model, name, headings.get(name)) for name in ("price", *_OWN)}
    for name in "price", "sensitivity":
        if found[name] is None:
            raise InputError(
                f"synmnl price needs the column {name!r}, which `synmnl fit --price` writes. For "
                f"another heading, give --column {name}=HEADING"
            )
    for other in set(model.attributes) - set(found.values()):
        if re.search("(min|max).*price|price.*(min|max)", heading_key(other)):
            warn(
                f"{other!r} is not read as a bound: name it with --column min_price= or max_price="
            )
    return partial(_solve_prices, found, share, ladder)


def _solve_prices(
    headings: dict[str, str | None],
    share: float | None,
    ladder: Endings | None,
    model: Model,
    rules: Rules,
    effort: Effort,
) -> Solution:
    options: dict[str, Any] = headings | rules._asdict() | effort._asdict()
    del options["patience"]
    if share is not None:
        options["min_price"], options["max_price"] = _bounds(model, headings, share)
    return solve_prices(model, ladder=ladder, **options)


def _bounds(model: Model, headings: dict[str, str | None], share: float) -> tuple[Floats, Floats]:
    """Return the products' own bounds, narrowed so that no price moves by more than `share`."""
    price, lowest, highest = (
        compiled(model).attribute_numbers(heading, name)
        if (heading := headings[name])
        else np.full(len(model), np.nan)
        for name in ("price", "min_price", "max_price")
    )
    least, most = price - share * np.abs(price), price + share * np.abs(price)
    if len(stuck := np.flatnonzero((lowest > most) | (highest < least))):
        raise InputError(
            f"{compiled(model).ids.name(stuck[0])} cannot get from its price {price[stuck[0]]:g} "
            f"to within its min_price and max_price by {100 * share:g}%"
        )
    return np.fmax(lowest, least), np.fmin(highest, most)


def _heading(model: Model, name: str, given: str | None) -> str | None:
    """Return the heading of the column `name`: as given, else `name` itself, else a synonym."""
    from synmnl_retail.io.table import heading_key, usual_headings

    for keys in [{heading_key(given)}] if given else [{heading_key(name)}, usual_headings([name])]:
        found = [each for each in model.attributes if heading_key(each) in keys]
        if len(found) > 1:
            raise InputError(
                f"{some(found)} could each be the {name}: give --column {name}=HEADING"
            )
        if found:
            return found[0]
    if given:
        raise InputError(f"the products have no column {given!r} for the {name}")
    return None


def _share(text: str) -> float:
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%?", text):
        raise InputError(f"--max-price-change takes a percentage, as in 10%, not {text!r}")
    percent = float(text.rstrip("% "))
    if 0 < percent < 1 and not text.endswith("%"):
        raise InputError(
            f"--max-price-change {text} could mean two things: write {percent:g}% or "
            f"{100 * percent:g}%"
        )
    return percent / 100


def _ending(text: str) -> tuple[float, float]:
    """Parse an --ending into its value and the step between such prices: .99 gives (0.99, 1)."""
    match = re.fullmatch(r"(\d{0,9})(?:[.,](\d{1,6}))?", text)
    if not text or match is None:
        raise InputError(f"--ending takes the last digits of a price, as in .99 or 9, not {text!r}")
    units, cents = match[1], match[2]
    if cents and units == "0":
        units = ""
    if not cents and len(units) == 2:
        warn(f"--ending {text} allows {text}, 1{text} and so on; for cents, write .{text}", Notice)
    return float(f"{units}.{cents or 0}"), 10.0 ** len(units)
