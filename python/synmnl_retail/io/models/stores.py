"""Reading a model for each store of a long table, and summarising how a catalogue is read."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from synmnl import InputError, Model
from synmnl_retail.common import FilePath, Ints
from synmnl_retail.io.catalogue import (
    SYNERGY_COLUMNS,
    assemble,
    choose_sources,
    costs_advice,
    lacks_costs,
)
from synmnl_retail.io.formats import without_totals
from synmnl_retail.io.models.files import read_both
from synmnl_retail.io.table import (
    Account,
    ProductIndex,
    Table,
    account_of,
    doubt_unused_stores,
    guessing,
    word_groups,
)

_Build = Callable[[Table, Table | None], Model]
_NO_ROWS = np.empty(0, np.int64)


def read_stores(
    products_file: FilePath,
    synergies_file: FilePath | None,
    by: str,
    *,
    no_purchase: float | None = None,
    market_share: float | None = None,
    **options: Any,
) -> "Stores":
    """Read a model for each store in the products' column `by`, with the options of `read`.

    If the synergies have that column too, each store has its own. If not they are shared: a store
    has those whose two products it carries. What is wrong with a file as a whole is raised here.
    """
    products, synergies = read_both(products_file, synergies_file, **options)
    products, sources = choose_sources(products, synergies, market_share)
    build = partial(assemble, sources=sources, no_purchase=no_purchase, build=Model)
    return Stores(products, synergies, by, build)


class Stores:
    """Iterates over (store, model) pairs in file order, building each model when it is reached.

    A bad store has its `InputError` in place of a model.
    """

    def __init__(self, products: Table, synergies: Table | None, by: str, build: _Build) -> None:
        self._build = build
        self.rows = _groups(products, by)  # of `products`, by store
        self.products, self._synergies = products.without(by), synergies
        self._own_rows: dict[str, Ints] = {}
        self._shared: _Shared | None = None
        if synergies is not None and synergies.has(by):
            self._own_rows = _groups(synergies, by)
        elif synergies is not None:
            self._shared = _Shared(products, synergies)
            doubt_unused_stores(synergies, SYNERGY_COLUMNS, set(self.rows), by)

    def __len__(self) -> int:
        return len(self.rows | self._own_rows)

    def __iter__(self) -> Iterator[tuple[str, Model | InputError]]:
        for store in self.rows | self._own_rows:
            yield store, self._model(store)

    def require(self, column: str, user: str) -> None:
        """Raise an error if the products lack a column. `user` names the option that needs it."""
        if not self.products.has(column):
            raise self.products.error(f"no column {column!r}, which {user} needs")

    def cells(self, column: str) -> list[Any]:
        """Return the values that the stores have in a column: ids as text, and others as read."""
        if column == "product":
            return self.products.filled(column).text(column).unique().to_list()
        return list(self.products.attribute(self.products.raw(column).name).tolist())

    def _model(self, store: str) -> Model | InputError:
        rows, synergies = self.rows.get(store), self._synergies
        if synergies is not None:
            if self._shared is not None and rows is not None:
                synergies = synergies.take(self._shared.rows_among(rows))
            else:
                synergies = synergies.take(self._own_rows.get(store, _NO_ROWS))
            if rows is None:
                return synergies.error(f"{self.products.name} has no store {store!r}", 0)
        try:
            return self._build(without_totals(self.products.take(self.rows[store])), synergies)
        except InputError as error:
            return error


class _Shared:
    """A list of synergies shared by all stores, from which each takes those among its products."""

    def __init__(self, products: Table, synergies: Table) -> None:
        # A row with no id spoils its own store only.
        filled = np.flatnonzero(~products.blanks("product"))
        named = products.take(filled)
        known = ProductIndex(
            named.take(named.ids("product").arg_unique().to_numpy().astype(np.int64))
        )
        self._count = len(known.ids)
        self._codes = np.full(len(products), self._count)
        self._codes[filled] = known.positions(named, "product")
        self._source = known.positions(synergies, "source")
        self._target = known.positions(synergies, "target")

    def rows_among(self, product_rows: Ints) -> Ints:
        carried = np.zeros(self._count + 1, bool)
        carried[self._codes[product_rows]] = True
        return np.flatnonzero(carried[self._source] & carried[self._target])


def _groups(table: Table, by: str) -> dict[str, Ints]:
    """Map each store to the positions of its rows."""
    stores = table.text(by).to_frame("store").with_row_index()
    groups = stores.group_by("store", maintain_order=True).agg(pl.col("index").cast(pl.Int64))
    return {store: rows.to_numpy() for store, rows in zip(*groups, strict=True)}


# A stand-in for a market share that was not given. The account's totals do not depend on it.
_ANY_SHARE = 0.5


def catalogue_account(source: Table, market_share: float | None, by: str | None) -> Account:
    """Summarise how a catalogue is read. It raises as `read` does, but needs no weight or cost."""
    table, share = guessing(source, "units"), market_share
    if not (table.has("weight") or table.has("utility")):
        if table.is_guessed("units") or "units" in table.names:
            share = _ANY_SHARE if share is None else share
        else:
            table = table.with_column(pl.Series("weight", np.zeros(len(table))))
    if lacks_costs(table) and table.has("product"):
        table.warn(f"it gives no profits. {costs_advice(table)}")
        table = guessing(table.with_column(pl.Series("profit", np.zeros(len(table)))), "price")
    table, sources = choose_sources(table, None, share)
    build = partial(assemble, sources=sources, no_purchase=None, build=Model)
    models = [build(table, None)] if by is None else [x for _, x in Stores(table, None, by, build)]
    if errors := [each for each in models if isinstance(each, InputError)]:
        raise errors[0]
    is_priced = sources.profit == "cost" or sources.margin_unit is not None
    used = ["product", "price"] if is_priced else ["product"]
    used += [sources.profit, sources.weight, "no_purchase"]
    roles = {role: [str(table.find(role))] for role in used if table.has(role)}
    revenue = [name for group in word_groups("revenue", source.cells.columns) for name in group]
    revenue = [name for name in revenue if name != table.first("units")]
    named = [f"{role}={name}" for role, (name,) in roles.items() if name in source.cells]
    flags = [part for each in named for part in ("--column", each)]
    flags += [] if market_share is None else ["--market-share", f"{market_share}"]
    totals: dict[str, float] = {}
    if by is not None:
        roles["store"], totals["stores"] = [table.raw(by).name], len(models)
        flags += ["--by", by]
    if sources.weight == "units":
        totals["units"] = float((units := table.numbers("units")).sum())
        with suppress(InputError):  # there may be no price
            priced = guessing(table, "price")
            if revenue and not priced.has("price"):
                totals["revenue"] = round(float(table.numbers(revenue[0]).sum()), 6)
                roles["revenue"] = revenue[:1]
            else:
                totals["revenue"] = round(float(units @ priced.numbers("price")), 6)
    layouts = {"units": "products with their sales", "utility": "products with utilities"}
    has_weights = sources.weight == "weight" and source.has("weight")
    return account_of(
        source,
        source.left_out,
        roles,
        kind="catalogue",
        layout=layouts.get(sources.weight, "products with weights" if has_weights else "products"),
        flags=flags,
        products=table.ids("product").n_unique(),
        **totals,
    )
