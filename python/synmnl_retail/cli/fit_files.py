"""The files that a fit reads: a log, products and candidates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from synmnl import InputError, Model
from synmnl._internal import Notice, warn
from synmnl_retail.common import FilePath, Floats, Ints
from synmnl_retail.explain import CAUTION, name_heading
from synmnl_retail.fit import chain_obstacle, check_market_share, is_chain
from synmnl_retail.fit.chain import catalogue_from
from synmnl_retail.io.catalogue import assemble, choose_sources
from synmnl_retail.io.formats import TableFile
from synmnl_retail.io.logs import log_of
from synmnl_retail.io.logs.reading import (
    NO_PURCHASE,
    Parsed,
    Request,
    log_account,
    log_table,
    parse,
)
from synmnl_retail.io.table import Columns, ProductIndex, Table, guessing, names_for

if TYPE_CHECKING:
    from synmnl_retail.cli.options import ChainFlags

_PROFIT_COLUMNS = ("profit", "price", "cost")
_ROLES = ("log", "products", "candidates")
_PAIR_COLUMNS = ("source", "target")
_FITTED_COLUMNS = ("weight", "utility", "no_purchase", CAUTION)
# Till lines show only the customers who bought.
_TILL_SHARE = 0.5
# A file with more unknown products than this, and than the log has, covers other categories too.
_MANY_NEW = 20


class Inputs:
    """Reads and matches all the files, so that no mistake in them waits for the end of a fit."""

    def __init__(
        self,
        files: tuple[FilePath, FilePath | None, FilePath | None],
        reading: dict[str, Any],
        asked: Request,
        share: tuple[float | None, bool],
        chain: "ChainFlags",
    ) -> None:
        """`files` are the log, the products and the candidates.

        `share` is the market share, and whether a chain's fit needs one too.
        """
        self._options = {name: value for name, value in reading.items() if name != "columns"}
        self._given = reading["columns"]
        log_file, products_file, candidates_file = files
        self._shares_ids = products_file is not None and "product" in self._given
        self._parsed = parsed = parse(self._log_table(log_file, products_file is None), asked)
        warn(log_account(parsed, asked).brief(), Notice)
        self.log = log_of(parsed.records)
        self.market_share = _market_share(parsed, *share)
        is_asked = chain.attributes or chain.like or chain.transfer is not None
        self._chain = chain if is_asked or is_chain(parsed.records) else None
        self.demand: dict[str, Any] = {"transfer": chain.transfer}  # for `fit`
        self.price: Floats | None = None  # today's, if the products file has them
        self.unseen: Table | None = None  # the products that the log lacks
        if products_file is None:
            if chain.attributes or chain.like:
                raise InputError("--attribute and --like need the table of --products")
            self.listed, self.has_profit = _from_log(parsed)
        else:
            table = self._table(products_file, "products", ("product", *_PROFIT_COLUMNS))
            self.listed, self.has_profit = self._catalogue(table), True
        self.candidates = None
        if candidates_file is not None:
            pairs = self._table(candidates_file, "candidates", _PAIR_COLUMNS)
            known, ids = ProductIndex(parsed.seen), parsed.records.ids
            ends = (ids.take(known.positions(pairs, end)) for end in _PAIR_COLUMNS)
            self.candidates = list(zip(*ends, strict=True))

    def _log_table(self, file: FilePath, is_alone: bool) -> Table:
        # The log is given the unknown names too, and refuses them.
        others = {*(["profit"] if is_alone else _PROFIT_COLUMNS), *_PAIR_COLUMNS, "margin_percent"}
        names = names_for(self._given, "log", _ROLES)
        names = {n: names[n] for n in names if n not in others or f"log.{n}" in self._given}
        source = TableFile(file, **self._options)
        table = log_table(source, names)
        if self._shares_ids and not table.has("product") and "+" not in names["product"]:
            usual = log_table(source, {n: names[n] for n in names if n != "product"})
            return usual if guessing(usual, "product").has("product") else table
        return table

    def _table(self, file: FilePath, role: str, expect: Sequence[str]) -> Table:
        names = names_for(self._given, role, _ROLES)
        wanted = {*expect, *["margin_percent"] * (role == "products")}
        own = {n: names[n] for n in names if n in wanted or f"{role}.{n}" in self._given}
        source = TableFile(file, **self._options)
        table = source.table(expect, own, usual=True)
        # A heading for the ids need fit only one of the two files.
        if self._shares_ids and "product" in own and not table.has("product"):
            usual = source.table(expect, {n: own[n] for n in own if n != "product"}, usual=True)
            return usual if usual.has("product") else table
        return table

    def _catalogue(self, table: Table) -> Model:
        """The products of the log, in its order, with profits and attributes and no weight."""
        known, facts = ProductIndex(table), self._parsed.records.facts
        try:
            rows = known.positions(self._parsed.seen, "product")
        except InputError as error:
            raise InputError(f"{error}. {table.name} must list every product of the log") from None
        is_real = ~known.ids.cast(pl.String).str.contains(NO_PURCHASE).to_numpy()
        unseen = np.setdiff1d(np.flatnonzero(is_real), rows)
        if self._chain is not None:
            new = self._estimable(table, rows, unseen, self._chain)
            rows, unseen = np.append(rows, new), np.setdiff1d(unseen, new)
        if len(unseen):
            self.unseen = table.take(unseen)
            warn(
                f"{table.name}: products that the log lacks are left out: {len(unseen):,}, "
                f"such as {known.ids[int(unseen[0])]!r}"
            )
        if facts.priced and (priced := guessing(table, "price")).has("price"):
            self.price = priced.take(rows).numbers("price")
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
        table, sources = choose_sources(table, None)
        return assemble(table.take(rows), None, sources, no_purchase=1.0, build=Model)

    def _estimable(self, table: Table, rows: Ints, unseen: Ints, chain: "ChainFlags") -> Ints:
        """The unseen rows that can be estimated. Puts `attributes` and `like` into `demand`."""
        ids, known = table.text("product"), self._parsed.records.ids.values
        like = dict(chain.like)
        if table.has("like"):
            cells = zip(ids[unseen], table.take(unseen).raw("like").cast(pl.String), strict=True)
            like = {new: (model.strip(), 1.0) for new, model in cells if model} | like
        for each in like.keys() - set(ids[unseen]):
            raise InputError(f"--like names {each!r}, which is not a new product of {table.name}")
        spelt = dict(zip(ids[rows], known, strict=True))
        like = {new: (spelt.get(model, model), times) for new, (model, times) in like.items()}
        for name in chain.attributes:
            table.raw(name)  # refuses one that is not there
        names = [table.find(name) or name for name in chain.attributes] or table.cells.columns
        unused = {table.find(name) for name in ("product", *chain.decisions)}
        columns = {name: table.attribute(name) for name in names if name not in unused}

        def attributes(new: Ints) -> Columns:
            products = [*map(str, known), *ids[new]]
            at = np.append(rows, new)
            return {name: each[at] for name, each in columns.items()} | {"product": products}

        traits = catalogue_from(known, attributes(unseen[:0]), None).traits
        for name in [name for name in columns if name not in traits] * bool(chain.attributes):
            warn(f"{table.name}: {name!r} is not used, as it does not say which products are alike")
        is_told = np.full(len(unseen), bool(traits) and len(unseen) <= max(len(rows), _MANY_NEW))
        is_told |= ids[unseen].is_in(list(like)).to_numpy()
        for name in ["profit"] if table.has("profit") else filter(table.has, _PROFIT_COLUMNS):
            is_told &= (table.take(unseen).raw(name).cast(pl.String).fill_null("") != "").to_numpy()
        new: Ints = unseen[is_told]
        like = {each: like[each] for each in ids[new] if each in like}
        self.demand |= {"attributes": attributes(new), "like": like}
        return new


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
    """A catalogue of the names, prices and costs in the log, and whether those give profits."""
    attributes: dict[str, Any] = {}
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
