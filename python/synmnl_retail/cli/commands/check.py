"""`synmnl check`: how a log or a catalogue is read."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from synmnl._internal import some
from synmnl_retail.cli.options import (
    INPUT_FILE,
    Reading,
    Sectioned,
    Share,
    reading_options,
    repeatable,
)
from synmnl_retail.cli.output import print_figures, print_json, print_table
from synmnl_retail.common import shell_quote
from synmnl_retail.explain import Column, Listing, rows_of

if TYPE_CHECKING:
    from synmnl_retail.io.table import Account

_TABLES = ("log", "products", "synergies", "candidates")
_MOST_STORES = 30


@click.command("check", cls=Sectioned, short_help="Show how a sales log or a catalogue is read.")
@click.argument("file", type=INPUT_FILE)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--price", metavar="COLUMN", help="The log's prices, as for `synmnl fit`.")
@repeatable("--feature", "Another column of the log that moves sales.", metavar="COLUMN")
@click.option("--period", metavar="day|week", help="Add the log's rows up by their dates.")
@click.option("--shelf", metavar="RULE", help="What was on offer, as for `synmnl fit`.")
@click.option("--market-share", type=Share(), help="For a catalogue, as for `synmnl solve`.")
@click.option("--by", metavar="COLUMN", help="The stores of a catalogue, as for `synmnl solve`.")
@reading_options
def command(
    file: Path,
    as_json: bool,
    price: str | None,
    feature: Sequence[str],
    period: str | None,
    shelf: str | None,
    market_share: float | None,
    by: str | None,
    reading: Reading,
) -> None:
    """Show what becomes of each column and row of FILE, a sales log or a catalogue.

    Hold the totals against your own report. The flags at the end repeat this reading in the other
    commands.
    """
    from synmnl_retail.fit import chain_obstacle
    from synmnl_retail.fit.chain import store_sizes
    from synmnl_retail.io.catalogue import PRODUCT_COLUMNS
    from synmnl_retail.io.logs.reading import (
        Request,
        is_log,
        log_account,
        log_table,
        parse,
        request,
    )
    from synmnl_retail.io.models import catalogue_account
    from synmnl_retail.io.table import names_for

    asked, columns = request(price, feature, period, shelf), reading.columns
    source, sizes = reading.open(file), None
    table = log_table(source, names_for(columns, "log", _TABLES))
    if by is None and (asked != Request() or is_log(table)):
        parsed = parse(table, asked)
        account, records = log_account(parsed, asked), parsed.records
        if len(records.facts.stores) > 1 and not chain_obstacle(records):
            sizes = store_sizes(records)
    else:
        table = source.table(PRODUCT_COLUMNS, names_for(columns, "products", _TABLES), usual=True)
        account = catalogue_account(table, market_share, by)
    for option in "decimal", "encoding", "sheet":
        given = getattr(reading, option)
        for value in [given] if isinstance(given, str) else given or ():
            account.flags.extend([f"--{option}", value])
    if as_json:
        print_json(account._asdict() | ({"ranges": rows_of(sizes)} if sizes else {}))
    else:
        print_figures(_figures(account))
        if sizes:
            print_table(_ranges(sizes), "--json has them all")


def _ranges(sizes: dict[str, list[Any]]) -> Listing:
    """Return the table of each store's products, with the most that are only assumed first."""
    rows = sorted(zip(*sizes.values(), strict=True), key=lambda row: row[3] - row[1])
    headings = "Store", "Products assumed on offer", "Ever sold", "In today's range"
    cells = zip(headings, zip(*rows[:_MOST_STORES], strict=True), strict=True)
    columns = [Column(heading, each, is_text=heading == "Store") for heading, each in cells]
    return Listing(columns, max(len(rows) - _MOST_STORES, 0))


def _figures(account: "Account") -> dict[str, str]:
    figures = {"Layout": f"A {account.kind}, as {account.layout}"}
    for role, names in account.roles.items():
        figures[f"Column for {role}"] = some(list(map(repr, names)), 6)
    rest = "Not used" if account.kind == "log" else "Attributes"
    figures[rest] = some(list(map(repr, account.unused)), 100)
    counted = account.rows - account.rows_left_out
    figures["Rows"] = f"{counted:,} counted, {account.rows_left_out:,} left out"
    for k, each in enumerate(account.left_out):
        rows = some(each["first"]) + (", ..." if each["rows"] > len(each["first"]) else "")
        blank_label = " " * k  # labels must differ, and these are to look empty
        figures[blank_label] = f"{each['rows']:,} as {each['reason']} (row {rows})"
    figures |= {name.capitalize(): value for name, value in account.totals().items()}
    if account.first_period is not None:
        figures["Periods"] += f", from {account.first_period} to {account.last_period}"
    return figures | {"Flags": " ".join(map(shell_quote, account.flags)) or "none"}
