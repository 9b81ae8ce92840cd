"""The three long forms of a log: single visits, totals and till lines."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl._internal import Ids, warn
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs import FEW_PERIODS, MAX_COUNT, not_offered, too_many_units, totals
from synmnl_retail.io.logs.reading import cells, dates, misfits
from synmnl_retail.io.logs.reading.columns import TIMES, Request, found, unused
from synmnl_retail.io.logs.reading.groups import Groups, stores, times
from synmnl_retail.io.logs.reading.rows import Sets, regrouped
from synmnl_retail.io.table import Sample, Table, says

T = TypeVar("T")

_TILL = ". If these are till lines, give period='day' or 'week' (command line: --period)"


class LongForm(NamedTuple):
    kind: str  # "visits", "totals" or "till"
    set: Ints  # of each row
    units: Floats
    offered: Mask
    sets: Sets
    used: list[str]  # our columns


def form_of(table: Table, asked: Request, product: Ints, ids: Ids, sold: Mask) -> LongForm:
    """`sold` is False for the rows of no purchase."""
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
        _refuse_repeats(
            groups, product, ids, "" if table.has("visitors") or not has_time else _TILL
        )
        cells.check_whole(table, "units", units, -MAX_COUNT)
        return _summed("totals", groups, asked, product, ids, units, sold)
    day = dates.days(table, "date") if table.has("date") else None
    groups = Groups(table, keys if day is None else ["store"] * table.has("store") + ["date"], day)
    return _summed("till", groups, asked, product, ids, units, sold)


def _refuse_repeats(groups: Groups, product: Ints, ids: Ids, advice: str = "") -> None:
    if len(repeats := groups.repeats(product)):
        advice = misfits.telling_apart(groups.table) + advice
        groups.refuse(repeats, lambda row: f"lists {ids.name(product[row])} twice{advice}")


def _periods(table: Table, keys: list[str], product: Ints) -> Groups:
    """A date beside a week names the period only if it is needed to."""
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
    """The columns that may hold the time of each sale."""
    sample = Sample(table)
    names = [*found(table, "date"), *(each for each in unused(table) if says("clock", each))]
    return list(map(sample.text, names)) if table.has("date") else []


def _visits(table: Table, asked: Request, product: Ints, ids: Ids) -> LongForm:
    if asked.shelf not in (None, "listed"):
        raise table.error("single visits list what was offered, so shelf does not apply")
    if not table.has("visit"):
        raise misfits.unknown_layout(table, "visit")
    groups = Groups(table, ["visit"])
    units = cells.flags(table, "chosen", blank=0).astype(np.float64)
    offered = _optional(groups, "offered", lambda: _offered(groups, product, ids, units))
    _refuse_repeats(groups, product, ids)
    chosen = np.bincount(groups.number, units)[groups.number]
    groups.refuse(
        np.flatnonzero(chosen * units > 1),
        lambda row: f"has {chosen[row]:.0f} choices, but a visit has at most one",
    )
    keys = [each for each in ("store", *TIMES, "date") if table.has(each)]
    sets = Sets(len(groups), None, None, None, _importance(groups))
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
    used = ["visit", "chosen", *["offered"] * (offered is not None), "sampling_weight"]
    offered = units >= 0 if offered is None else offered
    return LongForm(
        "visits", groups.number, units, offered, sets, used + keys * (sets.time is not None)
    )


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
    used = [*groups.keys, "units", *["receipt"] * (kind == "till"), "sampling_weight"]
    used += ["date"] * (period is not None and "date" not in used)
    used += ["offered"] * (offered is not None) + ["visitors"] * (visitors is not None)
    offered = np.ones(len(table), np.bool_) if offered is None else offered
    return LongForm(kind, number, units, offered, sets, used)


def _rounded_days(table: Table, period: str) -> Ints:
    """Days, or weeks that begin on Monday, numbered from 0 in order."""
    column = next(filter(table.has, ("date", "week", "period")), "date")
    day = dates.days(table, column)
    return np.unique(day if period == "day" else (day + 3) // 7, return_inverse=True)[1]


def _optional(groups: Groups, column: str, read: Callable[[], T]) -> T | None:
    """A column under a heading that was only guessed is left out if it does not fit."""
    if not groups.table.has(column):
        return None
    try:
        return read()
    except InputError as error:
        if not groups.table.is_guessed(column):
            raise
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
    """The value that all the rows of each group have."""
    first = given[groups.first][groups.number]
    groups.refuse(
        np.flatnonzero(given != first),
        lambda row: f"has {given[row]:,.13g} {what} here and {first[row]:,.13g} above: {advice}",
    )
    return given[groups.first]
