"""`synmnl solve`: the best assortment of a catalogue, or of each store."""

import click

from synmnl import InputError, TreeDecomposition
from synmnl_retail.cli.options import (
    CatalogueFiles,
    Names,
    RangeFlags,
    Sectioned,
    Today,
    catalogue_options,
    range_options,
    today_options,
)
from synmnl_retail.cli.solving import Solving, Task, solve_one, solving_options
from synmnl_retail.rules import with_ids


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


def solve_files(catalogue: CatalogueFiles, task: Task, solving: Solving) -> None:
    """Read the catalogue and solve it, whole or store by store. `synmnl price` does so too."""
    rules, effort, results, decomposition, by, _ = solving
    for flag, given in ("--report", results.report), ("--decomposition", decomposition):
        if by is not None and given is not None:
            hint = ", except with --ranges" if flag == "--report" else ""
            raise InputError(f"{flag} is for one catalogue, so it does not go with --by{hint}")
    if task.today.max_changes is not None and task.today.current is None:
        raise InputError("--max-changes needs --current, the column that marks today's range")
    if by is not None:
        from synmnl_retail.cli.stores import solve_stores

        solve_stores(catalogue, task, by, solving)
        return
    if decomposition is not None:
        effort = effort._replace(decomposition=TreeDecomposition.read_td(decomposition))
    model = catalogue.read()
    solve_one(model, task, with_ids(rules, Names.of(model).id_of), effort, results)
