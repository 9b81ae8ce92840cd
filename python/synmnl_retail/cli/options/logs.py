"""The options of the commands that read a sales log and fit it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict

import click

from synmnl_retail.cli.options.files import INPUT_FILE
from synmnl_retail.cli.options.shared import Reading, Share, bundle, reading_options, repeatable


class ChainFlags(NamedTuple):
    """The flags about demand in a chain of stores: --transfer, --attribute and --like."""

    transfer: float | None
    attributes: Sequence[str]  # columns of the products; none means any that suit
    like: dict[str, tuple[str, float]]
    decisions: Sequence[str] = ()  # columns that mark a range, which shoppers do not see


class LogFlags(NamedTuple):
    """The flags that name the files of a fit, and say how to read them."""

    log: Path
    products: Path | None
    candidates: Path | None
    price: str | None
    feature: Sequence[str]
    period: str | None
    shelf: str | None
    market_share: float | None
    reading: Reading


class FitFlags(TypedDict):
    """The arguments of `fit` that `synmnl fit` and `synmnl review` both take as flags."""

    segments: int | str | None
    synergy: bool
    sensitivity: str
    max_partners: int | None
    cannibalisation: bool
    penalty: float | None
    seed: int


def _chain(transfer: float | None, attribute: Sequence[str], like: Sequence[str]) -> ChainFlags:
    models = {}
    for each in like:
        if not (found := re.fullmatch(r"(.+?)=(.+?)(?:\*(\d*\.?\d+))?", each)):
            raise click.BadParameter(
                f"{each!r} is not NEW=KNOWN or NEW=KNOWN*0.8", param_hint="--like"
            )
        models[found[1].strip()] = found[2].strip(), float(found[3] or 1)
    return ChainFlags(transfer, attribute, models)


def _fitting(
    segments: str | None,
    no_synergy: bool,
    sensitivity: str,
    max_partners: int | None,
    cannibalisation: bool,
    penalty: float | None,
    seed: int,
) -> FitFlags:
    return {
        "segments": int(segments) if segments is not None and segments.isdecimal() else segments,
        "synergy": not no_synergy,
        "sensitivity": sensitivity,
        "max_partners": max_partners,
        "cannibalisation": cannibalisation,
        "penalty": penalty,
        "seed": seed,
    }


def _priced_log(
    log: Path,
    products: Path | None,
    price: str | None,
    feature: Sequence[str],
    period: str | None,
    shelf: str | None,
    reading: Reading,
) -> LogFlags:
    return LogFlags(log, products, None, price, feature, period, shelf, None, reading)


_LOG_OPTIONS = (
    click.argument("log", type=INPUT_FILE),
    click.option(
        "--products", type=INPUT_FILE, help="A table of product, price and cost (or profit)."
    ),
    click.option("--price", metavar="COLUMN", help="The log's prices, to fit their effect."),
    repeatable(
        "--feature", "Another column that moves sales, such as a promotion.", metavar="COLUMN"
    ),
    click.option(
        "--period",
        type=click.Choice(["day", "week"]),
        help="Add the rows up by their dates; till lines go by day unless told.",
    ),
    click.option(
        "--shelf",
        type=click.Choice(["inferred", "listed", "between", "always"]),
        help="A product was on offer unless its zeros are unlikely (inferred: the default for a "
        "log without zeros), where it is listed, between its first and last sale, or always.",
    ),
    reading_options,
)
priced_log_options = bundle("log", _priced_log, *_LOG_OPTIONS)
log_options = bundle(
    "log",
    LogFlags,
    *_LOG_OPTIONS,
    click.option(
        "--market-share",
        type=Share(),
        help="The share of all visitors who bought, if the log does not count them.",
    ),
    click.option(
        "--candidates", type=INPUT_FILE, help="The pairs that may have a boost: source, target."
    ),
)

fitting_options = bundle(
    "fitting",
    _fitting,
    click.option(
        "--segments",
        metavar="N|auto",
        help="For single visits: fit so many classes of customers with different tastes.",
    ),
    click.option("--no-synergy", is_flag=True, help="Fit plain MNL."),
    click.option(
        "--sensitivity",
        type=click.Choice(["shared", "product"]),
        default="shared",
        help="With --price: one for all products (the default), or one for each.",
    ),
    click.option("--max-partners", type=int, help="The most synergy partners of one product."),
    click.option("--cannibalisation", is_flag=True, help="Allow negative boosts."),
    click.option(
        "--penalty",
        type=float,
        help="The evidence a pair needs, in standard errors; by default enough to be wrong about "
        "one pair in twenty.",
    ),
    click.option("--seed", type=int, default=0, help="Seeds all that is random; by default 0."),
)

chain_options = bundle(
    "chain",
    _chain,
    click.option(
        "--transfer",
        type=Share(),
        help="The share of a dropped product's sales that the others keep; by default estimated.",
    ),
    repeatable(
        "--attribute",
        "A column of --products that makes products alike; by default all that suit.",
        metavar="COLUMN",
    ),
    repeatable(
        "--like",
        "A new product sells like a known one, or with NEW=KNOWN*0.8 so many times as much.",
        metavar="NEW=KNOWN",
    ),
)
