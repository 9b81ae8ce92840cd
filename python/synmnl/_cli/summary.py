"""What is printed about one solution."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from synmnl._cli.printing import counted, plain, print_figures, print_table
from synmnl._explain.baseline import Baseline
from synmnl._explain.buyers import buyers, buying
from synmnl._explain.support import unsupported
from synmnl._explain.words import names, to_digits
from synmnl._model import compiled
from synmnl._solve import Solution, origin
from synmnl._solve.certificate import TOLERANCE

LEADING = 12

_STOPPED = {"gap": "within a gap", "time_limit": "out of time", "interrupted": "interrupted"}


def record(solution: Solution, *, verified: bool) -> dict[str, Any]:
    """The fields of --json."""
    return {
        "expected_profit": solution.expected_profit,
        "upper_bound": solution.upper_bound,
        "status": solution.status,
        "method": solution.method,
        "verified": verified,
        "products": solution.products,
    }


def print_summary(
    solution: Solution, blind: Baseline | None, *, verified: bool, written: Path | None
) -> None:
    offered = int(np.count_nonzero(solution.offered))
    figures = {"Expected profit": f"{solution.expected_profit:.10g} per customer"}
    if blind is not None:
        figures["Gain"] = _gain(solution.expected_profit, blind.expected_profit)
    figures["Offered"] = f"{offered:,} of {counted(len(solution.offered), 'product')}"
    figures["Buying"] = buying(buyers(origin(solution).model, solution.offered))
    confirmed = ", confirmed by the reference" if verified else ""
    if solution.status == "optimal":
        figures["Status"] = solution.status + confirmed
    else:
        figures["Status"] = f"{_STOPPED[solution.status]}, not proven optimal"
        above = f", {_percent(solution.gap)} above" if np.isfinite(solution.gap) else ""
        figures["Upper bound"] = f"{solution.upper_bound:.10g}{above}{confirmed}"
    figures["Method"] = f"{solution.method}, {counted(solution.iterations, 'Newton step')}"
    if doubt := unsupported(origin(solution).model, solution.offered):
        figures["But"] = doubt
    print_figures(figures)
    if offered:
        click.echo()
        _print_leading(solution)
    if offered > LEADING:
        print_rest(offered - LEADING, written)


def print_rest(count: int, written: Path | None) -> None:
    """Say where the rows are that a table left out."""
    where = "--output writes them all" if written is None else f"all are in {plain(written)}"
    click.echo(f"... and {count:,} more; {where}")


def _gain(profit: float, blind: float) -> str:
    gain = profit - blind
    if abs(gain) <= TOLERANCE * abs(profit):
        return "none over ignoring synergy"
    share = f" ({_percent(gain / blind, '+')})" if blind > 0 else ""
    return f"{gain:+.4g}{share} over ignoring synergy, which earns {blind:.7g}"


def _percent(share: float, sign: str = "") -> str:
    return f"{100 * share:{sign}{'.3g' if abs(share) < 1 else ',.0f'}}%"


def _print_leading(solution: Solution) -> None:
    """The products that earn the most, each with its name if the catalogue has names."""
    model, offered = origin(solution).model, np.flatnonzero(solution.offered)
    chance = model.purchase_probabilities(solution.offered)
    loss = -(model.profit * chance)[offered]
    last = min(LEADING, len(loss)) - 1
    ahead = np.flatnonzero(loss <= np.partition(loss, last)[last])
    leading = offered[ahead[np.argsort(loss[ahead], kind="stable")[:LEADING]]]
    text = {"Product": compiled(model).ids.take(leading)}
    if any(known := names(model, leading)):
        text["Name"] = known
    profit, chance = model.profit[leading], chance[leading]
    numbers = {
        "Profit": to_digits(profit, 6),
        "Bought by": [f"{each}%" for each in to_digits(100 * chance, 3)],
        "Earns": to_digits(profit * chance, 4),
    }
    columns = text | numbers
    print_table(list(columns), zip(*columns.values(), strict=True), left=range(len(text)))
