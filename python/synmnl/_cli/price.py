"""`synmnl price`."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import click

from synmnl._cli.help import Sectioned
from synmnl._cli.options import Catalogue, catalogue_options, repeatable, today_options
from synmnl._cli.solving import Solving, solve_files, solving_options
from synmnl._cli.task import Task
from synmnl._cli.today import Today
from synmnl._errors import InputError, Notice, warn
from synmnl._model import Model, compiled
from synmnl._prices import Endings, solve_prices
from synmnl._prices.demand import within_share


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
    catalogue: Catalogue,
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
    share = None if max_price_change is None else _share(max_price_change)
    ladder = Endings(*zip(*map(_ending, ending), strict=True)) if ending else None
    solve_files(catalogue, Task(today, solve_prices, partial(_prices, share, ladder)), solving)


def _prices(share: float | None, ladder: Endings | None, model: Model) -> dict[str, Any]:
    attributes = compiled(model).attributes
    for name in "price", "sensitivity":
        attributes.find(name, "synmnl price")
    given: dict[str, Any] = {"price": "price", "sensitivity": "sensitivity"}
    given |= {name: name for name in ("min_price", "max_price") if attributes.has(name)}
    if share is not None:
        given |= within_share(compiled(model), given, share)
    return given | {"ladder": ladder}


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
    """The ending, and the step after which it comes round again."""
    match = re.fullmatch(r"(\d{0,9})(?:[.,](\d{1,6}))?", text)
    if not text or match is None:
        raise InputError(f"--ending takes the last digits of a price, as in .99 or 9, not {text!r}")
    units, cents = match[1], match[2]
    if cents and units == "0":
        units = ""
    if not cents and len(units) == 2:
        warn(f"--ending {text} allows {text}, 1{text} and so on; for cents, write .{text}", Notice)
    return float(f"{units}.{cents or 0}"), 10.0 ** len(units)
