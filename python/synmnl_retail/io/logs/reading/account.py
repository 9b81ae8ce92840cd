"""The summary of how a log was read, which `synmnl check` prints."""

import numpy as np

from synmnl import InputError
from synmnl._internal import Notice, warn
from synmnl_retail.io.logs.reading import cells, dates
from synmnl_retail.io.logs.reading.columns import (
    LINE_TOTALS,
    MARKS,
    NO_HEADING,
    ROLES,
    TIMES,
    Request,
    columns_of,
    names_of,
    with_named_roles,
)
from synmnl_retail.io.logs.reading.layouts import periods_across
from synmnl_retail.io.logs.reading.long import Parsed
from synmnl_retail.io.logs.reading.marks import is_additive, marks_of, settled_marks, with_mark
from synmnl_retail.io.logs.reading.roles import with_periods
from synmnl_retail.io.table import Account, Table, account_of, recognised, says

_LAYOUTS = {"till": "till lines", "totals": "totals", "visits": "single visits"}
# A log may have these without using them.
_OPTIONAL = ("store", *TIMES, "date", "offered", "visitors", "customer")


def is_log(table: Table) -> bool:
    """Return whether a table is a sales log, as opposed to a catalogue with a row per product."""
    own = recognised(table, ["product", "profit", "weight"])
    has_profits = names_of(own, "profit", "margin_percent", "cost", "weight", "utility")
    if table.names.keys() - {*ROLES}:
        return not (has_profits or own.has("product"))
    table = with_named_roles(table, Request())
    if periods_across(table) or names_of(table, "week", "period", "chosen", "visit", "receipt"):
        return True
    table = with_periods(table)
    is_timed = names_of(table, "date", "receipt", "week", "period", "chosen")
    if not has_profits and (is_timed or not len(table)):
        return True
    names = names_of(own, "product") or [x for x in own.cells.columns if says("product", x)]
    is_listed = bool(names) and own.cells[names[0]].drop_nulls().is_unique().all()
    if not has_profits:
        has_amounts = any(
            says(x, name) for x in ("price", "units", "revenue") for name in own.headings
        )
        is_wide = not own.has("price") and sum(says("price", name) for name in own.headings) > 1
        return is_wide or not (is_listed and has_amounts)
    is_dated_sales = table.has("units") and not table.is_guessed("date") and not own.has("weight")
    return bool(is_timed) and (is_dated_sales or not is_listed)


def log_account(parsed: Parsed, asked: Request) -> Account:
    layout, form, table = parsed.layout, parsed.form, parsed.layout.judged
    idle = [role for role in _OPTIONAL if table.has(role) and role not in form.used]
    roles = {role: columns_of(table, role) for role in ROLES if role not in (*idle, *MARKS)}
    roles |= {role: [mark.name for mark in marks_of(table, role)] for role in MARKS}
    roles["feature"] = names_of(table, *(f"feature {name}" for name in asked.features))
    for name, role in layout.spread.items():
        roles[role].append(name)
    is_single = form.kind == "till" and not names_of(table, "units", "receipt")
    account = account_of(
        parsed.source,
        layout.long.left_out,
        roles,
        kind="log",
        layout=layout.name or ("a row a sale" if is_single else _LAYOUTS[form.kind]),
        flags=_flags(parsed, asked, idle),
        products=len(parsed.records.ids),
        stores=1 if form.sets.store is None else int(form.sets.store.max()) + 1,
        **_totals(parsed),
    )
    return _with_periods(account, parsed)


def _totals(parsed: Parsed) -> dict[str, float]:
    """Return the log's total units, revenue and visitors, where known, net of returns."""
    table, offers = parsed.table, parsed.records.offers
    units = np.where(parsed.product >= 0, parsed.form.units, 0)
    totals = {"units": round(float(units.sum()), 6)}
    if role := next(filter(table.has, ("revenue", "price")), None):
        try:
            money = cells.amounts(table, role) * (units if role == "price" else parsed.product >= 0)
        except InputError as error:
            warn(f"the revenue is unknown: {error}", Notice)
        else:
            if lacking := np.count_nonzero(np.isnan(money) & (units != 0)):
                table.note(f"the revenue lacks {lacking:,} of the rows, which have no {role}")
            money = np.where(units < 0, -np.abs(money), money)
            totals["revenue"] = round(float(np.nansum(money)), 6)
    is_counted = parsed.form.kind == "visits" or "visitors" in parsed.form.used
    if is_counted or not parsed.records.conditional:
        totals["visitors"] = int(offers.visits.sum())
    return totals


def _with_periods(account: Account, parsed: Parsed) -> Account:
    table, form, sets = parsed.table, parsed.form, parsed.form.sets
    keys = [key for key in (*TIMES, "date") if key in form.used and table.has(key)]
    if sets.time is None or not keys:
        return account
    # A day's or a week's rows may come in any order.
    rows = np.flatnonzero(np.isin(parsed.time, (parsed.time.min(), parsed.time.max())))
    labels = [table.take(rows).text(key) for key in keys]
    order = parsed.time[rows]
    distinct = table.text("date").unique(maintain_order=True) if keys == ["date"] else None
    if distinct is not None and (days := dates.readings(distinct)):
        day = labels[0].replace_strict(distinct, next(iter(days.values()))).to_numpy()
        ends = np.datetime_as_string(np.array([day.min(), day.max()], "datetime64[D]")).tolist()
    else:
        ends = [" ".join(x[int(k)] for x in labels) for k in (order.argmin(), order.argmax())]
    periods = len(np.unique(sets.time))
    return account._replace(periods=periods, first_period=ends[0], last_period=ends[1])


def _flags(parsed: Parsed, asked: Request, idle: list[str]) -> list[str]:
    """Return the command-line flags that name every column, so that nothing is guessed."""
    table, source, flags = parsed.layout.judged, parsed.source, []
    for role in ROLES:
        heading = table.names.get(role) or table.guessed.get(role, NO_HEADING)
        if role in MARKS and marks_of(table, role):
            heading = (with_mark if is_additive(table, role) else settled_marks)(table, role)
        elif role in idle and role in ("offered", "visitors", "customer"):
            heading = ""
        elif heading == NO_HEADING:
            heading = "" if source.names.get(role) == "" else NO_HEADING
        elif role not in MARKS and not set(columns_of(table, role)) & set(source.cells.columns):
            heading = NO_HEADING  # made from the headings across the top
        if heading != NO_HEADING and (role != "price" or asked.price is None):
            # Without the prefix, a price or a cost would be looked for in the products file.
            flags += ["--column", f"{'log.' if role in LINE_TOTALS else ''}{role}={heading}"]
    if asked.price is not None:
        flags += ["--price", table.first("price") or table.first("revenue") or asked.price]
    flags += [part for name in asked.features for part in ("--feature", name)]
    is_daily = parsed.form.kind == "till" and "date" in parsed.form.used
    period = asked.period or ("day" if is_daily else None)
    for flag, value in ("--period", period), ("--shelf", asked.shelf):
        flags += [flag, value] if value else []
    return flags
