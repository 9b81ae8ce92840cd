"""`--by`: one solve for each group of a long table."""

import asyncio
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import click
import numpy as np
import polars as pl

from synmnl import InputError, Solution, SynmnlError
from synmnl._internal import Job, import_extra, solve_jobs, some, warn
from synmnl_retail.cli.options import CatalogueFiles, Names
from synmnl_retail.cli.output import (
    BAD_INPUT,
    INTERRUPTED,
    complain,
    print_figures,
    print_json,
    print_table,
)
from synmnl_retail.cli.solving import Solving, Task
from synmnl_retail.common import figure
from synmnl_retail.explain import Column, Listing, Summary, percent, to_digits, with_share
from synmnl_retail.io.formats import write_table
from synmnl_retail.io.models import read_stores
from synmnl_retail.io.table import distinct
from synmnl_retail.rules import check_names, for_store, with_ids

_SHOWN = 40


class _Solved(NamedTuple):
    """The results of one store, kept without its model to save memory."""

    record: dict[str, Any]
    size: int
    buyers: float
    doubt: str | None
    table: pl.DataFrame | None


def solve_stores(catalogue: CatalogueFiles, task: Task, by: str, solving: Solving) -> None:
    """Solve every store that can be solved, write and print the results, and set the exit code."""
    rules, effort, (output, _, as_json), _, _, scheduler = solving
    rules.check()
    effort.check()
    stores = read_stores(catalogue.products, catalogue.synergies, by, **catalogue.options)
    rules, count = with_ids(rules, Names.in_table(stores.products).id_of), len(stores)
    check_names(rules, stores.require, stores.cells)
    results: dict[str, _Solved | Exception | None] = dict.fromkeys(stores.rows)

    def jobs() -> Iterator[Job]:
        for store, model in stores:
            try:
                if isinstance(model, InputError):
                    raise model
                own = task.today.added_to(for_store(rules, model), model)
                yield Job(store, model, own, task.solver_for(model))
            except InputError as error:
                yield Job(store, error, rules)

    def kept(solution: Solution) -> _Solved:
        table = None if output is None else solution.to_frame()
        summary = Summary(solution, task.today.customers, verified=effort.verify)
        record = summary.record(compared=False)
        return _Solved(record, len(solution.offered), summary.buying, summary.doubt, table)

    interrupted = False
    with _cluster(scheduler) as executor:
        outcomes = solve_jobs(jobs(), effort._replace(progress=False), executor, count=count)
        try:
            with closing(outcomes), _progress(count, effort.progress) as advance:
                for store, result in outcomes:
                    results[store] = kept(result) if isinstance(result, Solution) else result
                    advance()
        except KeyboardInterrupt:
            interrupted = True
    solved = {store: each for store, each in results.items() if isinstance(each, _Solved)}
    errors = {s: _message(each) for s, each in results.items() if isinstance(each, Exception)}
    try:
        if output is not None and solved:
            write_table(_long_table(solved, by), output)
    finally:
        if as_json:
            records = {store: each.record for store, each in solved.items()}
            unfinished = [store for store, each in results.items() if each is None]
            print_json({"stores": records, "errors": errors, "unfinished": unfinished})
        else:
            _print_stores(solved, by, count, len(errors))
        _print_errors(errors, by)
    if doubts := [store for store, each in solved.items() if each.doubt]:
        warn(f"{by} {some(list(map(repr, doubts)), 3)}: {solved[doubts[0]].doubt}")
    if interrupted:
        # Solves on other threads cannot be stopped, and an ordinary exit would wait for them.
        click.echo("Interrupted.", err=True)
        os._exit(INTERRUPTED)
    if errors:
        raise click.exceptions.Exit(BAD_INPUT)


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    """Yield an executor on the Dask scheduler at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "dask")

    async def knock() -> None:
        """Try a bare connection first, since a client that fails to connect hangs on closing."""
        security = distributed.Security().get_connection_args("client")
        await (await distributed.comm.connect(address, **security)).close()

    try:
        asyncio.run(knock())
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with closing(client):
        if not client.nthreads():
            click.echo(f"Waiting for a worker to join {address}", err=True)
        yield client.get_executor(pure=False)  # or Dask would hash every model


@contextmanager
def _progress(total: int, shown: bool) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each store, which moves a bar or prints a line."""
    if not (shown and sys.stderr.isatty()):
        numbers = iter(range(1, total + 1))
        yield lambda: click.echo(f"{next(numbers)} of {total} done", err=True) if shown else None
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = "Solving", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)


def _message(error: Exception) -> str:
    if isinstance(error, CancelledError):
        return "the cluster was lost, or cancelled the solve"
    return str(error) if isinstance(error, SynmnlError) else f"{type(error).__name__}: {error}"


def _long_table(solved: dict[str, _Solved], by: str) -> dict[str, pl.Series]:
    tables = {store: each.table for store, each in solved.items() if each.table is not None}
    whole = pl.concat(tables.values(), how="diagonal_relaxed")
    owner = np.repeat(np.arange(len(tables)), [table.height for table in tables.values()])
    return {distinct([by], whole.columns)[0]: pl.Series(list(tables))[owner], **whole.to_dict()}


def _print_stores(solved: dict[str, _Solved], by: str, count: int, failed: int) -> None:
    if solved:
        print_table(_listing(solved, by), "--output and --json have them all", spaced=False)
        click.echo()
    statuses = Counter(each.record["status"] for each in solved.values())
    statuses.update(failed=failed, unfinished=count - len(solved) - failed)
    figures = {"Solved": f"{len(solved):,} of {count:,}"}
    if count:
        figures["Status"] = ", ".join(f"{n:,} {status}" for status, n in statuses.items() if n)
    print_figures(figures)


def _listing(solved: dict[str, _Solved], by: str) -> Listing:
    shown = list(solved.values())[:_SHOWN]
    field = {name: [each.record[name] for each in shown] for name in shown[0].record}
    profits = field["expected_profit"]
    columns = [
        Column(by[:1].upper() + by[1:], list(solved)[:_SHOWN], is_text=True),
        Column("Expected profit", to_digits(np.array(profits), 4)),
        Column("Offered", [f"{len(s.record['products']):,} of {s.size:,}" for s in shown]),
        Column("Buying", [percent(each.buyers) for each in shown]),
        Column("Status", field["status"], is_text=True),
        Column("Method", field["method"], is_text=True),
    ]
    if "total_profit" in field:
        columns.insert(2, Column("In all", list(map(figure, field["total_profit"]))))
    if "added" in field:
        pairs = zip(profits, field["current_profit"], strict=True)
        columns += [
            Column("Add", list(map(len, field["added"]))),
            Column("Drop", list(map(len, field["dropped"]))),
            Column("Over today", [with_share(new - today, today) for new, today in pairs]),
        ]
    return Listing(columns, len(solved) - len(shown))


def _print_errors(errors: dict[str, str], by: str) -> None:
    """Print each distinct error once, with all the stores that had it."""
    stores: dict[str, list[str]] = {}
    for store, message in errors.items():
        stores.setdefault(message, []).append(store)
    for message, names in stores.items():
        complain("Error", f"{by} {', '.join(map(repr, names))}: {message}")
