"""Lines that a flag or a label marks as no sale, or as a return.

The roles `void` and `return` hold parts such as `Void?`, for a flag, and `Status=Failed,Voided`.
"""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl._internal import some
from synmnl_retail.common import Mask
from synmnl_retail.io.logs.reading import cells, dates
from synmnl_retail.io.logs.reading.columns import MARKS, NO_HEADING, column, names_of, parts, unused
from synmnl_retail.io.table import Sample, Table, is_label, says, words

_MOST_STATUSES = 20
_BITS = {"", "0", "1", "0.0", "1.0", "-1"}


class Mark(NamedTuple):
    """A column that marks voids or returns, either as a flag or by some of its labels."""

    name: str  # in `cells`
    labels: list[str]  # none for a flag

    def __str__(self) -> str:
        labels = ",".join(re.sub("[,+=]", " ", label) for label in self.labels)
        return f"{self.name}={labels}" if labels else self.name


def marks_of(table: Table, role: str) -> list[Mark]:
    given = table.names.get(role) or table.guessed.get(role, NO_HEADING)
    marks = []
    for part in parts(table, given) if given != NO_HEADING else ():
        heading, _, labels = (part, "", "") if column(table, part) else part.rpartition("=")
        if (name := column(table, heading)) is None:
            raise table.error(f"no column {heading or part!r} among {table.shown_headings}")
        marks.append(Mark(name, labels.split(",") if labels else []))
    return marks


def without_voids(table: Table) -> Table:
    """Drop the lines that are no sales, such as voids, and make the units of returns negative."""
    for name in names_of(table, "units"):
        sold = Sample(table).numbers(name)
        if np.sum(sold < 0) > 4 * np.sum(sold > 0) + 2:  # as in a ledger of stock
            table.warn("most are below 0, so those are read as sales", column="units")
            table = table.with_column(pl.Series(name, -cells.units(table)))
    for role, marks in zip(MARKS, _found(table), strict=True):
        if role not in table.names and marks:
            table = table.guess(role, "+".join(map(str, marks)))
    for mark in marks_of(table, "void"):
        what = f"is {some(list(map(repr, mark.labels)), 4)}" if mark.labels else "marks them"
        table = table.drop_rows(_rows(table, mark), f"{mark.name!r} {what}")
    for mark in marks_of(table, "return"):
        rows, units = _rows(table, mark), cells.units(table)
        name = table.first("units") or "1 a line"
        table = table.with_column(pl.Series(name, np.where(rows, -np.abs(units), units)))
        table = table if table.has("units") else table.guess("units", name)
        table.note(f"took the {rows.sum():,} lines of {str(mark)!r} for returns")
    return table


def _found(table: Table) -> tuple[list[Mark], list[Mark]]:
    """Detect the columns and labels that mark voided lines, and those that mark returns."""
    sample, voids, returns = Sample(table), [], []
    for name in names_of(table, "product", "name"):
        names = _labels(table, name)
        short = names.filter(names.str.contains(r"^\D{3,25}$"))
        voids += [Mark(name, sums)] if (sums := [x for x in short if is_label("charge", x)]) else []
    for name in unused(table):
        is_flag, is_text = says("void", name), not sample.is_numeric(name)
        if not is_flag and not (is_text and sample.count(name) <= _MOST_STATUSES):
            continue
        labels = _labels(table, name).head(1000).to_list()
        # A return may be a kind of ticket, unless other labels say sale.
        has_sales = any(is_label("sale", each) for each in labels)
        back = [each for each in labels if has_sales and is_label("return", each)]
        void = [x for x in labels if is_label("void", x) and not is_label("not_void", x)]
        returns += [Mark(name, back)] if (back := _selling(table, name, back)) else []
        if is_flag and not has_sales:
            # A refunded amount or quantity may be a part of the line.
            is_amount = not is_text and (says("amount", name) or bool({*labels} - _BITS))
            voids += [Mark(name, [])] if not is_amount and _sells(table, Mark(name, [])) else []
        elif void := _selling(table, name, void):
            voids.append(Mark(name, void))
    return voids, returns


def _labels(table: Table, name: str) -> pl.Series:
    if not Sample(table).text(name).count() and table.cells[name].dtype != pl.String:
        return pl.Series(dtype=pl.String)
    return table.cells[name].unique(maintain_order=True).drop_nulls().cast(pl.String)


def _selling(table: Table, name: str, labels: list[str]) -> list[str]:
    return [label for label in labels if _sells(table, Mark(name, [label]))]


def _sells(table: Table, mark: Mark) -> bool:
    """Return whether any marked line has units above 0. If none has, they undo other lines."""
    rows = np.flatnonzero(_rows(table, mark))
    try:
        return bool(np.any(cells.units(table.take(rows)) > 0))
    except InputError:
        return True


def _rows(table: Table, mark: Mark) -> Mask:
    text = table.cells[mark.name].cast(pl.String).str.strip_chars().replace("", None)
    labels, wanted = text.unique().drop_nulls().to_list(), set(map(_key, mark.labels))
    if wanted:
        marked = [each for each in labels if _key(each) in wanted]
    else:
        marked = [x for x in labels if not (is_label("false", x) or is_label("sale", x))]
        marked += [each for each in labels if each in ("*", "✓", "✔")]
    rows = text.is_in(marked).fill_null(False).to_numpy()
    # Some exports give an order's status, or the time when it was cancelled, on its first line.
    if text.has_nulls() and (keys := names_of(table, "receipt", "date")):
        opens = table.cells[keys[0]].ne_missing(table.cells[keys[0]].shift()).to_numpy()
        filled = text.is_not_null().to_numpy()
        if np.array_equal(filled, opens) or (dates.look_like_dates(text) and opens[filled].all()):
            return np.asarray(rows[opens][opens.cumsum() - 1])
    return rows


def _key(label: str) -> str:
    return words(label) or label.strip()
