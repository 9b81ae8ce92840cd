"""One model a store, from a long table."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from synmnl import InputError, Model
from synmnl_retail.common import FilePath, Ints
from synmnl_retail.io.catalogue import assemble, choose_sources
from synmnl_retail.io.formats import without_totals
from synmnl_retail.io.models.files import read_both
from synmnl_retail.io.table import ProductIndex, Table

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
    """Split the products by the column `by`. The options are those of `read`.

    If the synergies have that column too, each store has its own. If not they are shared: a store
    has those whose two products it carries. What is wrong with a file as a whole is raised here.
    """
    products, synergies = read_both(products_file, synergies_file, **options)
    products, sources = choose_sources(products, synergies, market_share)
    build = partial(assemble, sources=sources, no_purchase=no_purchase, build=Model)
    return Stores(products, synergies, by, build)


class Stores:
    """(store, model) pairs in the order of the file, each built when iteration reaches it.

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

    def __len__(self) -> int:
        return len(self.rows | self._own_rows)

    def __iter__(self) -> Iterator[tuple[str, Model | InputError]]:
        for store in self.rows | self._own_rows:
            yield store, self._model(store)

    def known(self, column: str, values: list[Any], user: str) -> set[Any]:
        """Those of the values that some store has in a column, which `user` needs."""
        if not self.products.has(column):
            raise self.products.error(f"no column {column!r}, which {user} needs")
        if not values:
            return set()
        cells = self.products.filled(column).text(column)
        return set(cells.filter(cells.is_in(values)).unique())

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
    """Synergies among the products of all stores. One that names a product of none is an error."""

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
    """The positions of each store's rows."""
    stores = table.text(by).to_frame("store").with_row_index()
    groups = stores.group_by("store", maintain_order=True).agg(pl.col("index").cast(pl.Int64))
    return {store: rows.to_numpy() for store, rows in zip(*groups, strict=True)}
