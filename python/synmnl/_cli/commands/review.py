"""`synmnl review`: from a sales log to an add and drop list."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from synmnl._cli.options import (
    Log,
    Names,
    Sectioned,
    Today,
    fitting_options,
    log_options,
    rule_options,
    solver_options,
    today_options,
)
from synmnl._cli.output import (
    counted,
    offering,
    print_changes,
    print_figures,
    print_json,
    record,
    rows_of,
    status_figures,
)
from synmnl._cli.solving import Results, deliver, require_report, result_options
from synmnl._common import InputError, figure, import_extra, warn
from synmnl._explain import changes_of, money, percent, with_share
from synmnl._io.logs import records_of
from synmnl._model import Model, compiled
from synmnl._model.rules import Rules
from synmnl._review import Review, change_rows, review_columns, survival, verdict
from synmnl._solve import Effort, origin

if TYPE_CHECKING:
    from synmnl._cli.fit_files import Inputs


@click.command("review", cls=Sectioned, short_help="From a sales log to an add and drop list.")
@today_options
@result_options("the changes")
@log_options
@rule_options
@fitting_options
@solver_options
def command(
    log: Log,
    today: Today,
    results: Results,
    rules: Rules,
    fitting: dict[str, Any],
    effort: Effort,
) -> None:
    """Say what to add, what to drop, what that gains, and how sure it is.

    LOG is a sales log, as for `synmnl fit`, and --products has the profits. Today's range is that
    of the log's last period, unless --current is given.
    """
    import_extra("scipy", "fit")
    from synmnl._fit import Options
    from synmnl._review import Shop, reviewed

    require_report(results)
    with _noting() as notes:
        inputs = log.read()
        listed, measure = _listed(inputs)
        rules = today.added_to(_seen(inputs, rules.renamed(Names.of(listed).id_of)), listed)
        shop = Shop(inputs.log, listed, inputs.market_share, inputs.price)
        review = reviewed(
            shop, Options(candidates=inputs.candidates, **fitting), rules, effort, True
        )
    basis = _basis(inputs, measure, today.current is None)

    def show() -> None:
        if results.as_json:
            print_json(_record(review, measure, today.customers))
        else:
            _print(review, measure, basis, today.customers)

    def report() -> None:
        if results.report is not None:
            from synmnl._report import Outlook, write_report

            outlook = Outlook(today.customers, None, review, measure, basis, tuple(notes))
            write_report(origin(review.solution).model, review.solution, results.report, outlook)

    deliver(results, lambda: review_columns(review), show, report)


@contextmanager
def _noting() -> Iterator[list[str]]:
    """Warnings are shown as ever, and kept for the report."""
    notes: list[str] = []
    show = warnings.showwarning

    def keep(message: Warning | str, *more: Any, **named: Any) -> None:
        notes.append(str(message))
        show(message, *more, **named)

    with warnings.catch_warnings():
        warnings.showwarning = keep
        yield notes


def _listed(inputs: "Inputs") -> tuple[Model, str]:
    """The catalogue, and what it counts."""
    if inputs.has_profit:
        return inputs.listed, "profit"
    if "price" not in inputs.listed.attributes:
        raise InputError("the log has no prices, so give --products, a table of product and profit")
    warn("no profits were given, so this review is of revenue: give them with --products")
    return inputs.listed.replace(profit=inputs.listed.attributes["price"]), "revenue"


def _seen(inputs: "Inputs", rules: Rules) -> Rules:
    unseen = set() if inputs.unseen is None else set(inputs.unseen.text("product"))
    for each in unseen.intersection(rules.include):
        raise InputError(f"cannot include product {each!r}: the log lacks it, so it has no weight")
    return rules._replace(exclude=[each for each in rules.exclude if each not in unseen])


def _basis(inputs: "Inputs", measure: str, is_today_logged: bool) -> str:
    """What the gain rests on that the interval does not cover."""
    parts = []
    if is_today_logged:
        last = records_of(inputs.log).facts.last_period or "the log's last offer"
        parts.append(f"taking {last} for today")
    if measure == "revenue":
        parts.append("prices in place of profits")
    if inputs.market_share is not None:
        parts.append(
            f"a market share of {percent(inputs.market_share)}, which the log cannot check"
        )
    if inputs.unseen is not None:
        parts.append(
            f"leaving out {counted(inputs.unseen.cells.height, 'product')} that the log lacks"
        )
    return "; ".join(parts)


def _record(review: Review, measure: str, customers: float | None) -> dict[str, Any]:
    fields = record(review.solution, verified=False) | {
        "changes": rows_of(change_rows(review)),
        "gain": review.gain,
        "gain_interval": review.gain_interval,
        "caution": review.caution or None,
        "measure": measure,
    }
    del fields["verified"]
    return fields if customers is None else fields | {"total_gain": customers * review.gain}


def _print(review: Review, measure: str, basis: str, customers: float | None) -> None:
    solution, (low, high) = review.solution, review.gain_interval
    model, today, changes = origin(solution).model, solution.current_profit, changes_of(solution)
    assert today is not None
    assert changes is not None
    figures = {"Verdict": verdict(review)}
    if len(changes.product):
        figures["Estimated gain"] = f"{with_share(review.gain, today)} of {measure} per customer"
        if low <= 0 < review.gain:
            figures["Estimated gain"] += ", which the log does not support"
        figures["90% interval"] = f"{with_share(low, today)} to {with_share(high, today)}"
        if customers is not None:
            ends = " to ".join(money(each * customers, "+") for each in (low, high))
            label = f"{figure(customers)} customers"
            figures[label] = f"{money(review.gain * customers, '+')}, interval {ends}"
    figures |= {
        label: text for label, text in (("But", review.caution), ("Rests on", basis)) if text
    }
    figures["Today"] = f"{figure(today)} per customer, estimated"
    figures["New range"] = offering(solution)
    status = status_figures(solution, verified=False)
    search = status.pop("Status").replace("optimal", "proven best", solution.status == "optimal")
    found = counted(compiled(model).layout.count(), "synergy", "synergies")
    print_figures(figures | {"Search": f"{search} for the fitted model, with {found}"} | status)
    print_changes(model, changes, customers, survival(review))
    if len(changes.product):
        whom = "per customer" if customers is None else f"for {figure(customers)} customers"
        note = (
            f"Worth is what the fitted model loses without that one change, {whom}. Survives is "
            "how often a resample of the log makes the same change."
        )
        click.echo("\n" + textwrap.fill(note, 88))
