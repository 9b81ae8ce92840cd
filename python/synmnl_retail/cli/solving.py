"""The flags of `solve` and `price`, and the steps from their files to a printed result."""

import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import click

from synmnl import InputError, Model, Solution
from synmnl._internal import Effort, Interrupted, Origin, Rules, atomic_path, optimise, warn
from synmnl_retail.cli.options import (
    INPUT_FILE,
    OUTPUT_FILE,
    OUTPUT_TABLE,
    Decorator,
    Today,
    bundle,
    json_option,
    rule_options,
    solver_options,
)
from synmnl_retail.cli.output import LEADING, print_figures, print_json, print_table, where_written
from synmnl_retail.cli.process import log_on_stderr, report_settings
from synmnl_retail.explain import Summary, baseline, split_of

# The comparison is usually instant, so it gets this long even if the solve used up the time limit.
_GRACE_SECONDS = 0.25
_MOST_CHANGES = 15


class Task(NamedTuple):
    """What to do with each catalogue: today's range, and a function that picks its solver."""

    today: Today = Today()
    solver_for: Callable[[Model], Callable[[Model, Rules, Effort], Solution]] = lambda _: optimise


class Results(NamedTuple):
    """The flags that say where a result goes: --output, --report and --json."""

    output: Path | None = None
    report: Path | None = None
    as_json: bool = False


class Solving(NamedTuple):
    rules: Rules
    effort: Effort
    results: Results
    decomposition: Path | None
    by: str | None
    scheduler: str | None


def _solving(
    rules: Rules,
    effort: Effort,
    results: Results,
    decomposition: Path | None,
    verify: bool,
    progress: bool | None,
    by: str | None,
    scheduler: str | None,
) -> Solving:
    if by is None and scheduler is not None:
        raise InputError("--scheduler shares out the groups of --by, so it needs --by")
    progress = sys.stderr.isatty() if progress is None else progress
    effort = effort._replace(verify=verify, progress=progress)
    return Solving(rules, effort, results, decomposition, by, scheduler)


def result_options(what: str) -> Decorator:
    """Return a decorator that adds --output, --report and --json. `what` is for --help."""
    formats = ".csv, .tsv, .parquet or .xlsx"
    output = click.option("-o", "--output", type=OUTPUT_TABLE, help=f"Write {what} as {formats}.")
    return bundle("results", Results, output, report_option, json_option)


report_option = click.option(
    "--report", type=OUTPUT_FILE, help="Write a page of HTML that explains the result."
)

solving_options = bundle(
    "solving",
    _solving,
    result_options("the assortment"),
    rule_options,
    solver_options,
    click.option("--decomposition", type=INPUT_FILE, help="A PACE .td file for the bag DP."),
    click.option(
        "--verify", is_flag=True, help="Have the pure-Python reference confirm the result."
    ),
    click.option(
        "--progress/--no-progress",
        default=None,
        help="Show progress on standard error; by default only on a terminal.",
    ),
    click.option(
        "--by", metavar="COLUMN", help="Solve each group of rows, such as a store, alone."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="With --by: solve on this Dask cluster."),
)


def solve_one(model: Model, task: Task, rules: Rules, effort: Effort, results: Results) -> Solution:
    """Solve, write the files and print. After Ctrl-C, do so for the best so far and exit."""
    prepare_report(results)
    rules, solver = task.today.added_to(rules, model), task.solver_for(model)
    solution, no_synergy, split, interrupted = None, None, None, False
    started = time.monotonic()
    try:
        with log_on_stderr():
            solution = solver(model, rules, effort)
        if Origin(solution).prices is not None:
            split = split_of(solution, _effort_left(effort, started))
        no_synergy = baseline(solution, _effort_left(effort, started))
    except KeyboardInterrupt as stop:
        interrupted = True
        best = solution or (stop.solution if isinstance(stop, Interrupted) else None)
        if best is None:
            raise
    else:
        best = solution
    verified = effort.verify and solution is not None
    summary = Summary(best, task.today.customers, no_synergy, split, verified)

    def show() -> None:
        if results.as_json:
            print_json(summary.record())
        else:
            _print(summary, results.output)
        if summary.doubt is not None:
            warn(summary.doubt)

    def report(file: Path) -> None:
        from synmnl_retail.report import write_report

        write_report(summary, file)

    if interrupted:
        results = results._replace(report=None)
    deliver(results, lambda: best.to_frame().to_dict(), show, report)
    if interrupted:
        raise KeyboardInterrupt
    return best


def _print(summary: Summary, output: Path | None) -> None:
    print_figures(summary.figures())
    for listing in summary.change_listings(_MOST_CHANGES).values():
        if listing.total:
            print_table(listing, "--json lists them all")
    has_products = summary.changes is None or summary.origin.prices is not None
    if has_products and summary.solution.offered.any():
        print_table(summary.product_listing(LEADING), where_written(output))
        if summary.bounds_note:
            click.echo(f"\n{summary.bounds_note}")


def deliver(
    results: Results,
    columns: Callable[[], Mapping[str, object]],
    show: Callable[[], None],
    report: Callable[[Path], None],
) -> None:
    """Write the table, print, and then write the slow report. Both files are replaced or neither.

    Ctrl-C during the report still keeps the table, as it does during the solve.
    """
    stop: BaseException | None = None
    with atomic_path(None):
        try:
            if results.output is not None:
                from synmnl_retail.io.formats import write_table

                write_table(columns(), results.output)
        finally:  # a full disk must not lose the answer
            try:
                show()
            except (BrokenPipeError, SystemExit, KeyboardInterrupt) as error:
                stop = error  # rich exits if standard output is closed early, as by `head`
        try:
            if results.report is not None and not isinstance(stop, KeyboardInterrupt):
                report(results.report)
        except KeyboardInterrupt as error:
            stop = error
    if stop is not None:
        raise stop


def prepare_report(results: Results) -> None:
    """Set up for --report before the work starts, so that a missing package is reported early."""
    if results.report is not None:
        click.get_current_context().with_resource(report_settings())


def _effort_left(effort: Effort, started: float) -> Effort:
    limit, spent = effort.time_limit, time.monotonic() - started
    seconds = None if limit is None else max(limit - spent, _GRACE_SECONDS)
    return Effort(seconds, effort.gap, effort.threads)
