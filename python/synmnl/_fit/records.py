"""From a table with a row an offered product to offer sets and sales."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import polars as pl

from synmnl._errors import InputError
from synmnl._fit.checks import MAX_COUNT, not_offered, outside, too_many_units
from synmnl._fit.offers import Offers, starts, totals
from synmnl._frames import Table
from synmnl._ids import Ids
from synmnl._types import Ints

# Those of them that a table of totals has name a period between them.
_PERIOD_COLUMNS = ("store", "year", "week", "period")
COLUMNS = ("visit", "product", "chosen", "offered", *_PERIOD_COLUMNS, "units", "visitors")
_FLAGS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


def parse(table: Table) -> tuple[Offers, Ids]:
    """Read single visits if the table has a `chosen` column, and totals if it has `units`."""
    for column in table.names:
        if column not in COLUMNS:
            known = ", ".join(COLUMNS)
            raise InputError(f"columns maps our names ({known}) to yours: {column!r} is not ours")
        table.raw(column)
    single = table.has("chosen") and "units" not in table.names
    if not (single or table.has("units")):
        raise table.missing("chosen", " (or 'units', for totals)")
    keys = ["visit"] if single else [each for each in _PERIOD_COLUMNS if table.has(each)]
    if not keys:
        raise table.missing("period", " (or 'store' and 'week')")
    groups = _Groups(table, keys)
    if not len(table):
        raise table.error("the log has no rows")
    product, first = number_products(table)
    ids = Ids(tuple(table.take(first).ids("product").to_list()))

    units = _flags(table, "chosen", blank=0) if single else _counts(table, "units")
    offered = _flags(table, "offered") if table.has("offered") else np.ones(len(table), np.int64)
    sale = np.flatnonzero(units)
    groups.refuse(sale[offered[sale] == 0], lambda row: not_offered(ids.name(product[row])))
    key = groups.number * len(ids) + product
    order = np.argsort(key, kind="stable")
    repeats = order[1:][np.diff(key[order]) == 0]
    groups.refuse(repeats, lambda row: f"lists {ids.name(product[row])} twice")

    sold = totals(groups.number[sale], units[sale], len(groups.first))
    if single:
        visits = np.ones_like(sold)
        groups.refuse(
            sale[sold[groups.number[sale]] > 1],
            lambda row: f"has {sold[groups.number[row]]} choices, but a visit has at most one",
        )
    else:
        visits = _visitors(groups, sold) if table.has("visitors") else sold
    order = order[offered[order] == 1]
    start = starts(np.bincount(groups.number[order], minlength=len(visits)))
    entries = product[order].astype(np.int32)
    return Offers(start, entries, visits, groups.number[sale], product[sale], units[sale]), ids


def number_products(table: Table) -> tuple[Ints, Ints]:
    """Each row's product, numbered in order of first appearance, and each product's first row."""
    return _numbered([_normalised(table.ids("product"), "NFC")])


class _Groups:
    """The visits or periods of a table: each row's `number`, and each one's `first` row."""

    def __init__(self, table: Table, keys: list[str]) -> None:
        self.table = table
        self._keys = {key: table.ids(key) for key in keys}
        # Two spellings of a store would split its week, and count the visitors twice. Ids of
        # visits are often codes in which case matters.
        spelt = [_normalised(values, "NFKC") for values in self._keys.values()]
        if keys != ["visit"]:
            spelt = [values.cast(pl.String).str.to_lowercase() for values in spelt]
        self.number, self.first = _numbered(spelt)

    def refuse(self, rows: Ints, problem: Callable[[int], str]) -> None:
        """Raise an error about the first of these rows, if any, naming its visit or period."""
        if len(rows):
            row = int(rows.min())
            name = ", ".join(f"{key} {values[row]}" for key, values in self._keys.items())
            raise self.table.error(f"{name} {problem(row)}", row)


def _normalised(names: pl.Series, form: Literal["NFC", "NFKC"]) -> pl.Series:
    if names.dtype != pl.String or names.str.len_bytes().equals(names.str.len_chars()):
        return names
    return names.str.normalize(form)


def _numbered(keys: list[pl.Series]) -> tuple[Ints, Ints]:
    """Each row's group, numbered in order of first appearance, and each group's first row."""
    frame = pl.DataFrame({str(k): key for k, key in enumerate(keys)})
    leader = frame.with_row_index().select(pl.col("index").min().over(frame.columns))
    first = leader.to_series().to_numpy()
    leads = first == np.arange(len(first))
    return (np.cumsum(leads) - 1)[first], np.flatnonzero(leads)


def _visitors(groups: _Groups, sold: Ints) -> Ints:
    given = _counts(groups.table, "visitors")
    visitors = given[groups.first]
    groups.refuse(
        np.flatnonzero(given != visitors[groups.number]),
        lambda row: (
            f"has {given[row]:,} visitors here and {visitors[groups.number[row]]:,} above: "
            "give its total on each of its rows"
        ),
    )
    groups.refuse(
        groups.first[sold > visitors],
        lambda row: too_many_units(sold[groups.number[row]], given[row]),
    )
    return visitors


def _counts(table: Table, column: str) -> Ints:
    values = table.numbers(column)
    if (bad := outside(values, 0, MAX_COUNT)) is not None:
        problem = f"{values[bad]:g} is not a whole number from 0 to {MAX_COUNT:,}"
        raise table.error(problem, bad, column)
    return values.astype(np.int64)


def _flags(table: Table, column: str, blank: int | None = None) -> Ints:
    """A column of 1 and 0, true and false, or yes and no. `blank` is the value of an empty cell."""
    raw = table.raw(column)
    cells = raw.unique()
    text = cells.cast(pl.String, strict=False).str.strip_chars().str.to_lowercase().fill_null("")
    text = text.replace(_FLAGS | ({} if blank is None else {"": str(blank)}))
    meanings = text.str.replace(r"[.,]0+$", "").replace_strict({"0": 0, "1": 1}, default=2)
    values = raw.replace_strict(cells, meanings).to_numpy().astype(np.int64)
    if (bad := outside(values, 0, 1)) is not None:
        found = "an empty cell" if raw[bad] in (None, "") else repr(raw[bad])
        raise table.error(f"expected 1 or 0 (true or false, yes or no), not {found}", bad, column)
    return values
