"""Grouping the rows of a long table as single visits, totals or till lines."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl._internal import Ids, warn
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs.checks import FEW_PERIODS, not_offered, too_many_units
from synmnl_retail.io.logs.offers import totals
from synmnl_retail.io.logs.reading import cells, dates, misfits, strays
from synmnl_retail.io.logs.reading.cells import is_ascii, numbered
from synmnl_retail.io.logs.reading.columns import TIMES, Request, columns_of, names_of, unused
from synmnl_retail.io.logs.reading.rows import Sets, regrouped
from synmnl_retail.io.table import IS_ERROR, IS_MISSING, Sample, Table, matching, says


class Groups:
    """A table's rows grouped into visits or periods by the columns in `keys`.

    `number` has each row's group, and `first` each group's first row. If `day` is given, it is used
    in place of the text of the dates.
    """

    def __init__(self, table: Table, keys: Sequence[str], day: Ints | None = None) -> None:
        self.table, self.keys = table, keys
        spelt = [
            pl.Series(day) if key == "date" and day is not None else _spelt(table, key)
            for key in keys
        ]
        self.number, self.first = numbered(spelt)

    def __len__(self) -> int:
        return len(self.first)

    def repeats(self, product: Ints) -> Ints:
        """Return the rows whose product already occurred in the same group."""
        key = self.number * (product.max() + 1) + product
        order = np.argsort(key, kind="stable")
        repeats: Ints = order[1:][np.diff(key[order]) == 0]
        return repeats

    def refuse(self, rows: Ints, problem: Callable[[int], str]) -> None:
        """Raise an error about the first of these rows, if any, naming its visit or period."""
        if len(rows):
            row = int(rows.min())
            name = ", ".join(f"{key} {self.table.ids(key)[row]}" for key in self.keys)
            raise self.table.error(f"{name} {problem(row)}", row)


def stores(table: Table, keys: Sequence[str]) -> Ints:
    return Groups(table, ["store"]).number if "store" in keys else np.zeros(len(table), np.int64)


def times(table: Table, keys: Sequence[str]) -> Ints:
    """Return each row's period, numbered from 0 in order of time."""
    ranks = [np.zeros(len(table), np.int64)]
    for key in sorted(set(keys) - {"store"}, key=("date", "year", "week", "period").index):
        if dates.are_dates(table, key):
            ranks.append(dates.days(table, key))
        else:
            _doubt_labels(table, key)
        ranks.append(dates.rank(_spelt(table, key)))
    return np.unique(np.column_stack(ranks), axis=0, return_inverse=True)[1].ravel()


def _doubt_labels(table: Table, key: str) -> None:
    """Warn of a period whose label is written differently from most of the others."""
    labels = table.text(key)
    distinct = labels.unique(maintain_order=True)
    is_dated = dates.look_like_dates(distinct)
    odd = dates.not_dates(distinct) if is_dated else distinct.filter(~distinct.str.contains(r"\d"))
    if 0 < 2 * len(odd) <= len(distinct):
        problem = f"{odd[0]!r} is read as a period, though it is not written as the others are"
        table.warn(problem, int((labels == odd[0]).arg_true()[0]), key)


def _spelt(table: Table, key: str) -> pl.Series:
    """Return a key column in one spelling, so that "York" and "YORK" form one group."""
    values = table.ids(key)
    if key == "visit":  # these are often codes in which case matters
        return values if is_ascii(values) else values.str.normalize("NFKC")
    labels = values.unique().cast(pl.String)
    spelt = labels.str.normalize("NFKC").str.to_lowercase()
    text = values.cast(pl.String)
    is_plain = spelt.is_unique().all() and is_ascii(labels)
    return text if is_plain else text.replace_strict(labels, spelt)


T = TypeVar("T")

_TILL = ". If these are till lines, give period='day' or 'week' (command line: --period)"


class LongForm(NamedTuple):
    kind: str  # "visits", "totals" or "till"
    set: Ints  # the visit or period of each row
    units: Floats
    offered: Mask
    sets: Sets
    used: list[str]  # the roles whose columns were read


def form_of(table: Table, asked: Request, product: Ints, ids: Ids, sold: Mask) -> LongForm:
    """Decide whether a long table holds visits, totals or till lines, and group its rows.

    `sold` is False for the rows that record buying nothing.
    """
    if table.has("chosen") and "units" not in table.names:
        return _visits(table, asked, product, ids)
    keys = [each for each in ("store", *TIMES) if table.has(each)]
    has_time = any(map(table.has, (*TIMES, "date")))
    has_receipt = has_time and (table.has("receipt") or table.has("visit"))
    if not (has_time or table.has("units")):
        raise misfits.unknown_layout(table, "period" if table.has("receipt") else "chosen")
    if not (keys or has_time):
        raise misfits.unknown_layout(table, "period")
    units = cells.units(table)
    groups = None if has_receipt else _periods(table, keys, product)
    if groups is not None and not _looks_like_lines(table, asked, groups, product, units):
        if not table.has("units"):
            raise misfits.unknown_layout(table, "units")
        if len(repeats := groups.repeats(product)):
            advice = ""
            if has_time and not table.has("visitors"):
                with suppress(InputError):  # the flag is advised only if the log reads with it
                    trial = replace(table, is_trial=True)
                    if not table.is_trial:
                        form_of(trial, asked._replace(period="day"), product, ids, sold)
                    advice = _TILL
            _refuse_repeats(groups, repeats, product, ids, advice)
        return _summed("totals", groups, asked, product, ids, units, sold)
    day = dates.days(table, "date") if table.has("date") else None
    groups = Groups(table, keys if day is None else list(filter(table.has, ("store", "date"))), day)
    return _summed("till", groups, asked, product, ids, units, sold)


def _refuse_repeats(groups: Groups, rows: Ints, product: Ints, ids: Ids, advice: str = "") -> None:
    advice = misfits.telling_apart(groups.table) + advice
    if advice and groups.table.is_trial and not groups.table.has("chosen"):
        raise misfits.Incomplete("further key")
    groups.refuse(rows, lambda row: f"lists {ids.name(product[row])} twice{advice}")


def _periods(table: Table, keys: list[str], product: Ints) -> Groups:
    """Group the rows by store and period, using the date too only if products would repeat."""
    if {"week", "period"} & set(keys) or not table.has("date"):
        groups = Groups(table, keys)
        if not (table.has("date") and len(groups.repeats(product))):
            return groups
    return Groups(table, [*keys, "date"])


def _looks_like_lines(
    table: Table, asked: Request, groups: Groups, product: Ints, units: Floats
) -> bool:
    if table.has("visitors") or not set(groups.keys) - {"store"}:
        return False
    if units.all() and any(map(dates.has_clock, _clocks(table))):
        return True
    if not table.has("units"):  # a row a sale
        return asked.period is not None or len(groups.repeats(product)) > 0
    return asked.period is not None and len(groups.repeats(product)) > 0


def _clocks(table: Table) -> list[pl.Series]:
    """Return the columns that may hold the time of day of each sale."""
    sample = Sample(table)
    names = [*names_of(table, "date"), *(each for each in unused(table) if says("clock", each))]
    return list(map(sample.text, names)) if table.has("date") else []


def _visits(table: Table, asked: Request, product: Ints, ids: Ids) -> LongForm:
    if asked.shelf not in (None, "listed"):
        raise table.error("single visits list what was offered, so shelf does not apply")
    if not table.has("visit"):
        raise misfits.unknown_layout(table, "visit")
    for name in columns_of(table, "visit"):
        is_missing = matching(table.cells[name], f"{IS_MISSING}|{IS_ERROR}")
        if is_missing.any():
            cell = table.cells[name][row := int(is_missing.argmax())]
            raise table.error(f"{cell!r} stands for a missing value", row, name)
    groups = Groups(table, ["visit"])
    units = cells.flags(table, "chosen", blank=0).astype(np.float64)
    offered = _optional(groups, "offered", lambda: _offered(groups, product, ids, units))
    if len(repeats := groups.repeats(product)):
        _refuse_repeats(groups, repeats, product, ids)
    chosen = np.bincount(groups.number, units)[groups.number]
    groups.refuse(
        np.flatnonzero(chosen * units > 1),
        lambda row: f"has {chosen[row]:.0f} choices, but a visit has at most one",
    )
    strays.doubt_visits(table, groups.number, groups.first)
    keys = [each for each in ("store", *TIMES, "date") if table.has(each)]
    customer = _optional(groups, "customer", lambda: _customers(groups))
    sets = Sets(len(groups), None, None, None, _importance(groups), customer)
    firsts = table.take(groups.first)
    if asked.period is not None:
        sets = sets._replace(store=stores(firsts, keys), time=_rounded_days(firsts, asked.period))
    elif keys:
        with suppress(InputError):  # the visits are then independent
            is_dated = "date" in keys and dates.are_dates(firsts, "date")
            time = _rounded_days(firsts, "day") if is_dated else times(firsts, keys)
            store = stores(firsts, keys)
            if len(np.unique(store * len(groups) + time)) >= FEW_PERIODS:
                sets = sets._replace(store=store, time=time)
    used = ["visit", "chosen", *([] if offered is None else ["offered"]), "sampling_weight"]
    used += [] if sets.time is None else keys
    used += [] if customer is None else ["customer"]
    offered = units >= 0 if offered is None else offered
    return LongForm("visits", groups.number, units, offered, sets, used)


def _summed(
    kind: str, groups: Groups, asked: Request, product: Ints, ids: Ids, units: Floats, sold: Mask
) -> LongForm:
    table, number = groups.table, groups.number
    offered = _optional(groups, "offered", lambda: _offered(groups, product, ids, units))
    visitors = _optional(groups, "visitors", lambda: _visitors(groups, product, units * sold))
    firsts = table.take(groups.first)
    store = stores(firsts, groups.keys)
    period = asked.period or ("day" if kind == "till" and "date" in groups.keys else None)
    time = times(firsts, groups.keys) if period is None else _rounded_days(firsts, period)
    sets = Sets(len(groups), store, time, visitors, _importance(groups))
    if period is not None:
        sets, longer = regrouped(sets, store, time)
        number = longer[number]
    is_used = {"units": True, "receipt": kind == "till", "sampling_weight": True}
    is_used["date"] = period is not None and "date" not in groups.keys
    is_used |= {"offered": offered is not None, "visitors": visitors is not None}
    used = [*groups.keys, *(role for role in is_used if is_used[role])]
    offered = np.ones(len(table), np.bool_) if offered is None else offered
    return LongForm(kind, number, units, offered, sets, used)


def _rounded_days(table: Table, period: str) -> Ints:
    """Return each row's day, or week from Monday, numbered from 0 in order of time."""
    column = next(filter(table.has, ("date", "week", "period")), "date")
    day = dates.days(table, column)
    return np.unique(day if period == "day" else (day + 3) // 7, return_inverse=True)[1]


def _optional(groups: Groups, column: str, read: Callable[[], T]) -> T | None:
    """Read an optional column. If it was only guessed and is invalid, warn and return None."""
    if not groups.table.has(column):
        return None
    try:
        return read()
    except InputError as error:
        if not groups.table.is_guessed(column):
            raise
        if not groups.table.is_trial:
            warn(f"{groups.table.find(column)!r} is not used as {column}, since {error}")
        return None


def _offered(groups: Groups, product: Ints, ids: Ids, units: Floats) -> Mask:
    offered: Mask = cells.flags(groups.table, "offered") == 1
    unoffered = np.flatnonzero((units > 0) & ~offered)
    groups.refuse(unoffered, lambda row: not_offered(ids.name(product[row])))
    return offered


def _visitors(groups: Groups, product: Ints, units: Floats) -> Ints:
    given = cells.quantities(groups.table, "visitors", np.nan)
    # A report may give them on one row of each period.
    known = np.full(len(groups), np.nan)
    known[groups.number[~np.isnan(given)]] = given[~np.isnan(given)]
    given = np.where(np.isnan(given), known[groups.number], given)
    groups.table.refuse(np.isnan(given), lambda _: "the cell is empty", "visitors")
    cells.check_whole(groups.table, "visitors", given)
    visitors = _shared(groups, given, "visitors", "give its total on each of its rows")
    products = int(product.max()) + 1
    key, cell = np.unique(groups.number * products + product, return_inverse=True)
    sold = totals(key // products, np.maximum(np.bincount(cell, units), 0).round(), len(groups))
    groups.refuse(
        groups.first[sold > visitors],
        lambda row: too_many_units(sold[groups.number[row]], int(given[row])),
    )
    return visitors.astype(np.int64)


def _customers(groups: Groups) -> Ints | None:
    """Return each visit's customer, or None if nobody came twice or they are too few to compare.

    A visit that names nobody is by a customer of its own.
    """
    table = groups.table
    is_named = ~(table.blanks("customer") | matching(table.raw("customer"), IS_MISSING))
    named, visit = np.flatnonzero(is_named), groups.number[is_named]
    number = numbered([table.take(named).ids("customer")])[0]
    customer = len(named) + np.arange(len(groups))
    customer[visit] = number
    groups.refuse(named[number != customer[visit]], lambda _: "names more than one customer")
    distinct, customer = np.unique(customer, return_inverse=True)
    if len(distinct) < min(FEW_PERIODS, len(groups)):
        table.note(f"the visits count as independent, as under {FEW_PERIODS} customers made them")
    elif (each := np.bincount(customer)).max() > max(len(groups) / 5, 10 * np.median(each)):
        row = int(named[np.argmax(customer[visit] == each.argmax())])
        problem = f"one customer made {each.max():,} visits. If it means unknown, leave it blank"
        table.warn(problem, row, "customer")
    return customer if FEW_PERIODS <= len(distinct) < len(groups) else None


def _importance(groups: Groups) -> Floats | None:
    table = groups.table
    if not table.has("sampling_weight"):
        with suppress(InputError):
            weight = table.numbers("weight")
            if np.ptp(weight) and np.array_equal(weight, weight[groups.first][groups.number]):
                table.warn(
                    f"{table.find('weight')!r} is not used. If it holds sampling "
                    "weights, give columns={'sampling_weight': ...} (command line: --column)"
                )
        return None
    given = table.numbers("sampling_weight")
    table.refuse(given < 0, lambda row: f"{given[row]:g} is below 0", "sampling_weight")
    return _shared(groups, given, "as its sampling weight", "give the same on each of its rows")


def _shared(groups: Groups, given: Floats, what: str, advice: str) -> Floats:
    """Return each group's value, and raise an error if the rows of a group disagree on it."""
    first = given[groups.first][groups.number]
    groups.refuse(
        np.flatnonzero(given != first),
        lambda row: f"has {given[row]:,.13g} {what} here and {first[row]:,.13g} above: {advice}",
    )
    return given[groups.first]
