"""Reading the files of a fit: a sales log, a table of products and candidate pairs."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from synmnl import InputError, Model
from synmnl._internal import Notice, warn
from synmnl_retail.cli.options import ChainFlags, LogFlags
from synmnl_retail.common import FilePath, Floats, Ints
from synmnl_retail.explain import CAUTION, name_heading
from synmnl_retail.fit import Options, chain_obstacle, check_market_share, choose_estimator
from synmnl_retail.fit.chain import product_traits
from synmnl_retail.io.catalogue import assemble, choose_sources, lacks_costs
from synmnl_retail.io.logs import ChoiceLog, log_of
from synmnl_retail.io.logs.reading import (
    NO_PURCHASE,
    Parsed,
    log_account,
    log_table,
    parse,
    request,
)
from synmnl_retail.io.table import Columns, ProductIndex, Table, guessing, names_for

_PROFIT_COLUMNS = ("profit", "price", "cost")
_ROLES = ("log", "products", "candidates")
_PAIR_COLUMNS = ("source", "target")
_FITTED_COLUMNS = ("weight", "utility", "no_purchase", CAUTION)
# Till lines show only the customers who bought.
_TILL_SHARE = 0.5
# A file with more unknown products than this, and than the log has, covers other categories too.
_MANY_NEW = 20


class Inputs(NamedTuple):
    """The files of a fit, read and matched to each other."""

    log: ChoiceLog
    listed: Model  # the products, in the log's order, with profits and attributes but no weights
    has_profit: bool
    demand: dict[str, Any]  # the arguments of `fit` about a chain's demand
    price: Floats | None = None  # today's prices, if the products file has them
    unseen: Table | None = None  # the products that are left out because the log lacks them
    market_share: float | None = None
    candidates: list[tuple[Hashable, Hashable]] | None = None


def read_inputs(
    flags: LogFlags, chain: ChainFlags, *, counts_customers: bool = False, sets_prices: bool = False
) -> Inputs:
    """Read and match all the files, so that a mistake in one is found before a long fit.

    With `counts_customers`, a log of buyers alone needs a market share even for a chain's fit.
    With `sets_prices`, the log's prices are used unasked, and the products need only costs.
    """
    table, price = _log_table(flags), flags.price
    if sets_prices and price is None:
        price = guessing(table, "price").find("price") or guessing(table, "revenue").find("revenue")
        if price is None:
            raise InputError(f"{table.name} has no prices. For another heading, give --price")
    asked = request(price, flags.feature, flags.period, flags.shelf)
    parsed = parse(table, asked)
    warn(log_account(parsed, asked).brief(), Notice)
    market_share = _market_share(parsed, flags.market_share, counts_customers)
    if flags.products is not None:
        table = _table(flags, flags.products, "products", ("product", *_PROFIT_COLUMNS))
        lacks_prices = sets_prices and not guessing(table, "price").has("price")
        inputs = _with_products(parsed, _by_cost(table) if sets_prices else table, chain)
        inputs = inputs._replace(price=None) if lacks_prices else inputs
    elif chain.attributes or chain.like:
        raise InputError("--attribute and --like need the table of --products")
    else:
        inputs = Inputs(log_of(parsed.records), *_from_log(parsed), {"transfer": chain.transfer})
    if flags.candidates is not None:
        pairs = _table(flags, flags.candidates, "candidates", _PAIR_COLUMNS)
        known, ids = ProductIndex(parsed.seen), parsed.records.ids
        ends = (ids.take(known.positions(pairs, end)) for end in _PAIR_COLUMNS)
        inputs = inputs._replace(candidates=list(zip(*ends, strict=True)))
    return inputs._replace(market_share=market_share)


def _by_cost(table: Table) -> Table:
    """Return the products so that their profits come from their costs, if they have those."""
    table = guessing(table, "price", "cost")
    if not table.has("price"):
        if "price" in table.names or table.candidates("price"):
            table.raw("price")  # raises, and names the rivals
        # Any price will do, as only the costs are taken from the profits.
        table = table.with_column(pl.Series("price", 2 * table.numbers("cost")))
    elif not table.has("cost") or {"profit", "margin_percent"} & table.names.keys():
        return table
    table.tell(["cost"])
    names = {k: v for k, v in table.names.items() if k not in ("profit", "margin_percent")}
    return replace(table, names={"cost": table.guessed.get("cost", "cost"), **names})


def _shares_heading(flags: LogFlags) -> bool:
    """Return whether one `--column product=` serves two files, of which it need fit only one."""
    return flags.products is not None and "product" in flags.reading.columns


def _log_table(flags: LogFlags) -> Table:
    """Read the log with the --column headings that are not meant for the other files."""
    # Unknown column names go to the log's reader, which refuses them.
    others = {
        *(["profit"] if flags.products is None else _PROFIT_COLUMNS),
        *_PAIR_COLUMNS,
        "margin_percent",
    }
    given = flags.reading.columns
    names = names_for(given, "log", _ROLES)
    names = {n: names[n] for n in names if n not in others or f"log.{n}" in given}
    source = flags.reading.open(flags.log)
    table = log_table(source, names)
    if _shares_heading(flags) and not table.has("product") and "+" not in names["product"]:
        usual = log_table(source, {n: names[n] for n in names if n != "product"})
        return usual if guessing(usual, "product").has("product") else table
    return table


def _table(flags: LogFlags, file: FilePath, role: str, expect: Sequence[str]) -> Table:
    """Read the products or the candidates, as `role` says, with their own --column headings."""
    given = flags.reading.columns
    names = names_for(given, role, _ROLES)
    wanted = {*expect, "margin_percent"} if role == "products" else set(expect)
    own = {n: names[n] for n in names if n in wanted or f"{role}.{n}" in given}
    source = flags.reading.open(file)
    table = source.table(expect, own, usual=True)
    if _shares_heading(flags) and "product" in own and not table.has("product"):
        usual = source.table(expect, {n: own[n] for n in own if n != "product"}, usual=True)
        return usual if usual.has("product") else table
    return table


def _with_products(parsed: Parsed, table: Table, chain: ChainFlags) -> Inputs:
    """Join the products table to the log. A chain's fit also gets the new products in it."""
    known, facts = ProductIndex(table), parsed.records.facts
    try:
        rows = known.positions(parsed.seen, "product")
    except InputError as error:
        raise InputError(f"{error}. {table.name} must list every product of the log") from None
    demand: dict[str, object] = {"transfer": chain.transfer}
    is_real = ~known.ids.cast(pl.String).str.contains(NO_PURCHASE).to_numpy()
    unseen = np.setdiff1d(np.flatnonzero(is_real), rows)
    like: dict[Any, Any] = dict(chain.like)
    asked = Options(attributes=chain.attributes or None, transfer=chain.transfer, like=like or None)
    if choose_estimator(parsed.records, asked) == "chain":
        new, arguments = _new_products(parsed, table, rows, unseen, chain)
        demand.update(arguments)
        rows, unseen = np.append(rows, new), np.setdiff1d(unseen, new)
    left_out, price = None, None
    if len(unseen):
        left_out = table.take(unseen)
        warn(
            f"{table.name}: products that the log lacks are left out: {len(unseen):,}, "
            f"such as {known.ids[int(unseen[0])]!r}"
        )
    if facts.priced and (priced := guessing(table, "price")).has("price"):
        price = priced.take(rows).numbers("price")
    old = {table.find(name) for name in _FITTED_COLUMNS} - {None}
    kept = [k for k, name in enumerate(table.cells.columns) if name not in old]

    def reweighted(cells: pl.DataFrame) -> pl.DataFrame:
        return cells[:, kept].with_columns(weight=0.0)

    table = replace(
        table,
        headings=[*(table.headings[k] for k in kept), "weight"],
        cells=reweighted(table.cells),
        stored=None if table.stored is None else reweighted(table.stored),
        unread={name: cells for name, cells in table.unread.items() if name not in old},
    )
    has_profit = True
    if lacks_costs(table) and guessing(table, "price").has("price"):
        table, has_profit = _with_stand_in_costs(parsed, guessing(table, "price"), rows)
    table, sources = choose_sources(table, None)
    listed = assemble(table.take(rows), None, sources, no_purchase=1.0, build=Model)
    return Inputs(log_of(parsed.records), listed, has_profit, demand, price, left_out)


def _with_stand_in_costs(parsed: Parsed, table: Table, rows: Ints) -> tuple[Table, bool]:
    """Add the log's costs to a table of prices, or else profits of 0. Return True for costs."""
    price, cost = np.zeros((2, len(table)))
    price[rows], usual = table.take(rows).numbers("price"), parsed.usual("cost")
    # A review of revenue looks for the prices under this very heading.
    table = table.without("price").with_column(pl.Series("price", price))
    table = replace(table, names={**table.names, "price": "price"}, whole=None)
    if usual is not None and len(usual) == len(rows) and np.mean(usual > price[rows]) <= 0.5:
        cost[rows] = usual
        table.note("it has no costs, so each product's usual cost in the log is taken")
        return table.with_column(pl.Series("cost", cost)), True
    table.warn("it has prices but no costs, so it gives no profits. Add a column 'cost'")
    return table.with_column(pl.Series("profit", cost)), False


def _new_products(
    parsed: Parsed, table: Table, rows: Ints, unseen: Ints, chain: ChainFlags
) -> tuple[Ints, Columns]:
    """Return which of the `unseen` rows can be estimated, and `attributes` and `like` for `fit`.

    `rows` are the table's rows for the log's products, and `unseen` are all the others.
    """
    ids, known = table.text("product"), parsed.records.ids.values
    like = dict(chain.like)
    if table.has("like"):
        cells = zip(ids[unseen], table.take(unseen).raw("like").cast(pl.String), strict=True)
        like = {new: (model.strip(), 1.0) for new, model in cells if model} | like
    if unknown := like.keys() - set(ids[unseen]):
        raise InputError(
            f"--like names {min(unknown)!r}, which is not a new product of {table.name}"
        )
    spelt = dict(zip(ids[rows], known, strict=True))
    like = {new: (spelt.get(model, model), times) for new, (model, times) in like.items()}
    for name in chain.attributes:
        table.raw(name)  # raises if the column is missing
    names = [table.find(name) or name for name in chain.attributes] or table.cells.columns
    unused = {table.find(name) for name in ("product", *chain.decisions)}
    columns = {name: table.attribute(name) for name in names if name not in unused}

    def attributes(new: Ints) -> Columns:
        products = [*map(str, known), *ids[new]]
        at = np.append(rows, new)
        return {name: each[at] for name, each in columns.items()} | {"product": products}

    traits = product_traits(known, attributes(unseen[:0]), None).traits
    for name in columns:
        if chain.attributes and name not in traits:
            warn(f"{table.name}: {name!r} is not used, as it does not say which products are alike")
    can_estimate = np.full(len(unseen), bool(traits) and len(unseen) <= max(len(rows), _MANY_NEW))
    can_estimate |= ids[unseen].is_in(list(like)).to_numpy()
    for name in ["profit"] if table.has("profit") else filter(table.has, _PROFIT_COLUMNS):
        can_estimate &= (
            table.take(unseen).raw(name).cast(pl.String).fill_null("") != ""
        ).to_numpy()
    new: Ints = unseen[can_estimate]
    like = {each: like[each] for each in ids[new] if each in like}
    return new, {"attributes": attributes(new), "like": like}


def _market_share(parsed: Parsed, given: float | None, counts_customers: bool) -> float | None:
    records = parsed.records
    needed = records.conditional and (counts_customers or bool(chain_obstacle(records)))
    if given is None and records.facts.till and needed:
        warn(
            f"till lines do not show who left without buying, so {_TILL_SHARE:.0%} of visitors are "
            "assumed to buy. The best range depends on that: give yours with --market-share"
        )
        return _TILL_SHARE
    check_market_share(given, needed=needed, allowed=records.takes_share, option="--market-share")
    return given


def _from_log(parsed: Parsed) -> tuple[Model, bool]:
    """Build a catalogue from the log's names, prices and costs. Also say if it has profits."""
    attributes: dict[str, object] = {}
    seen, ids = parsed.seen, parsed.records.ids
    heading = name_heading(name for name in seen.cells.columns if name != seen.find("product"))
    if heading is not None:
        attributes["name"] = seen.attribute(heading)
    price, cost = parsed.usual("price"), parsed.usual("cost")
    none = np.zeros(len(ids))
    if price is not None:
        attributes["price"] = price
    if price is None or cost is None:
        return Model(none, none, products=ids, attributes=attributes), False
    if np.count_nonzero(cost > price) > len(ids) / 2:
        warn(
            f"{seen.name}: most costs are above their prices, as a line's total would be, so they "
            "are not used. Give the cost of one unit"
        )
        return Model(none, none, products=ids, attributes=attributes), False
    warn(f"{seen.name}: took each product's usual price less its usual cost as its profit", Notice)
    return Model(price - cost, none, products=ids, attributes={**attributes, "cost": cost}), True
