"""`--by` with `--ranges`: a few ranges for all the stores of a long table."""

from typing import Any

import click
import numpy as np

from synmnl import InputError, Mixture, Model, RangePlan
from synmnl._internal import (
    Interrupted,
    Notice,
    RangeSearch,
    compiled,
    range_summaries,
    some,
    typical,
    warn,
)
from synmnl_retail.cli.options import Catalogue, Names, Planograms, Today
from synmnl_retail.cli.output import counted, print_figures, print_json, print_table, status_figures
from synmnl_retail.cli.solving import Solving, deliver, log_on_stderr, require_report
from synmnl_retail.common import figure
from synmnl_retail.explain import money, percent, to_digits
from synmnl_retail.io.models import read_stores
from synmnl_retail.io.table import distinct
from synmnl_retail.rules import with_ids


def solve_ranges(catalogue: Catalogue, today: Today, solving: Solving, asked: Planograms) -> None:
    rules, effort, results, _, by, _ = solving
    if by is None or asked.ranges is None:
        raise InputError("--ranges shares out the stores of --by, so it needs --by")
    _refuse_others(today, solving)
    require_report(results)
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

    def columns() -> dict[str, Any]:
        own = plan.to_frame().to_dict()
        store = own.pop("segment")
        return {distinct([by], own)[0]: store, **own, "range": own["range"] + 1}

    def show() -> None:
        if results.as_json:
            print_json(_record(plan, today.customers))
        else:
            _print(plan, by, today.customers)

    def report() -> None:
        if results.report is not None and plan.status != "interrupted":
            from synmnl_retail.report import write_ranges_report

            model, curve = typical(mixture), search.curve()
            write_ranges_report(model, plan, curve, rules, by, today.customers, results.report)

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
    for flag in (flag for flag, given in flags.items() if given is not None):
        raise InputError(f"{flag} does not go with --ranges")


def _customers(models: dict[str, Model], by: str) -> list[float] | None:
    """The stores' sizes: a column that says so, or else the units that they sold."""
    for first in list(models.values())[:1]:
        has = compiled(first).attributes.has
        for heading in filter(has, ("customers", "visitors")):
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
    """A column with one number a store, on all of its rows or on some."""
    found = []
    for store, model in models.items():
        column = compiled(model).attribute_numbers(heading, "--ranges")
        if len(values := np.unique(column[~np.isnan(column)])) != 1:
            given = some([f"{each:g}" for each in values], 3)
            raise InputError(f"{by} {store!r} needs one number in {heading!r}, and has {given}")
        found.append(float(values[0]))
    return found


def _record(plan: RangePlan, customers: float | None) -> dict[str, Any]:
    fields = {name: getattr(plan, name) for name in ("expected_profit", "upper_bound", "status")}
    fields["ranges"] = [each._asdict() for each in range_summaries(plan)]
    return fields | (
        {} if customers is None else {"total_profit": customers * plan.expected_profit}
    )


def _print(plan: RangePlan, by: str, customers: float | None) -> None:
    ranges, profit = range_summaries(plan), plan.expected_profit
    total = (
        ""
        if customers is None
        else f", {money(profit * customers)} for {figure(customers)} customers"
    )
    figures = {
        "Expected profit": f"{figure(profit)} per customer{total}",
        "Ranges": f"{len(ranges):,} for {counted(len(plan.assignment), by)}",
    }
    print_figures(figures | status_figures(plan, verified=False))
    profits = to_digits(np.array([each.expected_profit for each in ranges]), 4)
    rows = [
        (at + 1, f"{len(each.products):,}", percent(each.share), profits[at], some(each.stores, 5))
        for at, each in enumerate(ranges)
    ]
    click.echo()
    print_table(
        ["Range", "Products", "Customers", "Expected profit", by.capitalize()], rows, left=(0, 4)
    )
    click.echo("\n--output, --json and --report list each range's products.")
