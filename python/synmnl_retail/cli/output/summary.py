"""What is printed about one solution."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np
from numpy.typing import NDArray

from synmnl import Model, Solution
from synmnl._internal import Origin, compiled
from synmnl_retail.cli.output.printing import counted, print_figures, print_table, printable
from synmnl_retail.common import Floats, Ints, figure
from synmnl_retail.explain import (
    Baseline,
    Changes,
    Split,
    buyers,
    buying,
    labels,
    money,
    names,
    percent,
    price_texts,
    to_digits,
    unsupported,
    with_share,
    worth_texts,
)

if TYPE_CHECKING:
    from synmnl import RangePlan

LEADING = 12
_MOST_CHANGES = 15

_STOPPED = {"gap": "within a gap", "time_limit": "out of time", "interrupted": "interrupted"}


def print_headline(
    solution: Solution,
    blind: Baseline | None,
    split: Split | None,
    customers: float | None,
    *,
    verified: bool,
) -> None:
    model, profit = Origin(solution).model, solution.expected_profit
    figures = {
        "Expected profit": _per_customer(
            figure(profit, digits=_digits(solution)), profit, customers
        )
    }
    today = solution.current_profit if split is None else split.today
    if today is not None:
        label = "Over today" if solution.added is not None else "Over offering all"
        figures[label] = _per_customer(
            with_share(profit - today, today), profit - today, customers, "+"
        )
    if doubt := unsupported(model, solution.offered, Origin(solution).today):
        figures["But"] = doubt
    if split is not None:
        figures["  from the range"] = with_share(split.range_gain, split.today)
        figures["  from the prices"] = with_share(split.price_gain, split.today)
    if blind is not None:
        figures["Gain" if today is None else "Synergy"] = _gain(profit, blind.expected_profit)
    figures["Offered"] = offering(solution)
    figures["Buying"] = buying(buyers(model, solution.offered))
    figures |= status_figures(solution, verified=verified)
    figures["Method"] = f"{solution.method}, {counted(solution.iterations, 'Newton step')}"
    print_figures(figures)


def offering(solution: Solution) -> str:
    offered = np.count_nonzero(solution.offered)
    text = f"{offered:,} of {counted(len(solution.offered), 'product')}"
    if solution.added is None or solution.dropped is None:
        return text
    return f"{text}: add {len(solution.added):,}, drop {len(solution.dropped):,}"


def status_figures(solution: "Solution | RangePlan", *, verified: bool) -> dict[str, str]:
    confirmed = ", confirmed by the reference" if verified else ""
    if solution.status == "optimal":
        return {"Status": solution.status + confirmed}
    above = f", {percent(solution.gap)} above" if np.isfinite(solution.gap) else ""
    return {
        "Status": f"{_STOPPED[solution.status]}, not proven optimal",
        "Upper bound": figure(solution.upper_bound, digits=_digits(solution)) + above + confirmed,
    }


def print_changes(model: Model, changes: Changes, customers: float | None) -> None:
    """The add list and the drop list."""
    for title, among in ("Add", changes.is_added), ("Drop", ~changes.is_added):
        if not len(shown := np.flatnonzero(among)[:_MOST_CHANGES]):
            continue
        product, swap = changes.product[shown], changes.swap[shown]
        columns = _named(model, product, title)
        left = [*range(len(columns))]
        columns["Worth"] = worth_texts(changes.worth[shown], customers)
        if np.any(swap >= 0):
            left.append(len(columns))
            columns["As a swap with"] = np.where(
                swap >= 0, labels(model, swap.clip(0)), ""
            ).tolist()
        columns["Why"] = [changes.reason[each] for each in shown]
        click.echo()
        print_table(
            list(columns), zip(*columns.values(), strict=True), left=[*left, len(columns) - 1]
        )
        if more := np.count_nonzero(among) - len(shown):
            click.echo(f"... and {more:,} more; --json lists them all")


def print_products(solution: Solution, written: Path | None) -> None:
    """The products that earn the most, each with its name if the catalogue has names."""
    model, offered = Origin(solution).model, np.flatnonzero(solution.offered)
    if not len(offered):
        return
    demand, prices = Origin(solution).demand, Origin(solution).prices
    chance, earns = demand.probabilities(solution.offered), demand.earnings(solution.offered)
    loss, last = -earns[offered], min(LEADING, len(offered)) - 1
    ahead = np.flatnonzero(loss <= np.partition(loss, last)[last])
    leading = offered[ahead[np.argsort(loss[ahead], kind="stable")[:LEADING]]]
    text, profit, chance = _named(model, leading, "Product"), model.profit[leading], chance[leading]
    columns = text | {
        **({} if prices is None else _prices(prices.old, prices.new, prices.bound, leading)),
        "Profit": to_digits(profit, 4),
        "Bought by": [f"{each}%" for each in to_digits(100 * chance, 3)],
        "Earns": to_digits(earns[leading], 4),
    }
    click.echo()
    print_table(list(columns), zip(*columns.values(), strict=True), left=range(len(text)))
    if len(offered) > LEADING:
        print_rest(len(offered) - LEADING, written)
    if prices is not None and (held := int(np.count_nonzero(prices.bound))):
        click.echo(
            f"\n{counted(held, 'price is on its bound', 'prices are on their bounds')}, so wider "
            "bounds may earn more."
        )


def print_rest(count: int, written: Path | None) -> None:
    """Say where the rows are that a table left out."""
    where = "--output writes them all" if written is None else f"all are in {printable(written)}"
    click.echo(f"... and {count:,} more; {where}")


def _named(model: Model, products: Ints, title: str) -> dict[str, list[Any]]:
    known = names(model, products)
    return {title: compiled(model).ids.take(products)} | ({"Name": known} if any(known) else {})


def _prices(
    old: Floats, new: Floats, bound: NDArray[np.str_], products: Ints
) -> dict[str, list[str]]:
    columns = price_texts(old[products], new[products])
    met = bound[products].tolist()
    return columns | ({"At bound": met} if any(met) else {})


def _per_customer(text: str, amount: float, customers: float | None, sign: str = "") -> str:
    if customers is None:
        return f"{text} per customer"
    return (
        f"{text} per customer, {money(amount * customers, sign)} for {figure(customers)} customers"
    )


def _digits(solution: "Solution | RangePlan") -> int:
    """Enough to tell the profit from its bound."""
    if solution.status == "optimal" or not solution.gap < 1e-3:
        return 4
    return 2 - math.floor(math.log10(solution.gap))


def _gain(profit: float, blind: float) -> str:
    if math.isclose(profit, blind):
        return "none over ignoring synergy"
    return f"{with_share(profit - blind, blind)} over ignoring synergy, which earns {figure(blind)}"
