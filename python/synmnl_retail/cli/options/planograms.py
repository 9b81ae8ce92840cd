"""The flags that ask for a few ranges for many stores."""

from typing import NamedTuple

import click

from synmnl import InputError
from synmnl._internal import whole
from synmnl_retail.cli.options.shared import bundle


class Planograms(NamedTuple):
    ranges: int | None
    nested: bool
    capacity: str | None
    usage: str | None


def _planograms(
    ranges: int | None, nested: bool, capacity: str | None, usage: str | None
) -> Planograms:
    flags = {"--nested": nested or None, "--capacity": capacity, "--usage": usage}
    for flag in (flag for flag, given in flags.items() if given is not None and ranges is None):
        raise InputError(f"{flag} needs --ranges")
    if usage is not None and capacity is None:
        raise InputError("--usage says what counts towards --capacity, so it needs that")
    count = None if ranges is None else whole(ranges, "--ranges", 1)
    return Planograms(count, nested, capacity, usage)


# `planograms`: a Planograms.
planogram_options = bundle(
    "planograms",
    _planograms,
    click.option(
        "--ranges", type=int, metavar="K", help="Choose K ranges, and one for each store."
    ),
    click.option("--nested", is_flag=True, help="Each range contains the one before."),
    click.option(
        "--capacity", metavar="COLUMN", help="The most products that each store can take."
    ),
    click.option(
        "--usage", metavar="COLUMN", help="Count this, such as space, against --capacity."
    ),
)
