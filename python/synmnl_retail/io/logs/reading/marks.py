"""Rows that a flag or a label marks as no sale, as a return, or as choosing nothing.

The roles `void`, `return` and `no_choice` hold parts such as `Void?`, for a flag, and
`Status=Failed,Voided`. Those that the user gives add to those that are found, unless the value is
empty or starts with `only:`.
"""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl._internal import some
from synmnl_retail.common import Mask
from synmnl_retail.io.logs.reading import cells, dates
from synmnl_retail.io.logs.reading.columns import NO_HEADING, TIMES, column, names_of, parts, unused
from synmnl_retail.io.table import Sample, Table, is_label, matching, says, words

_ONLY = "only:"
NO_CHOICE = r"(\b|^is|^asc)(no ?(choice|purchase|buy)|none|neither|outside|opt ?out)\b"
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
    """Return the marks that were found for a role, and those that the user gave."""
    marks = []
    for given in table.guessed.get(role, NO_HEADING), table.names.get(role, NO_HEADING):
        for part in parts(table, given.removeprefix(_ONLY)) if given != NO_HEADING else ():
            heading, _, labels = (part, "", "") if column(table, part) else part.rpartition("=")
            if (name := column(table, heading)) is None:
                raise table.error(f"no column {heading or part!r} among {table.shown_headings}")
            marks.append(Mark(name, labels.split(",") if labels else []))
    return _merged(marks)


def _merged(marks: list[Mark]) -> list[Mark]:
    """Return one mark for each column. Labels are more exact than a flag, and replace it."""
    labels: dict[str, dict[str, str]] = {}
    for mark in marks:
        labels.setdefault(mark.name, {}).update({_key(each): each for each in mark.labels})
    return [Mark(name, list(each.values())) for name, each in labels.items()]


def is_additive(table: Table, role: str) -> bool:
    """Return whether marks may be found for a role, beyond any that the user gave."""
    given = table.names.get(role, "")
    return given != NO_HEADING and not given.startswith(_ONLY)


def with_mark(table: Table, role: str, *more: Mark) -> str:
    """Return the value of `--column ROLE=` that gives the table's present marks and `more`."""
    return "+".join(map(str, _merged([*marks_of(table, role), *more])))


def settled_marks(table: Table, role: str) -> str:
    """Return the value of `--column ROLE=` that keeps the present marks and allows no others."""
    return _ONLY + with_mark(table, role) if marks_of(table, role) else ""


def with_no_choice(table: Table) -> Table:
    """Find a flag such as `no_choice` on rows that are no product, and give those rows an id."""
    for name in unused(table) if is_additive(table, "no_choice") and table.has("visit") else ():
        if re.search(NO_CHOICE, words(name)) and Sample(table).count(name) == 2:
            rows, ids = marked_rows(table, Mark(name, [])), table.raw("product")
            # The same heading may be on a flag for whole visits, which marks real products too.
            if rows.any() and not ids.filter(~rows).is_in(ids.filter(rows).implode()).any():
                table = table.guess("no_choice", name)
    for mark in marks_of(table, "no_choice"):
        if (blank := pl.Series(marked_rows(table, mark) & table.blanks("product"))).any():
            ids = table.raw("product")
            ids = ids if ids.dtype.is_numeric() else ids.cast(str)
            spare = ids.min() - 1 if ids.dtype.is_numeric() else "no purchase"  # type: ignore[operator]
            table = table.with_column(ids.set(blank, spare))
    return table


def without_voids(table: Table) -> Table:
    """Drop the lines that are no sales, such as voids, and make the units of returns negative."""
    if table.has("units") and _is_ledger(Sample(table)):
        table = _from_ledger(table)
    for role, marks in zip(("void", "return"), _found(table), strict=True):
        if is_additive(table, role) and marks:
            table = table.guess(role, "+".join(map(str, marks)))
    for mark in marks_of(table, "void"):
        what = f"is {some(list(map(repr, mark.labels)), 4)}" if mark.labels else "marks them"
        table = table.drop_rows(marked_rows(table, mark, warn=True), f"{mark.name!r} {what}")
    for mark in marks_of(table, "return"):
        rows, units = marked_rows(table, mark), cells.units(table)
        name = table.first("units") or "1 a line"
        table = table.with_column(pl.Series(name, np.where(rows, -np.abs(units), units)))
        table = table if table.has("units") else table.guess("units", name)
        table.note(f"took the {rows.sum():,} lines of {str(mark)!r} for returns")
    return table


def _is_ledger(sample: Sample) -> bool:
    """Return whether the units are below 0 on most rows, or on most of those called a sale."""
    sold = sample.numbers(*names_of(sample.table, "units"))
    for name in unused(sample.table) if np.any(sold < 0) else ():
        called = sold[matching(sample.text(name), r"(?i)^(sales?|sold)$")]
        if np.sum(called < 0) > 4 * np.sum(called > 0) + 2:
            return True
    return bool(np.sum(sold < 0) > np.sum(sold > 0) + 2)


def _from_ledger(table: Table) -> Table:
    """Turn a ledger of stock, in which sales are below 0, into sales and returns.

    What comes in is split by the column that best gives its type. A type is a delivery, and is left
    out, if it is not called a return and its amounts are too large for returns.
    """
    table.warn("those below 0 are read as sales, as in a ledger of stock", column="units")
    sold = -cells.units(table)
    table = table.with_column(pl.Series(table.raw("units").name, sold))
    sample, kinds = Sample(table), np.zeros(len(table), np.int64)
    types = [name for name in unused(table) if follows_sign(sample, name)]
    reason = "they are deliveries"
    if types:
        name = max(types, key=sample.count)
        kinds, reason = cells.numbered([table.cells[name]])[0], f"{name!r} shows them as deliveries"
    is_return = np.zeros(len(table), np.bool_)
    called = [Mark(x, [y]) for x in types for y in sample.labels(x) if _has_word("return", y)]
    for mark in *marks_of(table, "return"), *called:
        is_return |= marked_rows(table, mark)
    is_delivery, sales = np.zeros(len(table), np.bool_), sold[sold > 0]
    for kind in np.unique(kinds[sold < 0]):
        rows = (kinds == kind) & (sold < 0) & ~is_return
        if -sold[rows].sum() > min(sales.sum() / 4, 2.5 * sales.mean() * rows.sum()):
            is_delivery |= rows if types else rows & (-sold > np.quantile(sales, 0.9))
    if is_delivery.any():
        count = is_delivery.sum()
        problem = f"large amounts that come in are taken for deliveries ({count:,} rows)"
        advice = "If they are returns, mark them so with --column return=COLUMN=LABEL"
        table.warn(f"{problem}. {advice}", int(is_delivery.argmax()), "units")
    return table.drop_rows(is_delivery, reason)


def _has_word(kind: str, label: str) -> bool:
    return any(is_label(kind, word) for word in words(label).split())


def follows_sign(sample: Sample, name: str) -> bool:
    """Return whether a column has few labels, and they tell units above 0 from those below."""
    if not (sample.table.has("units") and 1 < sample.count(name) <= _MOST_STATUSES):
        return False
    signs = np.sign(np.nan_to_num(sample.numbers(*names_of(sample.table, "units"))))
    rows = np.bincount(sample.codes(name), np.abs(signs))
    mixed = (rows - np.abs(np.bincount(sample.codes(name), signs))).sum() / 2
    return bool(
        mixed < 0.1 * min(np.sum(signs < 0), np.sum(signs > 0)) and 2 * len(rows) < rows.sum()
    )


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
    rows = np.flatnonzero(marked_rows(table, mark))
    try:
        return bool(np.any(cells.units(table.take(rows)) > 0))
    except InputError:
        return True


def marked_rows(table: Table, mark: Mark, *, warn: bool = False) -> Mask:
    """Return the rows that have a mark, or whose order has it on one line for all."""
    text = table.cells[mark.name].cast(pl.String).str.strip_chars().replace("", None)
    labels, wanted = text.unique().drop_nulls().to_list(), set(map(_key, mark.labels))
    if wanted:
        marked = [each for each in labels if _key(each) in wanted]
    else:
        marked = [x for x in labels if not (is_label("false", x) or is_label("sale", x))]
        marked += [each for each in labels if each in ("*", "✓", "✔")]
    rows = text.is_in(marked).fill_null(False).to_numpy()
    if not (text.has_nulls() and rows.any() and (keys := names_of(table, "receipt", "date"))):
        return rows
    order = table.cells[keys[0]].rle_id().to_numpy().astype(np.int64)
    opens, closes = np.diff(order, prepend=-1) != 0, np.diff(order, append=-1) != 0
    if table.has("receipt"):  # the file may be sorted by something else
        keys = names_of(table, "receipt", "store", "date", *TIMES)
        order = min(order, cells.numbered([table.cells[x] for x in keys])[0], key=np.max)
    filled, size = text.is_not_null().to_numpy(), np.bincount(order)
    frame = pl.DataFrame({"order": order, "mark": text.is_in(marked)})
    spread = pl.col("mark").forward_fill().backward_fill().over("order").fill_null(False)
    whole: Mask = frame.select(spread)["mark"].to_numpy()
    if np.array_equal(whole, rows):
        return rows
    # Exports give each order's status, or the time when it was cancelled, on one of its lines only.
    is_once = np.mean(np.bincount(order, filled)[size > 1] == 1) > 0.8 and (filled & ~rows).any()
    is_status = filled[opens].mean() > 0.6 and filled[~opens].mean() < 0.6
    is_on_first = opens[filled].mean() >= 0.8
    is_sure = (is_status or dates.look_like_dates(text)) and opens[filled].all()
    # A mark on single lines would fall on the first of so many orders by chance once in 20 times.
    is_unlikely = is_on_first and np.log(size[order[rows]]).sum() > np.log(20)
    is_whole = is_sure or is_status or is_once or is_unlikely
    is_at_end = is_on_first or closes[filled].all()
    if warn and not is_sure and (is_whole or (is_at_end and says("status", mark.name))):
        how = "their whole orders" if is_whole else "their own lines, and not for their orders"
        lines = "first" if is_on_first else "single"
        table.warn(f"marks on {lines} lines are taken to hold for {how}", column=mark.name)
    return whole if is_whole else rows


def _key(label: str) -> str:
    return words(label) or label.strip()
