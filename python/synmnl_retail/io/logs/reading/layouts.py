"""From a log in any layout to a table with roles, and a row for each product."""

from typing import NamedTuple

from synmnl_retail.io.logs.reading import across, filler, marks, misfits, roles, wide
from synmnl_retail.io.logs.reading.columns import Request, named
from synmnl_retail.io.table import Table


class Layout(NamedTuple):
    source: Table  # as it came
    judged: Table  # has the roles under the source's headings
    long: Table
    name: str  # empty if the source is long
    spread: dict[str, str]  # the role of each column that is one product's or one period's


def laid_out(source: Table, asked: Request) -> Layout:
    table = filler.without_headers(named(source, asked))
    if periods := across.periods_across(table):
        table.note(f"took {len(periods):,} columns, from {periods[0]!r}, as the units of a period")
        table = across.stacked(table, periods)
    table = filler.without_period_totals(roles.with_periods(table))
    if not len(table):
        raise table.error("the log has no rows")
    if not periods and (lengthened := wide.lengthened(table, asked)) is not None:
        layout = Layout(source, table, *lengthened)
    else:
        table = _long(roles.with_sales(table))
        name = "dates across the top" if periods else ""
        layout = Layout(source, table, table, name, dict.fromkeys(periods, "units"))
    for reason, rows in layout.long.left_out.items():
        if reason != "they are empty":
            table.note(f"left out {len(rows):,} of the rows, from row {rows[0]}, as {reason}")
    return layout


def _long(table: Table) -> Table:
    if not table.has("product"):
        raise misfits.unknown_layout(table, "product")
    table = filler.tidied(filler.without_period_totals(table))
    if not table.has("chosen") or "units" in table.names:
        table = roles.with_line_totals(marks.without_voids(table))
    if not len(table):
        raise table.error(f"no row is left, as {' or '.join(table.left_out)}")
    misfits.check_products(table)
    return table
