"""`synmnl solve`."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from synmnl._cli.files import INPUT_FILE, OUTPUT_FILE, OUTPUT_TABLE
from synmnl._cli.names import Names, by_id
from synmnl._cli.options import (
    Catalogue,
    catalogue_options,
    json_option,
    rule_options,
    solver_options,
)
from synmnl._cli.printing import print_json
from synmnl._cli.summary import print_summary, record
from synmnl._decomposition import TreeDecomposition
from synmnl._errors import InputError, import_extra
from synmnl._explain.baseline import Baseline, baseline
from synmnl._explain.buyers import doubt_buyers
from synmnl._model import Model
from synmnl._solve import Interrupted, Solution, solve
from synmnl._solve.solution import solution_columns

# The comparison is usually instant, so it gets this long even if the solve used up the time limit.
_GRACE_SECONDS = 0.25

report_option = click.option(
    "--report", type=OUTPUT_FILE, help="Write a page of HTML that explains the result."
)


@click.command("solve", short_help="Find the best assortment of a catalogue.")
@click.option(
    "-o",
    "--output",
    type=OUTPUT_TABLE,
    help="Write the assortment as .csv, .tsv, .parquet or .xlsx.",
)
@json_option
@report_option
@rule_options
@solver_options
@click.option("--decomposition", type=INPUT_FILE, help="A PACE .td file for the bag DP.")
@click.option("--verify", is_flag=True, help="Have the pure-Python reference confirm the result.")
@click.option(
    "--progress/--no-progress",
    default=None,
    help="Show progress on standard error; by default only on a terminal.",
)
@click.option("--by", metavar="COLUMN", help="Solve each group of rows, such as a store, alone.")
@click.option("--scheduler", metavar="ADDRESS", help="With --by: solve on this Dask cluster.")
@catalogue_options
def command(
    catalogue: Catalogue,
    rules: dict[str, Any],
    solver: dict[str, Any],
    output: Path | None,
    as_json: bool,
    report: Path | None,
    decomposition: Path | None,
    verify: bool,
    progress: bool | None,
    by: str | None,
    scheduler: str | None,
) -> None:
    """Find the assortment with the highest expected profit.

    PRODUCTS has the columns product, profit and weight, or the units sold and --market-share in
    place of weight. SYNERGIES has source, target and boost. Both may be CSV, TSV, Parquet, xlsx or
    ods. Ctrl-C gives the best assortment so far.
    """
    options = {**rules, **solver, "verify": verify}
    progress = sys.stderr.isatty() if progress is None else progress
    if by is not None:
        from synmnl._cli.stores import solve_stores

        for flag, given in ("--report", report), ("--decomposition", decomposition):
            if given is not None:
                raise InputError(f"{flag} is for one catalogue, so it does not go with --by")
        solve_stores(catalogue, by, options, scheduler, output, as_json=as_json, progress=progress)
        return
    if scheduler is not None:
        raise InputError("--scheduler shares out the groups of --by, so it needs --by")
    if decomposition is not None:
        options["decomposition"] = TreeDecomposition.read_td(decomposition)
    options["progress"] = progress
    model = catalogue.read()
    solve_one(model, by_id(options, Names.of(model)), output=output, report=report, as_json=as_json)


def solve_one(
    model: Model,
    options: dict[str, Any],
    *,
    output: Path | None = None,
    report: Path | None = None,
    as_json: bool = False,
) -> Solution:
    """Solve, write the files and print. After Ctrl-C, do so for the best so far and exit."""
    if report is not None:
        for module in "matplotlib", "jinja2":
            import_extra(module, "plot")
    solution, blind, interrupted = None, None, False
    started = time.monotonic()
    try:
        with _log_on_stderr():
            solution = solve(model, **options)
        blind = _baseline(solution, options, time.monotonic() - started)
    except KeyboardInterrupt as stop:
        interrupted = True
        best = solution or (stop.solution if isinstance(stop, Interrupted) else None)
        if best is None:
            raise
    else:
        best = solution
    verified = bool(options.get("verify")) and solution is not None
    try:
        if output is not None:
            from synmnl._tables import write_table

            write_table(solution_columns(best), output)
    finally:  # a full disk must not lose the answer
        if as_json:
            ignoring = None if blind is None else blind.expected_profit
            print_json(record(best, verified=verified) | {"ignoring_synergy": ignoring})
        else:
            print_summary(best, blind, verified=verified, written=output)
    doubt_buyers(model, best.offered)
    if interrupted:
        raise KeyboardInterrupt
    if report is not None:
        from synmnl._report import write_report

        write_report(model, best, report, baseline=blind)
    return best


def _baseline(solution: Solution, options: dict[str, Any], spent: float) -> Baseline | None:
    limit = options.get("time_limit")
    return baseline(
        solution,
        time_limit=None if limit is None else max(limit - spent, _GRACE_SECONDS),
        gap=options.get("gap"),
        threads=options.get("threads"),
    )


@contextmanager
def _log_on_stderr() -> Iterator[None]:
    """Off a terminal, the library's progress goes to its log."""
    logger, handler = logging.getLogger("synmnl"), logging.StreamHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
