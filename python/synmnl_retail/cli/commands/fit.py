"""`synmnl fit`: from a sales log to the two tables of a model."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from synmnl import InputError
from synmnl._internal import atomic_path, warn
from synmnl_retail.cli.options import (
    OUTPUT_TABLE,
    ChainFlags,
    FitFlags,
    LogFlags,
    Sectioned,
    chain_options,
    fitting_options,
    log_options,
)
from synmnl_retail.cli.output import printable
from synmnl_retail.common import shell_quote

_TABLES = "products.csv", "synergies.csv"


@click.command("fit", cls=Sectioned)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="fitted",
    show_default=True,
    help="The folder for products.csv and synergies.csv, and the same by store or segment.",
)
@log_options
@chain_options
@fitting_options
@click.option("--folds", default=5, show_default=True, help="Folds of the cross-validation.")
@click.option("--starts", default=3, show_default=True, help="Starting points of the optimiser.")
@click.option("--resamples", default=20, show_default=True, help="Resamples behind the stability.")
def command(
    log: LogFlags, chain: ChainFlags, fitting: FitFlags, output: Path, **effort: Any
) -> None:
    """Estimate weights and synergies from a sales log.

    LOG holds till lines (receipt, product, quantity, date), totals (store, week, product, units,
    visitors) or single visits (visit, product, chosen). Writes the two tables that `synmnl solve`
    reads, and for a log with stores two more for `synmnl solve --by store`.
    """
    from synmnl_retail.cli.fit_files import read_inputs
    from synmnl_retail.cli.fit_tables import fitted_tables, segment_kind
    from synmnl_retail.fit import fit
    from synmnl_retail.io.formats import write_table

    inputs = read_inputs(log, chain)
    files = _output_files(output)
    options = effort | inputs.demand
    result = fit(inputs.log, candidates=inputs.candidates, progress=True, **fitting, **options)
    tables = fitted_tables(inputs, result)
    with atomic_path(None):  # all the files are replaced, or none
        for name, columns in tables.items():
            write_table(columns, files[name])
    if stale := [name for name, file in files.items() if name not in tables and file.exists()]:
        warn(f"{output} also holds {' and '.join(stale)}, which this fit did not write")
    # The warnings have gone to standard error already.
    for line in str(replace(result, warnings=())).split("\n"):
        click.echo(printable(line))
    kind, (first, second) = segment_kind(result), map(printable, list(files.values())[:2])
    click.echo(f"\nWrote {first} and {second}{f', for the average {kind}' if kind else ''}.")
    if kind:
        own = (printable(shell_quote(str(files[f"{kind}_{each}"]))) for each in _TABLES)
        whom, flags = ("each store", "") if kind == "store" else ("all segments", " --ranges 1")
        click.echo(f"For {whom}: synmnl solve {' '.join(own)} --by {kind}{flags}")
    if result.price_transfer_interval is not None:
        click.echo("To set prices, run synmnl reprice: these tables lack the price transfer.")
    if not inputs.has_profit:
        click.echo("Before solving, add a profit column to the first, or fit with --products.")


def _output_files(folder: Path) -> dict[str, Path]:
    folder = folder.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror or error}") from None
    context = click.get_current_context()
    names = [kind + each for kind in ("", "store_", "segment_") for each in _TABLES]
    return {name: OUTPUT_TABLE.convert(folder / name, None, context) for name in names}
