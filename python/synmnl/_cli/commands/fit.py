"""`synmnl fit`: from a sales log to the two tables of a model."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from synmnl._cli.options import OUTPUT_TABLE, Log, Sectioned, fitting_options, log_options
from synmnl._cli.output import printable
from synmnl._common import InputError


@click.command("fit", cls=Sectioned)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="fitted",
    show_default=True,
    help="The folder for products.csv and synergies.csv.",
)
@log_options
@fitting_options
@click.option("--folds", default=5, show_default=True, help="Folds of the cross-validation.")
@click.option("--starts", default=3, show_default=True, help="Starting points of the optimiser.")
@click.option("--resamples", default=20, show_default=True, help="Resamples behind the stability.")
def command(log: Log, fitting: dict[str, Any], output: Path, **effort: Any) -> None:
    """Estimate weights and synergies from a sales log.

    LOG holds till lines (receipt, product, quantity, date), totals (store, week, product, units,
    visitors) or single visits (visit, product, chosen). Writes the two tables that `synmnl solve`
    reads.
    """
    from synmnl._fit import fit
    from synmnl._io.formats import write_table

    inputs = log.read()
    files = _output_files(output)
    result = fit(inputs.log, candidates=inputs.candidates, progress=True, **fitting, **effort)
    for columns, file in zip(inputs.tables(result), files, strict=True):
        write_table(columns, file)
    # The warnings have gone to standard error already.
    for line in str(replace(result, warnings=())).split("\n"):
        click.echo(printable(line))
    click.echo(f"\nWrote {printable(files[0])} and {printable(files[1])}.")
    if not inputs.has_profit:
        click.echo("Before solving, add a profit column to the first, or fit with --products.")


def _output_files(folder: Path) -> list[Path]:
    folder = folder.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror or error}") from None
    context = click.get_current_context()
    names = "products.csv", "synergies.csv"
    return [OUTPUT_TABLE.convert(folder / name, None, context) for name in names]
