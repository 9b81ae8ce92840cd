"""How commands print: tables and figures for people, JSON for programs."""

import json
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import click

from synmnl_retail.explain import Listing

BAD_INPUT = 2
INTERRUPTED = 130  # as shells report Ctrl-C

LEADING = 12  # the rows of a table of products
_WIDTH_OFF_TERMINAL = 200


def printable(text: object) -> str:
    """Return the text with control characters escaped, so that a terminal only shows them."""
    return "".join(
        repr(each)[1:-1] if unicodedata.category(each) in ("Cc", "Cs") else each
        for each in str(text)
    )


def complain(kind: str, message: object) -> None:
    lines = "\n".join(map(printable, str(message).split("\n")))
    click.echo(f"{kind}: {lines}", err=True)


def print_figures(figures: Mapping[str, str]) -> None:
    """Print each label and its value on a line, with the values aligned."""
    width = max(map(len, figures))
    for label, value in figures.items():
        click.echo(f"{click.style(label.ljust(width), bold=True)}  {printable(value)}")


def print_table(listing: Listing, rest: str = "", *, spaced: bool = True) -> None:
    """Print a table, after a blank line if `spaced`. `rest` says where the rows not shown are."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    columns = [each for each in listing.columns if not each.is_optional or any(each.cells)]
    for column in columns:
        heading, is_text = Text(printable(column.heading)), column.is_text
        side: Literal["left", "right"] = "left" if is_text else "right"
        table.add_column(heading, justify=side, no_wrap=not is_text, overflow="fold")
    for row in zip(*(each.cells for each in columns), strict=True):
        table.add_row(*(Text(printable(cell)) for cell in row))
    if spaced:
        click.echo()
    console = Console()
    if not console.is_terminal:
        console.width = _WIDTH_OFF_TERMINAL
    console.print(table)
    if listing.more:
        click.echo(f"... and {listing.more:,} more; {rest}")


def where_written(output: Path | None) -> str:
    """Return the words that point a reader to the whole table in --output."""
    return "--output writes them all" if output is None else f"all are in {printable(output)}"


def print_json(value: Mapping[str, Any]) -> None:
    """Print one JSON object. JSON has no NaN or infinity, so they become null."""
    try:
        text = json.dumps(value, allow_nan=False)
    except ValueError:
        text = json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))
    click.echo(text)
