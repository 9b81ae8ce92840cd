"""`--by` with `--ranges`: a few ranges for all the stores of a long table."""

from pathlib import Path

import click
import numpy as np

from synmnl import InputError, Mixture, Model
from synmnl._internal import Interrupted, Notice, RangeSearch, compiled, some, typical, warn
from synmnl_retail.cli.options import CatalogueFiles, Names, RangeFlags, Today
from synmnl_retail.cli.output import print_figures, print_json, print_table
from synmnl_retail.cli.process import log_on_stderr
from synmnl_retail.cli.solving import Solving, deliver, prepare_report
from synmnl_retail.explain import PlanSummary
from synmnl_retail.io.models import read_stores
from synmnl_retail.io.table import distinct
from synmnl_retail.rules import rule_words, with_ids


def solve_ranges(
    catalogue: CatalogueFiles, today: Today, solving: Solving, asked: RangeFlags
) -> None:
    rules, effort, results, _, by, _ = solving
    if by is None or asked.ranges is None:
        raise InputError("--ranges shares out the stores of --by, so it needs --by")
    _refuse_others(today, solving)
    prepare_report(results)
    stores = read_stores(catalogue.products, catalogue.synergies, by, **catalogue.options)
    models = {}
    for store, model in stores:
        if isinstance(model, InputError):
            raise InputError(f"{by} {store!r}: {model}")
        models[store] = model
    mixture = Mixture(models, customers=_customers(models, by))
    capacity = None if asked.capacity is None else _by_store(models, asked.capacity, by)
    rules = with_ids(rules, Names.in_table(stores.products).id_of)
    search = RangeSearch(mixture, rules, effort, capacity, asked.usage, asked.nested)
    try:
        with log_on_stderr():
            plan = search.plan(asked.ranges)
    except Interrupted as stop:
        plan = stop.solution
    summary = PlanSummary(plan, by, today.customers)

    def columns() -> dict[str, object]:
        own = plan.to_frame().to_dict()
        store = own.pop("segment")
        return {distinct([by], own)[0]: store, **own, "range": own["range"] + 1}

    def show() -> None:
        if results.as_json:
            print_json(summary.record())
        else:
            print_figures(summary.figures())
            print_table(summary.listing())
            click.echo("\n--output, --json and --report list each range's products.")

    def report(file: Path) -> None:
        from synmnl_retail.report import write_ranges_report

        worded = list(rule_words(rules))
        if asked.capacity is not None:
            worded.append(f"{asked.usage or 'products'} within each {by}'s {asked.capacity}")
        worded += ["each range contains the one before"] if asked.nested else []
        write_ranges_report(summary, typical(mixture), search.curve(), worded, file)

    if plan.status == "interrupted":
        results = results._replace(report=None)
    deliver(results, columns, show, report)
    if plan.status == "interrupted":
        raise KeyboardInterrupt


def _refuse_others(today: Today, solving: Solving) -> None:
    flags = {
        "--current": today.current,
        "--max-changes": today.max_changes,
        "--scheduler": solving.scheduler,
        "--decomposition": solving.decomposition,
        "--verify": solving.effort.verify or None,
        "--method": None if solving.effort.method == "auto" else solving.effort.method,
    }
    for flag, given in flags.items():
        if given is not None:
            raise InputError(f"{flag} does not go with --ranges")


def _customers(models: dict[str, Model], by: str) -> list[float] | None:
    """Return each store's customers, or else its units sold. None means equal sizes."""
    if models:
        has = compiled(next(iter(models.values()))).attributes.has
        for heading in "customers", "visitors":
            if has(heading):
                return _by_store(models, heading, by)
        if has("units"):
            warn(
                f"each {by} counts by its units sold. A column 'customers' can say otherwise",
                Notice,
            )
            units = (
                compiled(each).attribute_numbers("units", "--ranges") for each in models.values()
            )
            return [float(np.nansum(each)) for each in units]
    if len(models) > 1:
        warn(f"every {by} counts the same. A column 'customers' can give their sizes", Notice)
    return None


def _by_store(models: dict[str, Model], heading: str, by: str) -> list[float]:
    """Return each store's one number in a column. Blanks are skipped, and two numbers refused."""
    found = []
    for store, model in models.items():
        column = compiled(model).attribute_numbers(heading, "--ranges")
        if len(values := np.unique(column[~np.isnan(column)])) != 1:
            given = some([f"{each:g}" for each in values], 3)
            raise InputError(f"{by} {store!r} needs one number in {heading!r}, and has {given}")
        found.append(float(values[0]))
    return found
