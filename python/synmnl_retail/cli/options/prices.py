"""The flags that say which prices are allowed, and the flags of the rules on prices."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from synmnl import InputError, Model, PriceIndex, PriceRatio, SamePrice
from synmnl._internal import Constraint, Endings, Ids, Notice, Rules, positive, some, warn
from synmnl_retail.cli.options.files import INPUT_FILE
from synmnl_retail.cli.options.shared import Reading, Share, bundle, repeatable
from synmnl_retail.common import Floats
from synmnl_retail.rules import PriceLimits, ladder_of, price_keywords, ties_prices, within_change

_OWN = ("sensitivity", "min_price", "max_price")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)%?"


class AllowedPrices(NamedTuple):
    """The flags --max-price-change, --ending, --price-step and --keep-price."""

    change: float | None  # as a share
    endings: Endings | None  # a step is an ending of 0
    keeps_price: bool

    def check(self, rules: Rules) -> None:
        if self.endings is None and ties_prices(rules):
            raise InputError(
                "rules on prices need a ladder of prices to choose from: give --ending, as in .99, "
                "or --price-step, as in 0.10"
            )

    def keywords(
        self, ids: Ids, price: Floats, bounds: tuple[Floats, Floats], rules: Rules
    ) -> dict[str, Any]:
        """Return the bounds and the ladder for `solve_prices`. The given bounds may be NaN."""
        lowest, highest = (
            bounds if self.change is None else within_change(ids, price, bounds, self.change)
        )
        if self.endings is None or not (self.keeps_price or ties_prices(rules)):
            return {"min_price": lowest, "max_price": highest, "ladder": self.endings}
        keeps_price = self.keeps_price or "max_repriced" in price_keywords(rules)
        ladder = ladder_of(ids, price, (lowest, highest), self.endings, keeps_price)
        # Rounding may leave a rung just outside its bounds.
        return {
            "min_price": np.minimum(lowest, np.fmin.reduce(ladder, axis=1)),
            "max_price": np.maximum(highest, np.fmax.reduce(ladder, axis=1)),
            "ladder": ladder,
        }


def _allowed(
    max_price_change: str | None, ending: Sequence[str], price_step: float | None, keep_price: bool
) -> AllowedPrices:
    pairs = list(map(_ending, ending))
    if price_step is not None:
        if pairs:
            raise InputError("--ending and --price-step each make a ladder, so give only one")
        pairs = [(0.0, positive(price_step, "--price-step"))]
    change = None if max_price_change is None else _share(max_price_change)
    return AllowedPrices(change, Endings(*zip(*pairs, strict=True)) if pairs else None, keep_price)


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


allowed_price_options = bundle(
    "allowed",
    _allowed,
    click.option(
        "--max-price-change", metavar="PERCENT", help="Move no price by more than this, as in 10%."
    ),
    repeatable(
        "--ending",
        "Allow only prices that end so, as in .99, or 9 for 19, 29 and so on. Repeat for more.",
        metavar="DIGITS",
    ),
    click.option(
        "--price-step", type=float, metavar="AMOUNT", help="Allow only multiples of this, as 0.05."
    ),
    click.option("--keep-price", is_flag=True, help="Allow today's price too, however it ends."),
)


class PriceRuleFlags(NamedTuple):
    """The rules on prices that flags give, and the table of ratios that is yet to be read."""

    constraints: list[Constraint | PriceLimits]
    ratios: Path | None

    def added_to(self, rules: Rules, reading: Reading) -> Rules:
        listed = [] if self.ratios is None else _read_ratios(self.ratios, reading)
        return rules._replace(constraints=[*rules.constraints, *self.constraints, *listed])


def _price_rules(
    same_price: Sequence[str],
    price_ratio: Sequence[tuple[str, str, str]],
    price_ratios: Path | None,
    price_index: Sequence[str],
    max_repriced: int | None,
    min_revenue: float | None,
    min_units: float | None,
) -> PriceRuleFlags:
    constraints: list[Constraint | PriceLimits] = list(map(SamePrice, same_price))
    for product, other, text in price_ratio:
        limits, slash, per = text.partition("/")
        if slash and not per:
            raise InputError(f"--price-ratio {text} needs a column after the /, as in {text}ounces")
        constraints.append(
            PriceRatio(product, other, per=per or None, **_range(limits, "--price-ratio"))
        )
    constraints += [PriceIndex(**_range(text, "--price-index")) for text in price_index]
    given = {"max_repriced": max_repriced, "min_revenue": min_revenue, "min_units": min_units}
    if given := {name: limit for name, limit in given.items() if limit is not None}:
        constraints.append(PriceLimits.checked(given))
    return PriceRuleFlags(constraints, price_ratios)


def _range(text: str, flag: str) -> dict[str, Any]:
    """Parse MOST, LEAST:MOST or LEAST: into the keywords `at_least` and `at_most`."""
    match = re.fullmatch(f"(?:({_NUMBER})?:)?({_NUMBER})?", text)
    if match is None or not any(match.groups()):
        raise InputError(f"{flag} takes MOST, LEAST:MOST or LEAST:, as in 0.98:1.02, not {text!r}")
    for side in match.groups():
        if side and not side.endswith("%") and flag == "--price-index" and float(side) >= 10:
            raise InputError(f"{flag} is 1 for today's prices, so write {side}% for index points")
    sides = zip(("at_least", "at_most"), match.groups(), strict=True)
    return {name: Share().convert(side, None, None) for name, side in sides if side}


def _read_ratios(file: Path, reading: Reading) -> list[Constraint]:
    """Read a table with a row for each `PriceRatio`, and a column for each of its arguments."""
    table = reading._replace(sheet=None).open(file).table(("product", "other"), {})
    known = [table.find(name) for name in ("product", "other", "at_least", "at_most", "per")]
    if unknown := [each for each in table.cells.columns if each not in known]:
        raise table.error(f"{unknown[0]!r} is none of product, other, at_least, at_most and per")
    if table.cells.is_empty():
        raise table.error("there are no ratios")
    columns: dict[str, Any] = {name: table.text(name) for name in ("product", "other")}
    for name in filter(table.has, ("at_least", "at_most")):
        columns[name] = [None if np.isnan(x) else x for x in table.numbers(name, blank=np.nan)]
    if table.has("per"):
        columns["per"] = [str(each or "").strip() or None for each in table.raw("per")]
    ratios: list[Constraint] = []
    for at, row in enumerate(zip(*columns.values(), strict=True)):
        try:
            ratios.append(PriceRatio(**dict(zip(columns, row, strict=True))))
        except InputError as error:
            raise table.error(str(error), at) from None
    return ratios


price_rule_options = bundle(
    "price_rules",
    _price_rules,
    repeatable("--same-price", "One price for each value of COLUMN.", metavar="COLUMN"),
    repeatable(
        "--price-ratio",
        "ID's price over OTHER's: at most 0.8, or 0.7:0.8, or 0.95/COLUMN by a size.",
        nargs=3,
        metavar="ID OTHER RANGE",
    ),
    click.option(
        "--price-ratios",
        type=INPUT_FILE,
        help="A table of those: product, other, at_least, at_most and per.",
    ),
    repeatable(
        "--price-index",
        "Today's units at the new prices, over today's revenue: at most 1.02, or 0.98:1.02.",
        metavar="RANGE",
    ),
    click.option("--max-repriced", type=int, metavar="N", help="Move at most N prices."),
    click.option("--min-revenue", type=Share(), help="Keep this share of today's, as in 99%."),
    click.option("--min-units", type=Share(), help="The same for the units sold."),
)


def without_price_columns(reading: Reading) -> tuple[Reading, dict[str, str]]:
    """Split off the --column headings that the reader of products does not know."""
    own = {k: v for k, v in reading.columns.items() if k.removeprefix("products.") in _OWN}
    others = {k: v for k, v in reading.columns.items() if k not in own}
    return reading._replace(columns=others), {
        k.split(".")[-1]: own[k] for k in sorted(own, key=len)
    }


def price_headings(model: Model, given: dict[str, str]) -> dict[str, str | None]:
    """Find the columns of today's price, the sensitivity and the bounds, and doubt any rivals."""
    from synmnl_retail.io.table import heading_key

    found = {name: _heading(model, name, given.get(name)) for name in ("price", *_OWN)}
    for other in set(model.attributes) - set(found.values()):
        if re.search("(min|max).*price|price.*(min|max)|^(floor|ceiling)$", heading_key(other)):
            warn(
                f"{other!r} is not read as a bound: name it with --column min_price= or max_price="
            )
    return found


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
