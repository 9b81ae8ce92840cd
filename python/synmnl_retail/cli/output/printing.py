"""How commands print: tables and figures for people, JSON for programs."""

import json
import math
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import click

BAD_INPUT = 2
INTERRUPTED = 130  # as shells report Ctrl-C

_WIDTH_OFF_TERMINAL = 200


def printable(text: object) -> str:
    """Users' text on one line, with nothing in it that a terminal would obey."""
    return "".join(
        repr(each)[1:-1] if unicodedata.category(each) in ("Cc", "Cs") else each
        for each in str(text)
    )


def complain(kind: str, message: object) -> None:
    lines = "\n".join(map(printable, str(message).split("\n")))
    click.echo(f"{kind}: {lines}", err=True)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def print_figures(figures: Mapping[str, str]) -> None:
    """A label and its value on each line."""
    width = max(map(len, figures))
    for label, value in figures.items():
        click.echo(f"{click.style(label.ljust(width), bold=True)}  {printable(value)}")


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], *, left: Collection[int] = (0,)
) -> None:
    """The columns at the positions `left` hold text, which may wrap; the rest hold numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, heading in enumerate(headings):
        table.add_column(
            Text(printable(heading)),
            justify="left" if i in left else "right",
            no_wrap=i not in left,
            overflow="fold",
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = _WIDTH_OFF_TERMINAL
    console.print(table)


def print_json(value: Mapping[str, Any]) -> None:
    """One object. JSON has no NaN or infinity, so they become null."""
    try:
        text = json.dumps(value, allow_nan=False)
    except ValueError:
        text = json.dumps(_finite(value))
    click.echo(text)


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
