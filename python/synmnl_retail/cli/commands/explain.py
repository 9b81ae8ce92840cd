"""`synmnl explain`: why products are offered or left out."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from synmnl import InfeasibleError, Solution
from synmnl._internal import Effort, Origin, Rules, compiled, optimise, some
from synmnl_retail.cli.options import (
    OUTPUT_TABLE,
    Catalogue,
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
    Explanation,
    aligned,
    baseline,
    buying,
    decision,
    doubt_buyers,
    explained,
    explained_model,
    explanation_columns,
    labels,
    largest,
    names,
    partner_columns,
    percent,
)
from synmnl_retail.rules import with_ids

_MOST_ROWS = 20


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
    catalogue: Catalogue,
    rules: Rules,
    effort: Effort,
) -> None:
    """Solve the catalogue in PRODUCTS and SYNERGIES, and say what each product does for the result.

    It also solves with synergy ignored, to compare. Each solve has the whole --time-limit.
    """
    from synmnl_retail.io.formats import write_table
    from synmnl_retail.io.table import polars_frame

    model = catalogue.read()
    known, position = Names.of(model), None
    if product is not None:
        position = compiled(model).ids.position(known.id_of(product), "--product")
    solution = optimise(model, with_ids(rules, known.id_of), effort)
    doubt_buyers(model, solution.offered)
    explanation = explained(solution, baseline(solution, Effort(*effort[:3])))
    if output is not None:
        write_table(explanation_columns(explanation), output)
    result: dict[str, Any] = {
        **_outcome(solution),
        "ignoring_synergy": explanation.baseline_profit,
        "gain": explanation.gain,
    }
    if position is not None:
        result["product"] = explanation.to_frame().row(position, named=True)
        result["partners"] = polars_frame(partner_columns(explanation, position)).to_dicts()
        result["forced"] = _forced(solution, position, effort)
    elif as_json:
        result["products"] = explanation.to_frame().to_dicts()

    if as_json:
        print_json(result)
    elif position is None:
        _print_all(explanation, result)
    else:
        _print_one(explanation, position, result)


def _outcome(solution: Solution) -> dict[str, Any]:
    return {name: getattr(solution, name) for name in ("status", "expected_profit", "upper_bound")}


def _forced(solution: Solution, position: int, effort: Effort) -> dict[str, Any]:
    """The best assortment that decides otherwise on one product, even against its own pin."""
    model, rules = Origin(solution).model, Origin(solution).rules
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
        **_outcome(other),
        "change": other.expected_profit - solution.expected_profit,
        "added": compiled(model).ids.take(np.flatnonzero(other.offered & ~start)),
        "dropped": compiled(model).ids.take(np.flatnonzero(start & ~other.offered)),
    }


def _earned(outcome: dict[str, Any]) -> str:
    proof = outcome["status"]
    if proof != "optimal":
        proof = f"not proven optimal; at most {figure(outcome['upper_bound'], digits=5)}"
    return f"{figure(outcome['expected_profit'], digits=5)} per customer ({proof})"


def _headline(result: dict[str, Any]) -> dict[str, str]:
    blind = "not found in time"
    if result["gain"] is not None:
        earns, gain = figure(result["ignoring_synergy"], digits=5), figure(result["gain"], "+")
        blind = f"{earns}, so the gain is {gain}"
    return {"Expected profit": _earned(result), "Ignoring synergy": blind}


def _buying(explanation: Explanation) -> str:
    return buying(float(explanation.probability.sum()))


def _print_all(explanation: Explanation, result: dict[str, Any]) -> None:
    model, offered, for_lift = (
        explained_model(explanation),
        explanation.offered,
        explanation.for_lift,
    )
    counts = f"{offered.sum():,} of {len(model):,}; {for_lift.sum():,} carried only for lift"
    print_figures({**_headline(result), "Offered": counts, "Buying": _buying(explanation)})
    groups: list[Ints] = []
    for among, most in (
        (for_lift, _MOST_ROWS // 2),
        (offered & ~for_lift, _MOST_ROWS),
        (~offered, _MOST_ROWS),
    ):
        groups.append(largest(np.abs(explanation.change), among, most - sum(map(len, groups))))
    shown = np.concatenate(groups)
    columns = {
        "product": compiled(model).ids.take(shown),
        "name": names(model, shown),
        "decision": list(map(decision, offered[shown], for_lift[shown])),
        "profit": aligned(model.profit[shown]),
        "bought by": aligned(100 * explanation.probability[shown], unit="%"),
        "boost lent": aligned(explanation.boost_lent[shown], "+"),
        "if reversed": aligned(explanation.change[shown], "+"),
    }
    if not any(columns["name"]):
        del columns["name"]
    click.echo()
    print_table(list(columns), zip(*columns.values(), strict=True), left=range(len(columns) - 4))
    if len(shown) < len(model):
        click.echo(f"... and {len(model) - len(shown):,} more; --output writes them all.")


def _print_one(explanation: Explanation, position: int, result: dict[str, Any]) -> None:
    model, row, forced = explained_model(explanation), result["product"], result["forced"]
    offered, name = row["offered"], names(model, np.array([position]))[0]
    verdict = "carried only for its lift" if row["for_lift"] else decision(offered, False)
    click.echo(printable(f"{row['product']}{f' ({name})' if name else ''} is {verdict}.") + "\n")

    figures = {"Unit profit": figure(row["profit"])}
    if offered:
        figures["Bought by"] = f"{percent(row['probability'])} of customers"
        figures["Share of profit"] = percent(row["profit_share"])
    earns = f", on which they earn {figure(row['lent_profit'])} per customer" * offered
    own, received = figure(row["own_weight"]), figure(row["boost_received"], "+")
    figures["Weight" if offered else "Weight if added"] = f"{own} its own, {received} from partners"
    figures["Lends" if offered else "Would lend"] = (
        f"{figure(row['boost_lent'], '+')} to partners{earns if row['lent_profit'] else ''}"
    )
    figures["Dropping it alone" if offered else "Adding it alone"] = (
        f"{figure(row['change'], '+')} per customer"
        + ("" if row["change_allowed"] else ", but that breaks a rule")
    )
    figures |= _headline(result) | {"Buying": _buying(explanation)}
    if row["baseline_offered"] is not None:
        figures["Ignoring synergy"] += f"; it would be {decision(row['baseline_offered'], False)}"
    print_figures(figures)

    if partners := result["partners"][:_MOST_ROWS]:
        click.echo()
        ends = [
            labels(model, compiled(model).ids.positions([each[end] for each in partners], end))
            for end in ("source", "target")
        ]
        boosts = aligned(np.array([each["boost"] for each in partners]), "+")
        active = ["yes" if each["active"] else "no" for each in partners]
        print_table(
            ["from", "to", "boost", "both offered"],
            zip(*ends, boosts, active, strict=True),
            left=(0, 1),
        )
        if more := len(result["partners"]) - len(partners):
            click.echo(f"... and {more:,} more; --json lists them all.")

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
