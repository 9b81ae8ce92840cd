"""`synmnl solve`."""

import click

from synmnl_retail.cli.options import (
    Catalogue,
    Planograms,
    Sectioned,
    Task,
    Today,
    catalogue_options,
    planogram_options,
    today_options,
)
from synmnl_retail.cli.solving import Solving, solve_files, solving_options


@click.command("solve", cls=Sectioned, short_help="Find the best assortment of a catalogue.")
@today_options
@solving_options
@planogram_options
@catalogue_options
def command(catalogue: Catalogue, today: Today, solving: Solving, planograms: Planograms) -> None:
    """Find the assortment with the highest expected profit.

    PRODUCTS has the columns product, profit and weight, or the units sold and --market-share in
    place of weight. SYNERGIES has source, target and boost. Both may be CSV, TSV, Parquet, xlsx or
    ods. Ctrl-C gives the best assortment so far.
    """
    if planograms.ranges is None:
        solve_files(catalogue, Task(today), solving)
    else:
        from synmnl_retail.cli.ranges import solve_ranges

        solve_ranges(catalogue, today, solving, planograms)
