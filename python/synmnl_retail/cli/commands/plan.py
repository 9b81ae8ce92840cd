"""`synmnl plan`: a mix of assortments that keeps expected sales within stock."""

from pathlib import Path

import click
import numpy as np

from synmnl import StockPlan, plan_stock
from synmnl._internal import Effort, Ids, Rules, atomic_path, compiled
from synmnl_retail.cli.options import (
    OUTPUT_TABLE,
    CatalogueFiles,
    Count,
    Names,
    Sectioned,
    catalogue_options,
    json_option,
    rule_options,
    solver_options,
)
from synmnl_retail.cli.output import LEADING, print_figures, print_json, print_table, where_written
from synmnl_retail.common import Floats
from synmnl_retail.explain import (
    Column,
    Listing,
    buying,
    counted,
    doubt_buyers,
    fields_of,
    to_digits,
)
from synmnl_retail.rules import with_ids

_MAX_NAMED = 4


@click.command("plan", cls=Sectioned, short_help="Plan a mix of assortments for limited stock.")
@click.option(
    "--customers",
    type=Count(),
    required=True,
    metavar="N",
    help="The expected number of customers, those who buy nothing included.",
)
@click.option(
    "--stock", default="stock", metavar="COLUMN", help="The units in stock; by default stock."
)
@click.option(
    "-o", "--output", type=OUTPUT_TABLE, help="Write each product's expected sales and bid price."
)
@click.option("--assortments", type=OUTPUT_TABLE, help="Write the products of each assortment.")
@json_option
@rule_options
@solver_options
@catalogue_options
def command(
    catalogue: CatalogueFiles,
    rules: Rules,
    effort: Effort,
    customers: float,
    stock: str,
    output: Path | None,
    assortments: Path | None,
    as_json: bool,
) -> None:
    """Find which assortments to offer to what share of the customers, within stock.

    PRODUCTS and SYNERGIES are as for `synmnl solve`, with a column stock in PRODUCTS; a blank there
    means no limit. This is the deterministic (fluid) plan: it limits expected sales.
    """
    from synmnl_retail.io.formats import write_table

    model = catalogue.read()
    rules = with_ids(rules, Names.of(model).id_of)
    plan = plan_stock(
        model, customers=customers, stock=stock, method=effort.method, include=rules.include,
        exclude=rules.exclude, min_products=rules.min_products, max_products=rules.max_products,
        constraints=rules.constraints, time_limit=effort.time_limit, gap=effort.gap,
        threads=effort.threads, memory_limit=effort.memory_limit,
    )  # fmt: skip
    ids = compiled(model).ids
    doubt_buyers(model, plan.assortments[0])
    try:
        with atomic_path(None):  # both files are replaced, or neither
            if output is not None:
                write_table(plan.to_frame().to_dict(), output)
            if assortments is not None:
                write_table(_assortment_columns(plan, ids), assortments)
    finally:  # a full disk must not lose the answer
        if as_json:
            print_json(_record(plan, ids))
        else:
            _print_figures(plan)
            _print_assortments(plan, ids)
            _print_prices(plan, ids, output)


def _stock(plan: StockPlan) -> Floats:
    """Return each product's units in stock, with NaN for no limit."""
    return plan.to_frame()["stock"].to_numpy()


def _assortment_columns(plan: StockPlan, ids: Ids) -> dict[str, object]:
    row, product = np.nonzero(plan.assortments)
    products = ids.take(product)
    return {"assortment": row + 1, "share": plan.shares[row], "product": products}


def _record(plan: StockPlan, ids: Ids) -> dict[str, object]:
    limited = np.flatnonzero(np.isfinite(_stock(plan)))
    return fields_of(plan, "expected_profit", "total_profit", "upper_bound", "status") | {
        "assortments": [
            {"share": share, "products": ids.take(np.flatnonzero(offered))}
            for share, offered in zip(plan.shares.tolist(), plan.assortments, strict=True)
        ],
        "bid_prices": dict(zip(ids.take(limited), plan.bid_prices[limited].tolist(), strict=True)),
    }


def _print_figures(plan: StockPlan) -> None:
    figures = {
        "Expected profit": f"{plan.expected_profit:.10g} per customer",
        "Total profit": f"{plan.total_profit:,.10g} from {plan.customers:,.10g} customers",
        "Buying": buying(float(plan.expected_sales.sum()) / plan.customers),
        "Status": plan.status,
    }
    if plan.status != "optimal":
        figures["Status"] = f"not proven optimal ({plan.status.replace('_', ' ')})"
        figures["Upper bound"] = f"{plan.upper_bound:.10g} per customer"
    print_figures(figures)


def _print_assortments(plan: StockPlan, ids: Ids) -> None:
    """Print the assortments that most customers see, and how each differs from the first."""
    first, rows = plan.assortments[0], []
    for k, offered in enumerate(plan.assortments[:LEADING]):
        changed = np.flatnonzero(offered != first)
        shown = changed[:_MAX_NAMED]
        names = zip(offered[shown], ids.take(shown), strict=True)
        change = ", ".join(f"{'+' if added else '-'}{name}" for added, name in names)
        if len(changed) > len(shown):
            change += f" and {len(changed) - len(shown):,} more"
        rows.append((k + 1, f"{100 * plan.shares[k]:.3g}%", f"{offered.sum():,}", change))
    numbers, shares, sizes, changes = zip(*rows, strict=True)
    columns = [Column("Assortment", numbers, is_text=True), Column("Customers", shares)]
    columns += [Column("Products", sizes), Column("Against the first", changes, is_text=True)]
    print_table(Listing(columns))
    if (rest := len(plan.shares) - len(rows)) > 0:
        click.echo(f"... and {counted(rest, 'more assortment')}; --assortments writes them all")


def _print_prices(plan: StockPlan, ids: Ids, written: Path | None) -> None:
    """Print the products with the highest bid price, the worth of one more unit of stock."""
    count = int(np.count_nonzero(plan.bid_prices))
    if not count:
        click.echo("\nEvery bid price is 0.")
        return
    leading = np.argsort(-plan.bid_prices, kind="stable")[: min(count, LEADING)]
    columns = [
        Column("Product", ids.take(leading), is_text=True),
        Column("Stock", to_digits(_stock(plan)[leading], 6)),
        Column("Expected sales", to_digits(plan.expected_sales[leading], 6)),
        Column("Bid price", to_digits(plan.bid_prices[leading], 4)),
    ]
    print_table(Listing(columns, count - len(leading)), where_written(written))
