"""`synmnl demo`: solve a small synthetic shop, and save its files."""

import textwrap
from pathlib import Path

import click
import numpy as np

from synmnl import InputError, Model, Solution, solve
from synmnl._internal import Effort, Rules, atomic_path, compiled, warn
from synmnl_retail.cli.options import OutputFolder, Sectioned, json_option
from synmnl_retail.cli.output import printable
from synmnl_retail.cli.solving import Results, Task, report_option, solve_one
from synmnl_retail.common import shell_quote

_FILES = (
    "products.csv",
    "synergies.csv",
    "sales.csv",
    "chain-sales.csv",
    "chain-products.csv",
    "chain-prices.csv",
)


@click.command("demo", cls=Sectioned, short_help="Solve a small synthetic shop.")
@click.option(
    "--save",
    type=OutputFolder(*_FILES),
    is_eager=True,
    metavar="FOLDER",
    help="Write the shop there as products.csv and synergies.csv, with a log as sales.csv, and "
    "a synthetic chain as chain-sales.csv, chain-products.csv and chain-prices.csv.",
)
@json_option
@report_option
def command(save: Path | None, as_json: bool, report: Path | None) -> None:
    """Solve a small synthetic shop, in which a loss-making product earns its place."""
    from synmnl.datasets import demo

    model = demo()
    closed = None
    with atomic_path(None):  # all the files are written, or none
        files = None if save is None else _save(model, save)
        try:
            if not as_json:
                click.echo(f"A synthetic shop with {len(model)} products for making coffee.\n")
            solution = solve_one(model, Task(), Rules(), Effort(), Results(None, report, as_json))
        except (BrokenPipeError, SystemExit) as error:
            closed = error  # standard output was closed early, which is no reason to lose them
    if closed is not None:
        raise closed
    if as_json:
        return
    for product in np.flatnonzero(solution.offered & (model.profit < 0)).tolist():
        click.echo("\n" + textwrap.fill(_story(model, solution, product), break_on_hyphens=False))
    if files is None:
        click.echo("\nTo get this shop as files to start from: synmnl demo --save shop")
    else:
        products, synergies, sales, *chain = (printable(shell_quote(str(each))) for each in files)
        click.echo(f"\nTo review its sales log:  synmnl review {sales} --products {products}")
        click.echo(f"To solve the saved files: synmnl solve {products} {synergies}")
        click.echo(f"To review a chain:        synmnl review {chain[0]} --products {chain[1]}")
        click.echo(f"To review its prices:     synmnl reprice {chain[2]} --products {chain[1]}")


def _save(model: Model, folder: Path) -> list[Path]:
    from synmnl_retail.datasets import demo_chain, demo_prices, demo_sales
    from synmnl_retail.io.formats import write_table
    from synmnl_retail.io.models import write

    files = [folder / name for name in _FILES]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = [file for file in files[:2] if file.exists()]
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror or error}") from None
    if taken:
        raise InputError(f"{taken[0]} exists already; give --save another folder")
    write(model, *files[:2])
    for file, table in zip(files[2:], (demo_sales(), *demo_chain(), demo_prices()), strict=True):
        if file.exists():
            warn(f"{file} exists already, so it is not written")
        else:
            write_table(table, file)
    return files


def _story(model: Model, solution: Solution, product: int) -> str:
    """Return two sentences on why a product that loses money is worth offering."""
    source, target, boost = model.synergies
    lifted = compiled(model).ids.take(
        target[(source == product) & (boost > 0) & solution.offered[target]]
    )
    name = model.products[product]
    without = solve(model, exclude=[name]).expected_profit
    return (
        f"The {name} loses {-model.profit[product]:g} on each sale, but it lifts the "
        f"{' and the '.join(lifted)}. The best assortment without it earns only {without:.4g}."
    )
