"""Removing the rows of a log that are not sales, and filling in keys that were left blank."""

import numpy as np
import polars as pl

from synmnl_retail.common import Mask
from synmnl_retail.io.logs.reading import cells, roles
from synmnl_retail.io.logs.reading.columns import TIMES, names_of
from synmnl_retail.io.logs.reading.sums import TOTALS, without_sums
from synmnl_retail.io.table import (
    HAS_TOTAL,
    IS_ERROR,
    IS_MISSING,
    IS_TOTAL,
    Table,
    is_filled,
    matching,
    normal_ids,
)

NO_PURCHASE = (
    r"(?i)^\W*(no[ _.-]?(purchase|choice|buy|sale)|none|outside([ _.-]?(good|option))?|"
    r"opt[ _.-]?out)\W*$"
)


def without_headers(table: Table) -> Table:
    """Drop the rows that repeat the header, as in a paged report or in files that were joined."""
    rows = np.arange(len(table))
    for heading, column in zip(table.headings, table.cells, strict=True):
        if column.dtype == pl.String and len(rows):
            text = (column if len(rows) == len(table) else column[rows]).fill_null("")
            near = text.str.contains(heading, literal=True).arg_true()
            rows = rows[near.filter(text[near].str.strip_chars(" \t\ufeff") == heading).to_numpy()]
    is_text = table.cells.dtypes.count(pl.String()) > 1 and not table.typed
    return table.drop_rows(rows, "they repeat the header") if is_text else table


def without_period_totals(table: Table) -> Table:
    for role in filter(table.has, (*TIMES, "date", "visit", "receipt")):
        rows = matching(raw := table.raw(role), HAS_TOTAL)
        if rows.any():  # a season may be called Sum 25, and receipts may start with a firm's name
            is_usual = 2 * rows.sum() > len(rows)
            rows &= matching(raw, IS_TOTAL) if is_usual else ~matching(raw, r"(?i)^\W*sum\W*\d")
        table = table.drop_rows(rows, TOTALS)
    return table


def tidied(table: Table) -> Table:
    """Return a long table without its notes and totals, and with its blank keys filled in."""
    for role in filter(table.has, ("product", "store")):
        if not cells.is_ascii(raw := table.raw(role)):
            table = table.with_column(normal_ids(raw).str.strip_chars())
    table = _without_notes(table)
    ids = table.raw("product")
    if (blank := matching(ids, rf"{IS_MISSING}|{IS_ERROR}|^\s*$") | ids.is_null().to_numpy()).any():
        table = _with_products(table, blank)
    # Periods are filled first, as totals are found within them. A blank store may be a total.
    for role in filter(table.has, ("receipt", *TIMES, "date")):
        table = _filled_down(table, role)
    for role in filter(table.has, ("store", "product")):
        table = _filled_down(without_sums(table, role), role)
    if table.has("receipt") and not table.has("chosen"):
        blank = ~is_filled(table.raw("product")).to_numpy()
        if blank.any():
            problem = f"lines with no product are left out ({blank.sum():,} in all)"
            table.warn(problem, int(blank.argmax()))
        table = _without_placeholders(table.drop_rows(blank, "they have no product"))
    for role in filter(table.has, ("store", *TIMES, "date", "product")):
        if (is_missing := matching(table.raw(role), IS_MISSING)).any():
            row = int(is_missing.argmax())
            raise table.error(f"{table.raw(role)[row]!r} stands for a missing value", row, role)
    return table


def _without_notes(table: Table) -> Table:
    """Drop the rows that have only one filled cell, if the table has three columns or more."""
    needed = [table.cells[x] for x in names_of(table, "product", "units", "chosen", "date", *TIMES)]
    if len(needed) < 2 or table.cells.width < 3:
        return table
    rows = (~(is_filled(needed[0]) & is_filled(needed[1]))).arg_true().to_numpy().astype(np.int64)
    if not table.has("units") and not names_of(table, "receipt", "store"):  # it may be an outline
        rows = rows[rows >= len(table) - len(rows)]
    rows = rows[np.sum([is_filled(each).to_numpy() for each in table.cells[rows]], axis=0) == 1]
    # One at the end closes the report, but one above some rows may say whose they are.
    if len(rows) and (row := rows[0]) < len(table) - len(rows):
        text = next(each for each in table.cells.row(row) if str(each or "").strip() or each == 0)
        problem = f"{text!r} stands alone, and is left out"
        table.warn(f"{problem}. If it names a store or a period, give that a column", int(row))
    return table.drop_rows(rows, "they are notes")


def _with_products(table: Table, blank: Mask) -> Table:
    """Drop the rows with no product id that are totals, and identify the others by their name."""
    rows = np.flatnonzero(blank)
    is_total = np.any([matching(each, HAS_TOTAL) for each in table.cells[rows]], axis=0)
    table = roles.with_name(table)
    if table.has("name"):
        # A product may be called Colgate Total.
        name = table.raw("name").cast(pl.String).str.strip_chars().replace("", None)
        is_total &= ~matching(name[rows], HAS_TOTAL) | matching(name[rows], IS_TOTAL)
        ids = table.raw("product").cast(pl.String).set(pl.Series(blank), None)
        known = pl.col("id").drop_nulls()
        only = pl.when(known.n_unique() == 1).then(known.first()).over("name")
        own = pl.coalesce("id", pl.when(pl.col("name").is_not_null()).then(only), "name")
        ids = pl.DataFrame({"id": ids, "name": name}).select(own).to_series().alias(ids.name)
        if count := ids[rows[~is_total]].count():
            table.note(f"told the product by {name.name!r} in {count:,} rows with no {ids.name!r}")
            table = table.with_column(ids.fill_null(table.raw("product").cast(pl.String)))
    return table.drop_rows(rows[is_total], TOTALS)


def _filled_down(table: Table, role: str) -> Table:
    """Fill a key's blank cells from the cell above, if it is given only once for each group."""
    raw = table.raw(role)
    if (filled := is_filled(raw)).all() or not filled[0] or raw.name in table.unread:
        return table
    keys = raw.zip_with(filled, raw.clear(1))
    down = keys.fill_null(strategy="forward")
    # In an outline many cells are blank, and no key is written twice in a row.
    if keys.null_count() < max(len(keys) / 4, 2) or (keys == keys.shift()).any():
        if not table.has("receipt"):
            return table
        lines = pl.DataFrame({"key": keys, "receipt": table.raw("receipt").rle_id()})
        down = lines.select(pl.col("key").forward_fill().over("receipt"))["key"].alias(raw.name)
    if not (count := down.count() - keys.count()) or (role == "product" and table.has("receipt")):
        return table
    table.note(f"took {count:,} blank cells of {raw.name!r} to repeat the cell above")
    return table.with_column(down)


def _without_placeholders(table: Table) -> Table:
    """Drop lines with a product such as NONE, if their receipts also have real products."""
    none, receipt = matching(table.raw("product"), NO_PURCHASE), table.raw("receipt")
    if not (none.any() and receipt.filter(~none).is_in(receipt.filter(none).implode()).any()):
        return table
    label = table.raw("product")[int(none.argmax())]
    return table.drop_rows(none, f"{label!r} is no product, and its receipts have other lines")
