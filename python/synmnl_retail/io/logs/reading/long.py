"""Turning a log's table into its records, with a notice of each thing that was assumed."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from synmnl import InputError
from synmnl._internal import Ids, Notice, warn
from synmnl_retail.common import Floats, Ints, Mask, shell_quote
from synmnl_retail.io.logs.checks import FEW_PERIODS, MAX_COUNT
from synmnl_retail.io.logs.offers import Facts, Records, totals
from synmnl_retail.io.logs.reading import cells, dates, doubts, evidence
from synmnl_retail.io.logs.reading.columns import TIMES, Request
from synmnl_retail.io.logs.reading.filler import NO_PURCHASE
from synmnl_retail.io.logs.reading.forms import LongForm, form_of
from synmnl_retail.io.logs.reading.layouts import Reshaped, reshape
from synmnl_retail.io.logs.reading.marks import marked_rows, marks_of
from synmnl_retail.io.logs.reading.misfits import Incomplete
from synmnl_retail.io.logs.reading.rows import (
    LogRows,
    Sets,
    added_up,
    carried,
    offers_of,
    set_products,
)
from synmnl_retail.io.logs.reading.shelf import SHELF_RULES, Shelf, records_zeros
from synmnl_retail.io.logs.usual import usual_values
from synmnl_retail.io.table import Sample, Table, says

# Unlikely zeros in a smaller share of a log's rows are not worth a warning.
_FEW_ZEROS = 0.01


class Parsed(NamedTuple):
    """A log that has been read: its records, and the table's rows that they came from."""

    records: Records
    seen: Table  # the first row of each product
    source: Table  # as it came from the file
    product: Ints  # of each row, or -1
    time: Ints
    layout: Reshaped
    form: LongForm

    @property
    def table(self) -> Table:
        return self.layout.long

    def usual(self, column: str) -> Floats | None:
        """Return each product's usual "price" or "cost", or None unless every product has one."""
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
        if not has_one.all():
            name = self.records.ids.name(int(has_one.argmin()))
            warn(f"{self.table.name}: the log's {column}s are not used, as {name} has none")
            return None
        return usual


class _Grouped(NamedTuple):
    layout: Reshaped
    product: Ints  # of each row
    first: Ints  # each product's first row
    ids: Ids
    is_real: Mask  # for each product; False if it stands for buying nothing
    form: LongForm


def _grouped(source: Table, asked: Request) -> _Grouped:
    """Reshape a log, number its products, and group its rows into visits or periods."""
    layout = reshape(source, asked)
    table = layout.long
    product, first = cells.numbered([table.ids("product")])
    ids = Ids(tuple(table.take(first).ids("product").to_list()))
    is_real = ~table.take(first).text("product").str.contains(NO_PURCHASE).to_numpy()
    for mark in marks_of(table, "no_choice"):
        rows = marked_rows(table, mark)
        is_mixed = rows != rows[first][product]
        table.refuse(is_mixed, lambda _: "only some of its rows are marked as no choice", "product")
        is_real &= ~rows[first]
    form = form_of(table, asked, product, ids, is_real[product])
    return _Grouped(layout, product, first, ids, is_real, form)


def _problem_with(source: Table, asked: Request, role: str, given: str) -> str | None:
    """Read a sample of the log with `--column role=given`. Return what goes wrong, or None."""
    trial = replace(Sample(source).table, names={**source.names, role: given}, is_trial=True)
    try:
        read = _grouped(trial, asked)
    except Incomplete as error:
        # Visits are found by their products, so a product that leaves none is wrong.
        is_own = error.role in (role, "product") or (role, error.role) == ("product", "visit")
        return str(error) if is_own else None
    except InputError as error:
        return str(error).removeprefix(source.name).lstrip(":, ")
    if 2 * len(read.layout.long) < len(trial) and role == "void":
        return "most rows would be left out"
    return evidence.implausibility(Sample(read.layout.long), role)


def parse(source: Table, asked: Request) -> Parsed:
    """Read a log's table, with a warning or a notice for each thing that had to be guessed."""
    trying = replace(source, try_flag=partial(_problem_with, source, asked))
    layout, product, first, ids, is_real, form = _grouped(trying, asked)
    table = layout.long
    table.tell(["product", *form.used, *(() if asked.price is None else ("price", "revenue"))])
    if layout.judged is table:
        doubts.about_unused(table, form.kind)
    values = _values(table, asked, form, product, is_real[product])
    rows = LogRows(form.set, product, form.units, form.offered, values)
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
        _doubt_price(table, product, ids, form)
    latest, stated = None, True
    if form.kind != "visits":
        rows, latest, stated = _on_shelf(table, rows, asked, form, len(ids))
        if not is_real.all() and sets.visitors is None:
            leavers = totals(form.set, np.maximum(form.units, 0) * (product < 0), sets.size)
            sets = sets._replace(visitors=totals(rows.set, rows.units, sets.size) + leavers)
        elif sets.visitors is not None:  # rounding may have added a unit
            sets = sets._replace(
                visitors=np.maximum(sets.visitors, totals(rows.set, rows.units, sets.size))
            )
    rows = _completed(table, rows.take(rows.offered), sets, asked, ids)
    offers = offers_of(rows, sets, single=form.kind == "visits")
    facts = Facts(
        priced=asked.price is not None,
        features=asked.features,
        latest=offers.last_range(len(ids)) if latest is None else latest,
        guessed_share=not is_real.all() or table.is_guessed("visitors"),
        till=form.kind == "till",
        stated=stated,
    )
    time = form.set if sets.time is None else sets.time[form.set]
    facts = _with_calendar(_with_last_period(facts, table, form, time), table, form, asked)
    doubts.about_spellings(table, "product", ids.values)
    doubts.about_spellings(table, "store", facts.stores)
    records = Records(offers, ids, facts)
    return Parsed(records, table.take(first), source, product, time, layout, form)


def _with_last_period(facts: Facts, table: Table, form: LongForm, time: Ints) -> Facts:
    """Return `facts` with the last period's label, and whether the order of periods is a guess."""
    keys = [each for each in (*TIMES, "date") if each in form.used and table.has(each)]
    if form.sets.time is None or not keys:
        return facts
    row = table.take(np.array([time.argmax()]))
    label = ", ".join(f"{table.find(key)} {row.text(key)[0]}" for key in keys)
    firsts = table.take(np.sort(np.unique(time, return_index=True)[1]))
    is_dated = any(dates.are_dates(firsts, key) for key in keys)
    is_sure = is_dated or len(keys) > 1 or dates.has_sure_order(firsts.text(keys[0]))
    return facts._replace(last_period=label, guessed_order=not is_sure)


def _values(table: Table, asked: Request, form: LongForm, product: Ints, is_real: Mask) -> Floats:
    """Return a matrix with each row's price and features, NaN where they are unknown."""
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
            # A price of 0 is an error only for a product that has other prices too.
            is_zero &= np.isin(product, product[values[:, k] > 0])
            if is_zero.any():
                problem = f"a price of 0 beside sales is read as unknown ({is_zero.sum():,} in all)"
                table.warn(problem, int(is_zero.argmax()), column)
            values[is_zero, k] = np.nan
            wrong, problem = values[:, k] < 0, "a price cannot be below 0"
        else:
            wrong, problem = np.isnan(values[:, k]) & (form.units > 0), "the cell is empty"
        if (wrong := wrong & form.offered & is_real).any():
            raise table.error(problem, int(wrong.argmax()), column)
    return values


def _is_unpriced(price: Floats, form: LongForm) -> Mask:
    """Return a mask of rows whose price means nothing: returns, free lines, 0 beside no sale."""
    if form.kind == "till":
        return (price <= 0) | (form.units <= 0)
    is_blank: Mask = (price == 0) & (form.units == 0) & (form.kind == "totals")
    return is_blank | (form.units < 0)


def _doubt_price(table: Table, product: Ints, ids: Ids, form: LongForm) -> None:
    """Warn of prices that vary but are not used. Advise --price only if the log reads with it."""
    name = table.first("price") or table.first("revenue")
    if name is None or not (table.has("price") or says("price", name)):
        return
    try:
        price = cells.amounts(table, "price")
    except InputError:
        return
    is_offered = (product >= 0) & form.offered
    known, one = (price > 0) & is_offered, np.zeros(len(ids))
    one[product[known]] = price[known]
    if np.all(price[known] == one[product[known]]):
        return
    advice = f"Give price={name!r} (command line: --price {shell_quote(name)})"
    is_usable = is_offered & ~_is_unpriced(price, form)
    lacks = np.bincount(product[is_usable & (price >= 0)], minlength=len(ids)) == 0
    if (is_negative := is_usable & (price < 0)).any():
        advice = f"To use them, mend the one below 0 in row {table.rows[int(is_negative.argmax())]}"
    elif len(unpriced := product[is_offered & lacks[product]]):
        advice = f"To use them, give {ids.name(unpriced[0])} a price"
    table.warn(
        f"the prices in {name!r} vary but are not used, so a promotion may pass for a synergy. "
        + advice
    )


def _net(table: Table, rows: LogRows, asked: Request, form: LongForm, products: int) -> LogRows:
    """Return a row for each period and product, with its units net of returns."""
    returns = np.flatnonzero(form.units < 0)
    if form.kind == "till" or asked.period is not None:
        rows = added_up(rows, products, priced=asked.price is not None)
    if len(returns):
        what = "they are taken off that period's sales, down to no sale"
        what = what if form.kind == "till" else "they are read as no sale"
        problem = f"units below 0 are returns ({len(returns):,} in all): {what}"
        is_few = -2 * form.units[returns].sum() < form.units.sum()
        problem += "" if is_few else ". So many may be sales or deliveries in a ledger of stock"
        kind = Notice if form.kind == "till" and is_few else UserWarning
        warn(str(table.error(problem, int(returns[0]))), kind)
    if rows.units.max() > MAX_COUNT:
        raise table.error(f"a period's units add up to more than {MAX_COUNT:,}")
    return rows._replace(units=np.maximum(rows.units, 0))


def _rounded(table: Table, rows: LogRows) -> LogRows:
    """Round the units, carrying each remainder to the product's next row to keep its total."""
    whole = np.floor(rows.units)
    parted = np.flatnonzero(rows.units != whole)
    if not len(parted):
        return rows
    problem = "units are not all whole, so each period's sum is rounded, and a unit is one choice"
    if table.has("units") and not cells.decimal_mark(table, "units")[1]:
        problem += ". If 1.285 or 1,285 is over a thousand here, give decimal= (--decimal)"
    table.warn(problem)
    parted = parted[np.lexsort((rows.set[parted], rows.product[parted]))]
    whole[parted] += np.diff(np.floor(np.cumsum((rows.units - whole)[parted]) + 0.5), prepend=0)
    return rows._replace(units=whole)


def _on_shelf(
    table: Table, lines: LogRows, asked: Request, form: LongForm, products: int
) -> tuple[LogRows, Mask | None, bool]:
    """Net the rows, and add a row of 0 units wherever the shelf rule says a product was offered.

    Also returns a mask of the latest range under the rule "between", and otherwise None, and
    whether a row shows that its store has the product.
    """
    rows, is_till = _net(table, lines, asked, form, products), form.kind == "till"
    has_zeros = not (asked.shelf or is_till) and records_zeros(rows.units)
    rows = _rounded(table, rows)
    rule = asked.shelf or ("listed" if "offered" in form.used else "inferred")
    assumed = f"assumed that {SHELF_RULES[rule]}"
    if is_till:
        period = asked.period or ("day" if "date" in form.used else "period")
        flags = "--shelf" if period == "period" else "--period and --shelf"
        is_chain = form.sets.store is not None and form.sets.store.any()
        sums = f"store-{period}s" if is_chain else "periods"
        table.note(
            f"added up {len(table):,} till lines by {period}, into {form.sets.size:,} {sums}, "
            f"and {assumed} (see {flags})"
        )
    if rule == "listed":
        return rows, None, True
    shelf = Shelf(rows, form.sets, products)
    if rule == "always":
        return shelf.always(), None, True
    if rule == "between":
        if is_till:  # a return does not put a product on the shelf
            shelf = Shelf(rows.take(shelf.is_between()), form.sets, products)
        return shelf.between(), shelf.latest(), True
    sales = rows.units
    if is_till:
        cell = set_products(lines, products)[1]
        sales = np.minimum(sales, np.bincount(cell, lines.units > 0))
    filled, off = shelf.inferred(sales, fills=not has_zeros)
    if has_zeros:  # they may show a strong effect of prices or of other products, so they stay
        if off >= max(FEW_PERIODS, _FEW_ZEROS * len(rows.set)):
            warn(
                f"{table.name}: {off:,} rows of 0 units count as on offer, though chance cannot "
                "explain their runs. If they were off the shelf, give shelf='inferred' (command "
                "line: --shelf inferred)"
            )
        return rows, None, not shelf.is_grid
    zeros = len(filled.set) - len(rows.set) + off
    if not is_till and (zeros or off):
        done = f"filled in {zeros:,} zeros" + (f", took out {off:,}" if off else "")
        warn(f"{table.name}: {done}, and {assumed} (see --shelf)", Notice)
    return filled, None, False


def _completed(table: Table, rows: LogRows, sets: Sets, asked: Request, ids: Ids) -> LogRows:
    """Fill in each unknown price with the last known one, and each unknown feature with 0."""
    if asked.price is not None and len(rows.set):
        lacking = np.count_nonzero(np.isnan(rows.values[:, 0]))
        rows.values[:, 0] = price = carried(rows, sets, rows.values[:, 0])
        if len(unpriced := rows.product[np.isnan(price)]):
            raise table.error(f"{ids.name(unpriced[0])} has no price", column="price")
        if lacking:
            table.note(
                f"a product takes its last known price where it has none ({lacking:,} times)"
            )
    if unknown := np.count_nonzero(np.isnan(rows.values)):
        table.note(f"a feature is 0 where a product has no value for it ({unknown:,} times)")
    return rows._replace(values=np.nan_to_num(rows.values))


def _with_calendar(facts: Facts, table: Table, form: LongForm, asked: Request) -> Facts:
    """Return `facts` with the names of the stores and periods, and the length of a period."""
    store, time = form.sets.store, form.sets.time
    if form.kind == "visits" or store is None or time is None:
        return facts
    row = np.zeros(form.sets.size, np.int64)  # the first row of each set
    row[form.set[::-1]] = np.arange(len(form.set))[::-1]
    row.sort()

    def firsts(group: Ints) -> Table:
        return table.take(row[np.unique(group[form.set[row]], return_index=True)[1]])

    facts = facts._replace(summed=True)
    if "store" in form.used:
        facts = facts._replace(stores=tuple(firsts(store).ids("store").to_list()))
    keys = [key for key in ("date", *TIMES) if key in form.used and table.has(key)]
    periods = firsts(time)
    day = dates.readings(periods.text(keys[0])) if keys else {}
    if day:
        days = next(iter(day.values())).to_numpy()
        days = days - (days + 3) % 7 if asked.period == "week" else days
        names = tuple(np.datetime_as_string(days.astype("datetime64[D]")).tolist())
        length = float(np.median(np.diff(days))) if len(days) > 1 else None
        return facts._replace(times=names, period_days=length or None)
    names = tuple(map(" ".join, zip(*map(periods.text, keys), strict=True)))
    return facts._replace(times=names, period_days=7.0 if "week" in keys else None)
