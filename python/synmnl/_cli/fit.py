"""`synmnl fit`: from a sales log to the two tables of a model."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from synmnl._cli.files import INPUT_FILE, OUTPUT_TABLE
from synmnl._cli.options import Share, reading_options
from synmnl._cli.printing import plain
from synmnl._errors import InputError


@click.command("fit")
@click.argument("log", type=INPUT_FILE)
@click.option(
    "--products", type=INPUT_FILE, help="Profits to join: product, profit (or price and cost)."
)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="fitted",
    show_default=True,
    help="The folder for products.csv and synergies.csv.",
)
@click.option(
    "--market-share",
    type=Share(),
    help="The share of all visitors who bought, for a log without no-purchases.",
)
@click.option("--no-synergy", is_flag=True, help="Fit plain MNL.")
@click.option(
    "--candidates", type=INPUT_FILE, help="The pairs that may have a boost: source, target."
)
@click.option("--max-partners", type=int, help="The most synergy partners of one product.")
@click.option("--cannibalisation", is_flag=True, help="Allow negative boosts.")
@click.option(
    "--penalty",
    type=float,
    help="The evidence a pair needs, in standard errors.  [default: cross-validated]",
)
@click.option("--folds", type=int, help="Folds of the cross-validation.  [default: 5]")
@click.option("--starts", type=int, help="Starting points of the optimiser.  [default: 3]")
@click.option("--resamples", type=int, help="Resamples behind the stability.  [default: 20]")
@click.option("--seed", type=int, help="Seeds the folds, starts and resamples.  [default: 0]")
@reading_options
def command(
    log: Path,
    products: Path | None,
    output: Path,
    market_share: float | None,
    no_synergy: bool,
    candidates: Path | None,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Estimate weights and synergies from a sales log.

    LOG has a row for each product offered: either visit, product, chosen, or totals with store,
    week, product, units, visitors. Writes the two tables that `synmnl solve` reads.
    """
    from synmnl._fit import fit
    from synmnl._fit.files import Inputs
    from synmnl._fit.result import check_market_share
    from synmnl._tables import write_table

    inputs = Inputs(log, products, candidates, reading)
    check_market_share(market_share, conditional=inputs.conditional, option="--market-share")
    files = _output_files(output)
    result = fit(
        inputs.log,
        synergy=not no_synergy,
        candidates=inputs.candidates,
        progress=True,
        **{name: value for name, value in options.items() if value is not None},
    )
    for columns, file in zip(inputs.tables(result, market_share), files, strict=True):
        write_table(columns, file)
    # The warnings have gone to standard error already.
    for line in str(replace(result, warnings=())).split("\n"):
        click.echo(plain(line))
    click.echo(f"\nWrote {plain(files[0])} and {plain(files[1])}.")
    if products is None:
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
