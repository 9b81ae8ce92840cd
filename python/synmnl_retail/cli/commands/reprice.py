"""`synmnl reprice`: from a sales log to a price list."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np

from synmnl import InputError, Model
from synmnl._internal import Effort, Rules, compiled, import_extra
from synmnl_retail.cli.commands.review import print_summary
from synmnl_retail.cli.options import (
    INPUT_FILE,
    AllowedPrices,
    ChainFlags,
    LogFlags,
    Names,
    PriceRuleFlags,
    Reading,
    Sectioned,
    Share,
    allowed_price_options,
    price_headings,
    price_rule_options,
    priced_log_options,
    without_price_columns,
)
from synmnl_retail.cli.output import print_json, print_table, where_written
from synmnl_retail.cli.process import warnings_shown
from synmnl_retail.cli.solving import Results, deliver, prepare_report, result_options
from synmnl_retail.common import Floats
from synmnl_retail.explain import Column, Listing, rows_of
from synmnl_retail.review import PriceRequest, PriceWording, price_columns, run_price_review
from synmnl_retail.rules import read_rules, with_ids

if TYPE_CHECKING:
    from synmnl_retail.cli.fit_files import Inputs

_MOST_ROWS, _CHANGE = 20, 0.1
_UNPRINTED = "Revenue today", "New revenue"


@click.command("reprice", cls=Sectioned, short_help="From a sales log to a price list.")
@click.option("--zones", type=INPUT_FILE, help="A table of store and zone. Each zone gets a list.")
@allowed_price_options
@price_rule_options
@click.option("--rules", "rules_file", type=INPUT_FILE, help="A TOML file of rules on prices.")
@result_options("the price list")
@priced_log_options
@click.option("--seed", type=int, default=0, help="Seeds all that is random; by default 0.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop the search then.")
@click.option("--gap", type=Share(), help="Stop once within this share of the best: 0.01 or 1%.")
def command(
    log: LogFlags,
    zones: Path | None,
    allowed: AllowedPrices,
    price_rules: PriceRuleFlags,
    rules_file: Path | None,
    results: Results,
    seed: int,
    time_limit: float | None,
    gap: float | None,
) -> None:
    """Say which regular prices to change, what that gains, and how sure it is.

    LOG is a sales log with prices, as for `synmnl fit`. --products has each cost, and may have
    today's price, a min_price and a max_price. By default a price moves by at most 10%, and stays
    within those that the log has seen. The range stays.
    """
    import_extra("scipy", "fit")
    from synmnl_retail.cli.fit_files import read_inputs
    from synmnl_retail.fit import Options

    prepare_report(results)
    rules = Rules() if rules_file is None else read_rules(rules_file)
    if rules.include or rules.exclude or (rules.min_products, rules.max_products) != (None, None):
        raise InputError(f"{rules_file} has a rule on the range, and this command changes none")
    rules = price_rules.added_to(rules, log.reading)
    reading, given = without_price_columns(log.reading)
    inputs = read_inputs(log._replace(reading=reading), ChainFlags(None, (), {}), sets_prices=True)
    listed, known = inputs.listed, len(inputs.log.products)
    headings = price_headings(listed, given)
    request = PriceRequest(
        _costs(inputs)[:known],
        None if inputs.price is None else inputs.price[:known],
        _bound(listed, headings["min_price"])[:known],
        _bound(listed, headings["max_price"])[:known],
        change=_CHANGE if allowed.change is None else allowed.change,
        ladder=allowed.endings,
        zones=None if zones is None else _zones(zones, log.reading),
    )
    options, effort = Options(seed=seed, **inputs.demand), Effort(time_limit, gap, progress=True)
    rules = with_ids(rules, Names.of(listed).id_of)
    wording = PriceWording(run_price_review(inputs.log, listed, request, options, rules, effort))
    notes = tuple(warnings_shown())

    def show() -> None:
        if results.as_json:
            print_json(_record(wording))
        else:
            _print(wording, results.output)

    def report(file: Path) -> None:
        from synmnl_retail.report import write_price_report

        write_price_report(wording, notes, file)

    deliver(results, lambda: price_columns(wording.review), show, report)


def _costs(inputs: "Inputs") -> Floats:
    if not inputs.has_profit:
        raise InputError("prices need costs: give --products, a table of product and cost")
    price = inputs.listed.attributes["price"] if inputs.price is None else inputs.price
    return np.asarray(price - inputs.listed.profit).round(12)


def _bound(listed: Model, heading: str | None) -> Floats:
    if heading is None:
        return np.full(len(listed), np.nan)
    return compiled(listed).attribute_numbers(heading, "a bound")


def _zones(file: Path, reading: Reading) -> dict[str, str]:
    from synmnl_retail.io.table import with_store

    names = {k[6:]: v for k, v in reading.columns.items() if k.startswith("zones.")}
    table = reading._replace(sheet=None).open(file).table(("store", "zone"), names, usual=True)
    table = with_store(table)
    if len(set(stores := table.text("store"))) < len(stores):
        raise InputError(f"{table.name} names a store twice")
    return dict(zip(stores, table.text("zone"), strict=True))


def _record(wording: PriceWording) -> dict[str, object]:
    review, fit = wording.review, wording.review.fit
    return {
        "verdict": wording.verdict,
        "current_profit": review.current_profit,
        "gain": review.gain,
        "gain_interval": review.gain_interval,
        "period_customers": wording.found.period[0],
        "caution": review.caution or None,
        "cautions": review.cautions,
        "price_transfer": fit.price_transfer,
        "price_transfer_interval": fit.price_transfer_interval,
        "backtest": review.backtest,
        "prices": rows_of(price_columns(review)),
    }


def _print(wording: PriceWording, output: Path | None) -> None:
    print_summary(wording.figures(), wording.review.cautions)
    if wording.found.is_blind and wording.shown is None:
        return
    table, rows = wording.table, wording.order()[:_MOST_ROWS]
    texts = {"zone": wording.has_zones, "product": True, "name": "name" in table}
    columns = [
        *(Column(x.title(), table[x][rows].tolist(), is_text=True) for x in texts if texts[x]),
        *(
            Column(x, cells)
            for x, (_, cells) in wording.columns(rows).items()
            if x not in _UNPRINTED
        ),
        Column("Why", table["reason"][rows].tolist(), is_text=True, is_optional=True),
    ]
    print_table(Listing(columns, len(table["price"]) - len(rows)), where_written(output))
    click.echo("\n" + textwrap.fill(f"Amounts are {wording.span[1]}. {wording.legend}", 88))
