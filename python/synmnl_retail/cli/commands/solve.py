"""`synmnl solve`: the best assortment of a catalogue, or of each store."""

import click

from synmnl_retail.cli.options import (
    CatalogueFiles,
    RangeFlags,
    Sectioned,
    Today,
    catalogue_options,
    range_options,
    today_options,
)
from synmnl_retail.cli.solving import Solving, Task, solve_files, solving_options


@click.command("solve", cls=Sectioned, short_help="Find the best assortment of a catalogue.")
@today_options
@solving_options
@range_options
@catalogue_options
def command(
    catalogue: CatalogueFiles, today: Today, solving: Solving, range_flags: RangeFlags
) -> None:
    """Find the assortment with the highest expected profit.

    PRODUCTS has the columns product, profit and weight, or the units sold and --market-share in
    place of weight. SYNERGIES has source, target and boost. Both may be CSV, TSV, Parquet, xlsx or
    ods. Ctrl-C gives the best assortment so far.
    """
    if range_flags.ranges is None:
        solve_files(catalogue, Task(today), solving)
    else:
        from synmnl_retail.cli.ranges import solve_ranges

        solve_ranges(catalogue, today, solving, range_flags)
