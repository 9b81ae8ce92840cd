"""Synergies as a matrix, with ids along the top and down the side."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from synmnl_retail.io.table import Numerals, Table, heading_key

# What people put where a product meets itself, or where there is nothing.
_NOTHING = r"^\s*[-–—xX]\s*$"
_PANDAS_INDEX = "__index_level_0__"


def matrix_headings(synergies: Table, products: Table) -> set[str]:
    """The ids that a matrix may have as headings; none if the table plainly is no matrix."""
    if sum(map(synergies.has, ("source", "target", "boost"))) > 1 or not products.has("product"):
        return set()
    return ids_in(products)


def ids_in(products: Table) -> set[str]:
    return set(products.filled("product").text("product"))


def from_matrix(table: Table, ids: set[str]) -> Table | None:
    """The matrix as a row a synergy, or None if most of its headings are not ids."""
    if table.headings[-1:] == [_PANDAS_INDEX]:
        order = [table.cells.width - 1, *range(table.cells.width - 1)]
        table = replace(table, headings=["", *table.headings[:-1]], cells=table.cells[:, order])
    corner, *names = table.cells.columns or [""]
    headings, keys = table.headings[1:], set(map(_key, ids))
    # With an id in the corner too, it is rather a list that lacks its header.
    if corner in ids or 2 * sum(_key(each) in keys for each in headings) <= len(headings):
        return None
    filled = table.cells.select(pl.any_horizontal(pl.all().cast(pl.String).str.strip_chars() != ""))
    table = table.take(np.flatnonzero(filled.to_series().fill_null(False).to_numpy()))
    table = _numeric(table, names)
    sides = table.text(corner)
    rows, columns, boosts = [], [], []
    for position, name in enumerate(names):
        values = table.numbers(name, blank=0.0)
        rows.append(found := np.flatnonzero(values))
        columns.append(np.full(len(found), position))
        boosts.append(values[found])
    row, column = np.concatenate(rows), np.concatenate(columns)
    ends = [sides.gather(row), pl.Series(headings, dtype=pl.String).gather(column)]
    way = "each row is a source, which lifts the targets in the columns"
    if re.match(r"\W*(targets?|to)(?![a-z])", table.headings[0], re.IGNORECASE):
        ends.reverse()
        way = "each row is a target, as its corner says, lifted by the sources in the columns"
    table.note(f"took it for a matrix in which {way}")
    cells = pl.DataFrame({"source": ends[0], "target": ends[1], "boost": np.concatenate(boosts)})
    return Table(table.name, cells.columns, cells, np.asarray(table.rows)[row], text_ids=True)


def _key(heading: str) -> str:
    return heading_key(heading.removesuffix(".0")).lstrip("0")


def _numeric(table: Table, names: list[str]) -> Table:
    """With blanks for dashes, and one decimal mark for all columns."""
    table = replace(table, headings=table.cells.columns, names={}, guessed={}, whole=None)
    for name in names:
        table = table.blanked(name, _NOTHING)
    if table.decimal is not None or table.stored is not None:
        return table
    marks = (Numerals(text).mark for text in map(table.raw, names) if text.dtype == pl.String)
    return replace(table, decimal=next(filter(None, marks), None))
