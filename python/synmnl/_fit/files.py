"""The files around a fit: a log, profits and candidates in, and a model's two tables out."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from synmnl._fit import records
from synmnl._fit.log import ChoiceLog
from synmnl._fit.result import Fit
from synmnl._frames import Columns, Table, assemble, catalogue_columns, choose_sources
from synmnl._frames.headings import names_for
from synmnl._frames.lookup import Products
from synmnl._model import Model, compiled
from synmnl._tables.reading import TableFile
from synmnl._types import FilePath

_PROFIT_COLUMNS = ("profit", "price", "cost")
_ROLES = ("log", "products", "candidates")
_PAIR_COLUMNS = ("source", "target")
_FITTED_COLUMNS = ("weight", "utility", "no_purchase")


class Inputs:
    """Reads and matches all the files, so that no mistake in them waits for the end of a fit."""

    def __init__(
        self,
        log_file: FilePath,
        products_file: FilePath | None,
        candidates_file: FilePath | None,
        reading: dict[str, Any],
    ) -> None:
        options = {name: value for name, value in reading.items() if name != "columns"}
        given = reading["columns"]

        def read(file: FilePath, role: str, expect: Sequence[str], *also: str) -> Table:
            names = names_for(given, role, _ROLES)
            own = {n: names[n] for n in names if n in (*expect, *also) or f"{role}.{n}" in given}
            source = TableFile(file, **options)
            table = source.table(expect, own, usual=role != "log")
            # A heading for the ids need fit only one of the two files.
            if products_file and "product" in own.keys() & given and not table.has("product"):
                plain = source.table(expect, {n: own[n] for n in own if n != "product"})
                return plain if plain.has("product") else table
            return table

        # The log is given the unknown names too, and refuses them.
        unknown = names_for(given, "log", _ROLES).keys() - {*_PROFIT_COLUMNS, *_PAIR_COLUMNS}
        table = read(log_file, "log", records.COLUMNS, *unknown - {"margin_percent"})
        self.log = ChoiceLog._from_offers(*records.parse(table))
        self.conditional = self.log._conditional
        seen = table.take(records.number_products(table)[1])
        self._catalogue = None
        if products_file is not None:
            listed = read(
                products_file, "products", ("product", *_PROFIT_COLUMNS), "margin_percent"
            )
            self._catalogue = _catalogue(listed, seen)
        self.candidates = None
        if candidates_file is not None:
            pairs, known = read(candidates_file, "candidates", _PAIR_COLUMNS), Products(seen)
            ends = (self.log._ids.take(known.positions(pairs, end)) for end in _PAIR_COLUMNS)
            self.candidates = list(zip(*ends, strict=True))

    def tables(self, result: Fit, market_share: float | None) -> tuple[Columns, Columns]:
        """The products, with no profit column if there was no file of them, and the synergies."""
        fitted = result.model(np.zeros(len(result.weight)), market_share=market_share)
        listed = fitted if self._catalogue is None else self._catalogue
        products, synergies = catalogue_columns(
            compiled(listed).ids,
            listed.profit,
            fitted.weight,
            fitted.synergies,
            1.0,
            listed.attributes,
        )
        if self._catalogue is None:
            products = {name: products[name] for name in ("product", "weight")}
        return products, {**synergies, "stability": result.stability}


def _catalogue(table: Table, seen: Table) -> Model:
    """The products of the log, in its order, with their profits and attributes and no weight."""
    known = Products(table)
    rows = known.positions(seen, "product")
    unseen = np.setdiff1d(np.arange(len(table)), rows)
    if len(unseen):
        warnings.warn(
            f"{table.name}: products that the log lacks are left out: {len(unseen):,}, "
            f"such as {known.ids[int(unseen[0])]!r}",
            stacklevel=1,
        )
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
