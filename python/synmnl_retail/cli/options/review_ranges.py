"""The flags of a review that say which stores get which range."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from synmnl import InputError, Model
from synmnl_retail.cli.options.products import marked
from synmnl_retail.cli.options.shared import Reading, bundle

if TYPE_CHECKING:
    from synmnl_retail.io.table import Table
    from synmnl_retail.review import RangeRequest


class ReviewRangeFlags(NamedTuple):
    ranges: int | None
    nested: bool
    capacity: str | None
    usage: str | None
    proposal: str | None

    def read(self, listed: Model, reading: Reading) -> "RangeRequest":
        from synmnl_retail.review import RangeRequest

        capacity, proposal = self._capacity(reading), self._proposal(listed, reading)
        return RangeRequest(self.ranges, self.nested, capacity, self.usage, proposal)

    def _capacity(self, reading: Reading) -> Any:
        if self.capacity is None or self.capacity == "today":
            return self.capacity
        if Path(self.capacity).is_file():
            from synmnl_retail.io.table import with_store

            table = with_store(_about_stores(reading, self.capacity, ("store", "capacity")))
            if len(set(stores := table.text("store"))) < len(stores):
                raise InputError(f"{table.name} names a store twice")
            return dict(zip(stores, table.numbers("capacity"), strict=True))
        try:
            return float(self.capacity)
        except ValueError:
            raise InputError(
                f"--capacity must be today, a number or a file, not {self.capacity!r}"
            ) from None

    def _proposal(self, listed: Model, reading: Reading) -> Any:
        if self.proposal is None:
            return None
        if not Path(self.proposal).is_file():
            return marked(listed, self.proposal, "--proposal")
        return _about_stores(reading, self.proposal, ("product",))


def _about_stores(reading: Reading, file: str, expect: tuple[str, ...]) -> "Table":
    """Read a table about stores. `--column store=HEADING` applies if it has that heading."""
    table, heading = reading.open(file).table(expect, {}, usual=True), reading.columns.get("store")
    is_named = heading and table.has(heading) and not table.has("store")
    return replace(table, names={"store": str(heading)}) if is_named else table


review_range_options = bundle(
    "ranges",
    ReviewRangeFlags,
    click.option("--ranges", type=int, metavar="K", help="Plan K ranges, and one for each store."),
    click.option("--nested", is_flag=True, help="Each range contains the one before."),
    click.option(
        "--capacity",
        metavar="today|N|FILE",
        help="The most that each store can take: its present size, a number, or a table of store "
        "and capacity.",
    ),
    click.option(
        "--usage", metavar="COLUMN", help="Count this, such as space, against --capacity."
    ),
    click.option(
        "--proposal",
        metavar="COLUMN|FILE",
        help="Value your own range: a column of yes and no, or a table of product and maybe store. "
        "With a column change, the table lists what to add and drop.",
    ),
)
