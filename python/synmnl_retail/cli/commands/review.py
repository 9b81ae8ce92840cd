"""`synmnl review`: from a sales log to an add and drop list."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from synmnl import InputError, Model
from synmnl._internal import Effort, Rules, import_extra, range_summaries, warn
from synmnl_retail.cli.options import (
    ChainFlags,
    FitFlags,
    LogFlags,
    Names,
    ReviewRangeFlags,
    Sectioned,
    Today,
    chain_options,
    fitting_options,
    log_options,
    review_range_options,
    rule_options,
    solver_options,
    today_options,
)
from synmnl_retail.cli.output import print_figures, print_json, print_table
from synmnl_retail.cli.process import warnings_shown
from synmnl_retail.cli.solving import Results, deliver, prepare_report, result_options
from synmnl_retail.explain import Column, Listing, counted, fields_of, percent, rows_of
from synmnl_retail.io.logs import records_of
from synmnl_retail.review import Review, Wording, change_rows, findings_of, review_columns, verdict
from synmnl_retail.rules import with_ids

if TYPE_CHECKING:
    from synmnl_retail.cli.fit_files import Inputs

_MOST_CHANGES = 15
_SOLUTION_FIELDS = (
    *("expected_profit", "upper_bound", "status", "method", "products"),
    *("added", "dropped", "current_profit"),
)


@click.command("review", cls=Sectioned, short_help="From a sales log to an add and drop list.")
@today_options
@result_options("the changes")
@review_range_options
@log_options
@chain_options
@rule_options
@fitting_options
@solver_options
def command(
    log: LogFlags,
    chain: ChainFlags,
    ranges: ReviewRangeFlags,
    today: Today,
    results: Results,
    rules: Rules,
    fitting: FitFlags,
    effort: Effort,
) -> None:
    """Say what to add, what to drop, what that gains, and how sure it is.

    LOG is a sales log, as for `synmnl fit`, and --products has the profits. Today is what each
    store was last seen to have, unless --current is given.
    """
    import_extra("scipy", "fit")
    from synmnl_retail.cli.fit_files import read_inputs
    from synmnl_retail.fit import Options
    from synmnl_retail.review import Shop, run_review

    prepare_report(results)
    chain = chain._replace(decisions=[each for each in (today.current, ranges.proposal) if each])
    inputs = read_inputs(log, chain, counts_customers=today.customers is not None)
    listed, measure = _listed(inputs)
    rules = today.added_to(_seen(inputs, with_ids(rules, Names.of(listed).id_of)), listed)
    shop = Shop(inputs.log, listed, inputs.market_share, inputs.price)
    options = Options(candidates=inputs.candidates, **fitting, **inputs.demand)
    review = run_review(shop, ranges.read(listed, log.reading), options, rules, effort, True)
    notes = tuple(warnings_shown())
    basis = _basis(inputs, review, measure, today.current is None)
    wording = Wording(review, measure, basis, today.customers)

    def show() -> None:
        if results.as_json:
            print_json(_record(review, measure, today.customers))
        else:
            _print(wording)

    def report(file: Path) -> None:
        from synmnl_retail.report import write_review_report

        write_review_report(wording, notes, file)

    deliver(results, lambda: review_columns(review), show, report)


def _listed(inputs: "Inputs") -> tuple[Model, str]:
    """Return the catalogue and what it maximises: "profit", or "revenue" if no profit is known."""
    if inputs.has_profit:
        return inputs.listed, "profit"
    if "price" not in inputs.listed.attributes:
        raise InputError("the log has no prices, so give --products, a table of product and profit")
    warn("no profits were given, so this review is of revenue: give them with --products")
    return inputs.listed.replace(profit=inputs.listed.attributes["price"]), "revenue"


def _seen(inputs: "Inputs", rules: Rules) -> Rules:
    """Return the rules without excluded products that the log lacks. Refuse to include one."""
    unseen = set() if inputs.unseen is None else set(inputs.unseen.text("product"))
    for each in rules.include:
        if each in unseen:
            raise InputError(
                f"cannot include product {each!r}: the log lacks it, so it has no weight"
            )
    return rules._replace(exclude=[each for each in rules.exclude if each not in unseen])


def _basis(inputs: "Inputs", review: Review, measure: str, is_today_logged: bool) -> str:
    """Return, in words, the assumptions behind the gain that its interval does not cover."""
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
    if findings_of(review).is_transfer_assumed:
        parts.append("an assumed transfer, of which the log says little")
    if inputs.unseen is not None:
        parts.append(
            f"leaving out {counted(inputs.unseen.cells.height, 'product')} that the log lacks"
        )
    return "; ".join(parts)


def _record(review: Review, measure: str, customers: float | None) -> dict[str, object]:
    solution, found, plan = review.solution, findings_of(review), review.plan
    fields = fields_of(solution, *_SOLUTION_FIELDS) | {
        "changes": rows_of(change_rows(review)),
        "gain": review.gain,
        "gain_interval": review.gain_interval,
        "caution": review.caution or None,
        "cautions": review.cautions,
        "measure": measure,
        "verdict": verdict(review),
        "period_customers": found.customers,
        "fastest_sellers_gain": found.fastest,
        "backtest": review.backtest,
        "ranges": plan and [each._asdict() for each in range_summaries(plan)],
    }
    return fields if customers is None else fields | {"total_gain": customers * review.gain}


def print_summary(figures: dict[str, str], cautions: list[str]) -> None:
    """Print a review's figures, with a line for each of its cautions."""
    lines: dict[str, str] = {}
    for label, text in figures.items():
        several = [f"- {each}" for each in cautions] if label == "But" else [text]
        # Labels must differ, and those of further lines are to look empty.
        lines |= {" " * k or label: each for k, each in enumerate(several)}
    print_figures(lines)


def _print(wording: Wording) -> None:
    print_summary(wording.figures(), wording.review.cautions)
    lists, is_chain = wording.lists(_MOST_CHANGES), len(findings_of(wording.review).stores) > 1
    for kind, (title, count, rows) in lists.items():
        is_gained = kind in ("add", "extend")
        cells = {name: [row[name] for row in rows] for name in rows[0]}
        others = ["{} ({:.0%})".format(*each[0]) if each else "" for each in cells["others"]]
        columns = [
            Column(title, cells["id"], is_text=True),
            Column("Name", cells["name"], is_text=True, is_optional=True),
            *([Column("Stores", cells["stores"], is_optional=True)] if is_chain else []),
            Column("Stage", cells["stage"], is_text=True, is_optional=True),
            Column("Units", cells["units"]),
            Column("New" if is_gained else "Lost", [f"{1 - each:.0%}" for each in cells["kept"]]),
            Column("Worth", cells["worth"]),
            Column("Survives", cells["survives"]),
            Column("Most from" if is_gained else "Most to", others, is_text=True, is_optional=True),
            Column("Why", cells["reason"], is_text=True, is_optional=True),
        ]
        print_table(Listing(columns, count - len(rows)), "--output writes them all")
    if lists:
        note = (
            f"Units and worth are {wording.span[1]}. Worth is what the fitted model loses without "
            "that one change. Survives is how often that change is still made when the estimates "
            "are varied, and is not the chance of a gain."
        )
        click.echo("\n" + textwrap.fill(note, 88))
