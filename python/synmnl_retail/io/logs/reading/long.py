"""From a table with a row a product to the records of a log, saying what was assumed."""

import shlex
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from synmnl import InputError
from synmnl._internal import Ids, Notice, warn
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs import MAX_COUNT, Facts, Records, totals, usual_values
from synmnl_retail.io.logs.reading import cells, columns, dates, doubts
from synmnl_retail.io.logs.reading.calendar import calendar_facts
from synmnl_retail.io.logs.reading.columns import Request
from synmnl_retail.io.logs.reading.filler import NO_PURCHASE
from synmnl_retail.io.logs.reading.forms import LongForm, form_of
from synmnl_retail.io.logs.reading.layouts import Layout, laid_out
from synmnl_retail.io.logs.reading.rows import LogRows, Sets, added_up, carried, offers_of
from synmnl_retail.io.logs.reading.shelf import SHELF_RULES, Shelf, records_zeros
from synmnl_retail.io.table import Table, says


class Parsed(NamedTuple):
    records: Records
    seen: Table  # the first row of each product
    table: Table
    product: Ints  # of each row, or -1
    time: Ints
    layout: Layout
    form: LongForm

    def usual(self, column: str) -> Floats | None:
        """Each product's usual "price" or "cost", if the table has it for all."""
        if not cells.has_amounts(self.table, column):
            return None
        try:
            values, products = cells.amounts(self.table, column), len(self.seen)
        except InputError as error:
            warn(f"the log's {column}s are not used: {error}")
            return None
        known = (values > 0) & (self.product >= 0)
        usual = usual_values(values[known], self.product[known], self.time[known], products)[0]
        has_one = np.isin(np.arange(products), self.product[values >= 0])
        for lacking in np.flatnonzero(~has_one)[:1]:
            name = self.records.ids.name(lacking)
            warn(f"{self.table.name}: the log's {column}s are not used, as {name} has none")
            return None
        return usual


def parse(table: Table, asked: Request) -> Parsed:
    layout = laid_out(table, asked)
    table = layout.long
    product, first = cells.numbered([table.ids("product")])
    ids = Ids(tuple(table.take(first).ids("product").to_list()))
    is_real = ~table.take(first).text("product").str.contains(NO_PURCHASE).to_numpy()
    form = form_of(table, asked, product, ids, is_real[product])
    table.tell(["product", *form.used, *["price", "revenue"] * (asked.price is not None)])
    if form.kind != "visits" and layout.judged is table:
        doubts.about_unused(table, form.kind == "till")
    rows = LogRows(
        form.set, product, form.units, form.offered, _values(table, asked, form, product)
    )
    sets = form.sets
    if not is_real.all():
        name = ids.values[int(is_real.argmin())]
        table.note(f"took the rows of {name!r} for buying nothing")
        product = np.where(is_real, is_real.cumsum() - 1, -1)[product]
        rows = rows._replace(product=product).take(product >= 0)
        ids, first = Ids(tuple(ids.take(np.flatnonzero(is_real)))), first[is_real]
    if not len(ids):
        raise table.error("the log has no products")
    if asked.price is None:
        _doubt_price(table, product, form)
    latest = None
    if form.kind != "visits":
        rows, latest = _on_shelf(table, rows, asked, form, len(ids))
        if not is_real.all() and sets.visitors is None:
            leavers = totals(form.set, np.maximum(form.units, 0) * (product < 0), sets.size)
            sets = sets._replace(visitors=totals(rows.set, rows.units, sets.size) + leavers)
    rows = _completed(table, rows.take(rows.offered), sets, asked, ids)
    offers = offers_of(rows, sets, single=form.kind == "visits")
    facts = Facts(
        priced=asked.price is not None,
        features=asked.features,
        latest=offers.last_range(len(ids)) if latest is None else latest,
        guessed_share=not is_real.all() or table.is_guessed("visitors"),
        till=form.kind == "till",
    )
    time = form.set if sets.time is None else sets.time[form.set]
    facts = facts._replace(**_last_period(table, form, time), **calendar_facts(table, form, asked))
    doubts.about_spellings(table, "product", ids.values)
    doubts.about_spellings(table, "store", facts.stores)
    return Parsed(
        Records(offers, ids, facts), table.take(first), table, product, time, layout, form
    )


def _last_period(table: Table, form: LongForm, time: Ints) -> dict[str, Any]:
    """The fields of `Facts` about it."""
    keys = [each for each in (*columns.TIMES, "date") if each in form.used and table.has(each)]
    if form.sets.time is None or not keys:
        return {}
    row = table.take(np.array([time.argmax()]))
    label = ", ".join(f"{table.find(key)} {row.text(key)[0]}" for key in keys)
    firsts = table.take(np.sort(np.unique(time, return_index=True)[1]))
    is_dated = any(dates.are_dates(firsts, key) for key in keys)
    is_sure = is_dated or len(keys) > 1 or dates.has_sure_order(firsts.text(keys[0]))
    return {"last_period": label, "guessed_order": not is_sure}


def _values(table: Table, asked: Request, form: LongForm, product: Ints) -> Floats:
    """The price and the features, NaN where unknown."""
    names = {"price": asked.price} if asked.price is not None else {}
    names |= {f"feature {name}": name for name in asked.features}
    values = np.empty((len(table), len(names)))
    for k, (column, name) in enumerate(names.items()):
        if not cells.has_amounts(table, column):
            what = "price" if column == "price" else "feature"
            raise table.error(f"no column {name!r} for the {what} among {table.shown_headings}")
        values[:, k] = (cells.amounts if column == "price" else cells.feature)(table, column)
        if column == "price":
            values[_is_unpriced(values[:, k], form), k] = np.nan
            is_zero = (values[:, k] == 0) & form.offered & (form.kind == "totals")
            # A product that is always free is so. One price of 0 among others is a slip.
            is_zero &= np.isin(product, product[values[:, k] > 0])
            for row in np.flatnonzero(is_zero)[:1]:
                problem = f"a price of 0 beside sales is read as unknown ({is_zero.sum():,} in all)"
                table.warn(problem, int(row), column)
            values[is_zero, k] = np.nan
            wrong, problem = values[:, k] < 0, "a price cannot be below 0"
        else:
            wrong, problem = np.isnan(values[:, k]) & (form.units > 0), "the cell is empty"
        for row in np.flatnonzero(wrong & form.offered)[:1]:
            if not table.text("product").slice(int(row), 1).str.contains(NO_PURCHASE)[0]:
                raise table.error(problem, int(row), column)
    return values


def _is_unpriced(price: Floats, form: LongForm) -> Mask:
    """Returns, a till's free lines, and the 0 that exports show where nothing sold."""
    if form.kind == "till":
        return (price <= 0) | (form.units <= 0)
    is_blank: Mask = (price == 0) & (form.units == 0) & (form.kind == "totals")
    return is_blank | (form.units < 0)


def _doubt_price(table: Table, product: Ints, form: LongForm) -> None:
    name = table.first("price") or table.first("revenue")
    if name is None or not (table.has("price") or says("price", name)):
        return
    with suppress(InputError):
        price = cells.amounts(table, "price")
        known = (price > 0) & (product >= 0) & form.offered
        one = np.zeros(product.max() + 1)
        one[product[known]] = price[known]
        if np.any(price[known] != one[product[known]]):
            warn(
                f"{table.name}: the prices in {name!r} vary but are not used, so a promotion may "
                f"pass for a synergy. Give price={name!r} "
                f"(command line: --price {shlex.quote(name)})"
            )


def _net(table: Table, rows: LogRows, asked: Request, form: LongForm, products: int) -> LogRows:
    """One row for each period and product, with whole units of 0 or more."""
    returns = np.flatnonzero(form.units < 0)
    if form.kind == "till" or asked.period is not None:
        rows = added_up(rows, products, priced=asked.price is not None)
    if len(returns):
        what = "they are taken off that period's sales, down to no sale"
        what = what if form.kind == "till" else "they are read as no sale"
        problem = f"units below 0 are returns ({len(returns):,} in all): {what}"
        kind = Notice if form.kind == "till" else UserWarning
        warn(str(table.error(problem, int(returns[0]))), kind)
    if np.any(rows.units % 1):
        warn(f"{table.name}: units are not all whole, so each period's sum is rounded")
    if rows.units.max() > MAX_COUNT:
        raise table.error(f"a period's units add up to more than {MAX_COUNT:,}")
    return rows._replace(units=np.maximum(rows.units, 0).round())


def _on_shelf(
    table: Table, lines: LogRows, asked: Request, form: LongForm, products: int
) -> tuple[LogRows, Mask | None]:
    """The net rows with those that the shelf rule adds, and today's range if the rule hides it."""
    rows, is_till = _net(table, lines, asked, form, products), form.kind == "till"
    is_stated = "offered" in form.used or (not is_till and records_zeros(rows.units))
    rule = asked.shelf or ("listed" if is_stated else "inferred")
    assumed = f"assumed that {SHELF_RULES[rule]}"
    if is_till:
        period = asked.period or ("day" if "date" in form.used else "period")
        warn(
            f"{table.name}: added up {len(table):,} till lines by {period}, into "
            f"{form.sets.size:,} periods, and {assumed} (see --period and --shelf)",
            Notice,
        )
    if rule == "listed":
        return rows, None
    shelf = Shelf(rows, form.sets, products)
    if rule == "always":
        return shelf.always(), None
    if rule == "between":
        if is_till:  # a return does not put a product on the shelf
            shelf = Shelf(rows.take(shelf.is_between()), form.sets, products)
        return shelf.between(), shelf.latest()
    sales = rows.units
    if is_till:
        cell = np.unique(lines.set * products + lines.product, return_inverse=True)[1]
        sales = np.minimum(sales, np.bincount(cell, lines.units > 0))
    filled = shelf.inferred(sales)
    if not is_till and (zeros := len(filled.set) - len(rows.set)):
        warn(f"{table.name}: filled in {zeros:,} zeros, and {assumed} (see --shelf)", Notice)
    return filled, None


def _completed(table: Table, rows: LogRows, sets: Sets, asked: Request, ids: Ids) -> LogRows:
    """A price that is unknown is the last known, and a feature that is unknown is 0."""
    if asked.price is not None and len(rows.set):
        lacking = np.count_nonzero(np.isnan(rows.values[:, 0]))
        rows.values[:, 0] = price = carried(rows, sets, rows.values[:, 0])
        for row in np.flatnonzero(np.isnan(price))[:1]:
            raise table.error(f"{ids.name(rows.product[row])} has no price", column="price")
        if lacking:
            table.note(
                f"a product takes its last known price where it has none ({lacking:,} times)"
            )
    if unknown := np.count_nonzero(np.isnan(rows.values)):
        table.note(f"a feature is 0 where a product has no value for it ({unknown:,} times)")
    return rows._replace(values=np.nan_to_num(rows.values))
