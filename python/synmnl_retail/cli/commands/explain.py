"""`synmnl explain`: why products are offered or left out."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

from synmnl import InfeasibleError, Model, Solution
from synmnl._internal import Effort, Origin, Rules, compiled, optimise, some
from synmnl_retail.cli.options import (
    OUTPUT_TABLE,
    CatalogueFiles,
    Names,
    Sectioned,
    catalogue_options,
    json_option,
    rule_options,
    solver_options,
)
from synmnl_retail.cli.output import print_figures, print_json, print_table, printable
from synmnl_retail.common import Ints, figure
from synmnl_retail.explain import (
    Column,
    Explanation,
    Listing,
    aligned,
    baseline,
    buying,
    decision,
    doubt_buyers,
    explained,
    explained_model,
    explanation_columns,
    fields_of,
    labels,
    largest,
    names,
    percent,
    product_columns,
)
from synmnl_retail.rules import with_ids

_MOST_ROWS = 20
_OUTCOME = "status", "expected_profit", "upper_bound"


@click.command("explain", cls=Sectioned, short_help="Say why products are offered or left out.")
@click.option(
    "--product",
    "-p",
    metavar="ID",
    help="Explain this product, by id or name, and solve again with it forced the other way.",
)
@click.option("--output", "-o", type=OUTPUT_TABLE, help="Write a row for every product.")
@json_option
@catalogue_options
@rule_options
@solver_options
def command(
    product: str | None,
    output: Path | None,
    as_json: bool,
    catalogue: CatalogueFiles,
    rules: Rules,
    effort: Effort,
) -> None:
    """Solve the catalogue in PRODUCTS and SYNERGIES, and say what each product does for the result.

    It also solves with synergy ignored, to compare. Each solve has the whole --time-limit.
    """
    from synmnl_retail.io.formats import write_table

    model = catalogue.read()
    known, position = Names.of(model), None
    if product is not None:
        position = compiled(model).ids.position(known.id_of(product), "--product")
    solution = optimise(model, with_ids(rules, known.id_of), effort)
    doubt_buyers(model, solution.offered)
    explanation = explained(solution, baseline(solution, Effort(*effort[:3])))
    if output is not None:
        write_table(explanation_columns(explanation), output)
    record = fields_of(solution, *_OUTCOME)
    record |= {"ignoring_synergy": explanation.baseline_profit, "gain": explanation.gain}
    if position is None and as_json:
        print_json(record | {"products": explanation.to_frame().to_dicts()})
    elif position is None:
        _print_all(explanation, _headline(explanation, record))
    else:
        row = explanation.to_frame().row(position, named=True)
        partners = explanation.partners(model.products[position]).to_dicts()
        forced = _forced(solution, position, effort)
        if as_json:
            print_json(record | {"product": row, "partners": partners, "forced": forced})
        else:
            _print_one(model, position, row, _headline(explanation, record) | _buying(explanation))
            _print_partners(model, partners)
            _print_forced(forced)


def _forced(solution: Solution, position: int, effort: Effort) -> dict[str, object]:
    """Solve again with one product's decision reversed, and return the outcome's JSON fields.

    An --include or --exclude of that product is ignored.
    """
    origin = Origin(solution)
    model, rules = origin.model, origin.rules
    product, was_offered = model.products[position], bool(solution.offered[position])
    include, exclude = (
        [each for each in pins if each != product] for pins in (rules.include, rules.exclude)
    )
    (exclude if was_offered else include).append(product)
    start = solution.offered.copy()
    start[position] = not was_offered
    try:
        other = optimise(model, rules._replace(include=include, exclude=exclude), effort, start)
    except InfeasibleError as error:
        return {"offered": not was_offered, "status": "infeasible", "reason": str(error)}
    return {
        "offered": not was_offered,
        **fields_of(other, *_OUTCOME),
        "change": other.expected_profit - solution.expected_profit,
        "added": compiled(model).ids.take(np.flatnonzero(other.offered & ~start)),
        "dropped": compiled(model).ids.take(np.flatnonzero(start & ~other.offered)),
    }


def _earned(outcome: Mapping[str, Any]) -> str:
    proof = outcome["status"]
    if proof != "optimal":
        proof = f"not proven optimal; at most {figure(outcome['upper_bound'], digits=5)}"
    return f"{figure(outcome['expected_profit'], digits=5)} per customer ({proof})"


def _headline(explanation: Explanation, record: Mapping[str, object]) -> dict[str, str]:
    ignoring = "not found in time"
    if explanation.gain is not None and explanation.baseline_profit is not None:
        earns, gain = figure(explanation.baseline_profit, digits=5), figure(explanation.gain, "+")
        ignoring = f"{earns}, so the gain is {gain}"
    return {"Expected profit": _earned(record), "Ignoring synergy": ignoring}


def _buying(explanation: Explanation) -> dict[str, str]:
    return {"Buying": buying(float(explanation.probability.sum()))}


def _print_all(explanation: Explanation, headline: dict[str, str]) -> None:
    model = explained_model(explanation)
    offered, for_lift = explanation.offered, explanation.for_lift
    counts = f"{offered.sum():,} of {len(model):,}; {for_lift.sum():,} carried only for lift"
    print_figures(headline | {"Offered": counts} | _buying(explanation))
    groups: list[Ints] = []
    for among, most in (
        (for_lift, _MOST_ROWS // 2),
        (offered & ~for_lift, _MOST_ROWS),
        (~offered, _MOST_ROWS),
    ):
        groups.append(largest(np.abs(explanation.change), among, most - sum(map(len, groups))))
    shown = np.concatenate(groups)
    columns = [
        *product_columns(model, shown, "product", "name"),
        Column("decision", list(map(decision, offered[shown], for_lift[shown])), is_text=True),
        Column("profit", aligned(model.profit[shown])),
        Column("bought by", aligned(100 * explanation.probability[shown], unit="%")),
        Column("boost lent", aligned(explanation.boost_lent[shown], "+")),
        Column("if reversed", aligned(explanation.change[shown], "+")),
    ]
    print_table(Listing(columns, len(model) - len(shown)), "--output writes them all.")


def _print_one(model: Model, position: int, row: dict[str, Any], headline: dict[str, str]) -> None:
    offered, name = row["offered"], names(model, np.array([position]))[0]
    verdict = "carried only for its lift" if row["for_lift"] else decision(offered, False)
    click.echo(printable(f"{row['product']}{f' ({name})' if name else ''} is {verdict}.") + "\n")

    figures = {"Unit profit": figure(row["profit"])}
    if offered:
        figures["Bought by"] = f"{percent(row['probability'])} of customers"
        figures["Share of profit"] = percent(row["profit_share"])
    earns = f", on which they earn {figure(row['lent_profit'])} per customer" if offered else ""
    own, received = figure(row["own_weight"]), figure(row["boost_received"], "+")
    figures["Weight" if offered else "Weight if added"] = f"{own} its own, {received} from partners"
    figures["Lends" if offered else "Would lend"] = (
        f"{figure(row['boost_lent'], '+')} to partners{earns if row['lent_profit'] else ''}"
    )
    figures["Dropping it alone" if offered else "Adding it alone"] = (
        f"{figure(row['change'], '+')} per customer"
        + ("" if row["change_allowed"] else ", but that breaks a rule")
    )
    figures |= headline
    if row["baseline_offered"] is not None:
        figures["Ignoring synergy"] += f"; it would be {decision(row['baseline_offered'], False)}"
    print_figures(figures)


def _print_partners(model: Model, partners: list[dict[str, Any]]) -> None:
    if not (shown := partners[:_MOST_ROWS]):
        return
    columns = []
    for heading, end in ("from", "source"), ("to", "target"):
        products = compiled(model).ids.positions([each[end] for each in shown], end)
        columns.append(Column(heading, labels(model, products), is_text=True))
    columns.append(Column("boost", aligned(np.array([each["boost"] for each in shown]), "+")))
    columns.append(Column("both offered", ["yes" if each["active"] else "no" for each in shown]))
    print_table(Listing(columns, len(partners) - len(shown)), "--json lists them all.")


def _print_forced(forced: Mapping[str, Any]) -> None:
    click.echo(f"\nSolved again with it forced {'in' if forced['offered'] else 'out'}:")
    if forced["status"] == "infeasible":
        print_figures({"Not possible": forced["reason"]})
        return
    print_figures(
        {
            "Expected profit": _earned(forced),
            "Change": figure(forced["change"], "+"),
            "Others added": some(forced["added"]),
            "Others dropped": some(forced["dropped"]),
        }
    )
