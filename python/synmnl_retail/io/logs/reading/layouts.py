"""Reshaping a log, which may have columns for each product or period, to a long table."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl._internal import some
from synmnl_retail.common import Floats
from synmnl_retail.io.logs.reading import cells, dates, filler, marks, misfits, roles
from synmnl_retail.io.logs.reading.columns import (
    LINE_TOTALS,
    NO_HEADING,
    TIMES,
    Request,
    names_of,
    unused,
    with_named_roles,
)
from synmnl_retail.io.logs.reading.filler import NO_PURCHASE
from synmnl_retail.io.logs.reading.forms import Groups
from synmnl_retail.io.table import (
    HAS_TOTAL,
    IS_TOTAL,
    Sample,
    Table,
    distinct,
    heading_key,
    matching,
    says,
    usual_headings,
    word_groups,
    words,
)

_SEPARATOR = r"\s*[._: ]\s*"
_KEYS = ("store", *TIMES, "date")
_UNITS = ("units", *usual_headings(["units"]))
_OFFERED = ("offered", *usual_headings(["offered"]))


class Reshaped(NamedTuple):
    """A log's table before and after it is reshaped to a row for each product and period."""

    judged: Table  # in the file's own shape, with its columns' roles
    long: Table
    name: str  # empty if the source is long
    spread: dict[str, str]  # the role of each column that is one product's or one period's


def _unpivot_products(table: Table, asked: Request) -> Reshaped | None:
    """Turn a table with columns for each product into a long one, or return None if it is long."""
    if table.has("product"):
        return None
    if table.has("chosen"):
        return _visits(roles.with_customer(table), asked)
    keys = [key for key in _KEYS if table.has(key)]
    if not keys or names_of(table, "units", "receipt") or table.candidates("product"):
        return None
    with suppress(InputError):  # rivals for a role may be the columns of several products
        long = roles.with_sales(table)
        if long.has("product") and not Sample(long).is_numeric(names_of(long, "product")[0]):
            return None
        if long.has("product") and names_of(long, "units", "receipt"):
            return None
    periods = table.cells.select(pl.selectors.by_name(names_of(table, *keys))).drop_nulls()
    is_once = periods.is_unique().all() and len(Groups(table, keys)) == len(table)
    return _totals(table, asked) if is_once else None


def _visits(table: Table, asked: Request) -> Reshaped | None:
    raw = table.raw("chosen")
    if raw.dtype.is_float() and (raw.fill_nan(None) % 1 == 0).all():
        raw = raw.fill_nan(None).cast(pl.Int64)
    chosen = raw.cast(pl.String).str.strip_chars().fill_null("")
    chosen = chosen.set(chosen.str.contains(NO_PURCHASE) | (chosen == "NA"), "")
    picked = {heading_key(each): each for each in chosen.unique(maintain_order=True) if each}
    stems = [asked.price or "price", *asked.features, *_OFFERED]
    listed = {heading_key(each): each for stem in stems for each in _family(table, stem)}
    listed = {key: each for key, each in listed.items() if not re.match(NO_PURCHASE, each)}
    # A choice of `choice2`, or of 2, is that of price2 or alt2_price.
    by_number = {re.sub(r"\D", "", key): key for key in listed}
    if not picked.keys() & listed.keys() and "" not in by_number and len(by_number) == len(listed):
        picked = {by_number.get(re.sub(r"\D", "", key), key): x for key, x in picked.items()}
    if picked.keys() & listed.keys():
        # PriceDiff, beside PriceA and PriceB, is no product.
        spaced = {
            heading_key(each) for stem in stems for each in _family(table, stem, joined=False)
        }
        listed = {k: x for k, x in listed.items() if k in picked or k in spaced or len(k) < 3}
    elif names := _by_position(table, list(picked.values()), list(listed.values())):
        chosen = chosen.replace(names)
        picked = {heading_key(each): each for each in names.values() if each}
    else:
        return None
    for key in picked.keys() - listed.keys():
        if key == "0":  # how numbered choices say that none was made
            chosen = chosen.replace(picked[key], "")
            continue
        row = int((chosen == picked[key]).arg_true()[0])
        raise table.error(f"{picked[key]!r} has no columns, as the others have", row, "chosen")
    numbers = {heading_key(picked.get(key, key)): k for k, key in enumerate(listed)}
    distinct = chosen.unique()
    position = [numbers.get(heading_key(each), -1) for each in distinct]
    choice = chosen.replace_strict(distinct, position).to_numpy()
    columns = {"chosen": 1.0 * (choice[:, None] == np.arange(len(listed)))}
    products = {each: picked.get(key, each) for key, each in listed.items()}
    long, spread = _long(table, asked, products, columns, np.ones_like(columns["chosen"]))
    return Reshaped(table, long.with_column(pl.Series("visit", long.rows)), "wide visits", spread)


def _by_position(table: Table, choices: list[str], products: list[str]) -> dict[str, str]:
    """Map choices given as 1 to n, or 0 to n - 1, to the products in the order of their columns."""
    if len(products) < 2 or not choices or not all(re.fullmatch(r"\d+(\.0+)?", x) for x in choices):
        return {}
    numbers = {int(float(each)) for each in choices}
    is_long = table.has("visit") and not table.raw("visit").is_unique().all()
    # In a long table, a choice of 0 or 1 is a flag.
    is_flag = max(numbers) < 2 and (len(products) > 2 or roles.with_name(table).has("name"))
    if is_long or is_flag or max(numbers) > len(products) + (0 not in numbers):
        return {}
    first = 0 if 0 in numbers and len(products) not in numbers else 1
    names = dict(enumerate(products, first))
    order = some([f"{k} is {names.get(k, 'no purchase')!r}" for k in sorted(numbers)], 6)
    table.warn(
        f"its numbers are taken to follow the order of the columns: {order}", column="chosen"
    )
    return {each: names.get(int(float(each)), "") for each in choices}


def _totals(table: Table, asked: Request) -> Reshaped | None:
    free = set(unused(table))
    families = ({k: v for k, v in _family(table, stem).items() if v in free} for stem in _UNITS)
    if (sales := next(filter(None, families), None)) is None:
        stems = [asked.price or "price", "cost", *asked.features, *_OFFERED]
        taken = {each for stem in stems for each in _family(table, stem).values()}
        sales = {each: each for each in table.headings if each in free and each not in taken}
    units, ignored = {}, []
    for product, heading in sales.items():
        own = _named(table, heading)
        has_digits = own.raw("value").cast(pl.String).str.contains(r"\d").any()
        if not has_digits or re.match(IS_TOTAL, product) or says("beside", product):
            ignored.append(heading)
        else:
            units[product] = cells.quantities(own, "value", np.nan)
    # Fractions in a few columns are no weighed goods, but something else such as a temperature.
    fractional = [key for key, sold in units.items() if np.any(np.nan_to_num(sold) % 1)]
    for key, sold in units.items():
        sold = np.abs(np.nan_to_num(sold))
        sold = sold.round() if 2 * len(fractional) > len(units) else sold
        cells.check_whole(_named(table, sales[key]), "value", sold)
    whole = np.nansum(list(units.values()), axis=0)
    for product, sold in list(units.items()) if len(units) > 2 else ():
        error, is_called = np.abs(2 * sold - whole), re.search(HAS_TOTAL, product)
        is_near = np.mean(error <= np.minimum(np.sqrt(len(units)), sold / 50)) >= 0.75
        is_sum = np.all(error < 1e-6) and len(set(sold)) > 2
        if is_sum or (is_near and (is_called or len(set(sold)) > 5)):
            ignored.append(sales[product])
            del units[product]
        elif (is_near and len(set(sold)) > 2) or (is_called and np.all(2.1 * sold >= whole)):
            table.warn(f"{sales[product]!r} is read as a product, but may be a sum of others")
    if len(units) < 2:
        return None
    rest = f", but not {', '.join(map(repr, ignored))}" if ignored else ""
    some = ", ".join(map(repr, list(units)[:6])) + (", ..." if len(units) > 6 else "")
    what = f"{len(units):,} columns as the units of a product each"
    table.note(f"took {what} ({some}){rest}. A blank is not offered")
    sold = np.column_stack(list(units.values()))
    products = {each: each for each in units}
    offered = np.where(np.isnan(sold), 0.0, 1.0)
    long, spread = _long(table, asked, products, {"units": np.nan_to_num(sold)}, offered)
    return Reshaped(table, long, "wide totals", spread | {sales[each]: "units" for each in units})


def _long(
    table: Table,
    asked: Request,
    products: dict[str, str],
    columns: dict[str, Floats],
    offered: Floats,
) -> tuple[Table, dict[str, str]]:
    """Build a table with a row for each row and product, and map the wide headings to roles.

    `columns` and `offered` hold rows x products matrices. `products` maps each product's name in
    the headings to its id.
    """
    spread, example = {}, next(iter(products))

    def matrix(
        role: str, stem: str, read: Callable[[Table, str], Any], absent: float
    ) -> Floats | None:
        family = {heading_key(each): heading for each, heading in _family(table, stem).items()}
        if not family.keys() & map(heading_key, products):
            return None
        values = np.full(offered.shape, absent)
        for k, product in enumerate(products):
            if heading := family.get(heading_key(product)):
                values[:, k] = read(_named(table, heading), "value")
                spread[heading] = role
        return values

    for stem in _OFFERED:
        if (flags := matrix("offered", stem, partial(cells.flags, blank=0), 1.0)) is not None:
            offered = offered * flags
    names = {"price": asked.price or "price", "cost": "cost"}
    for column, stem in names.items():
        try:
            if (values := matrix(column, stem, cells.amounts, np.nan)) is not None:
                columns[column] = values
        except InputError:
            if column == "price" and asked.price is not None:
                raise
    if "chosen" in columns and "price" in columns:
        price = columns["price"]
        offered = offered * (~np.isnan(price) | np.isnan(price).all(axis=0))
    for name in asked.features:
        values = matrix("feature", name, cells.feature, 0.0)
        if values is None and table.has(f"feature {name}"):  # the same for all products
            values = np.tile(cells.feature(table, f"feature {name}")[:, None], len(products))
        if values is None:
            raise table.error(f"no columns such as '{name}.{example}' for the feature {name!r}")
        columns[f"feature {name}"] = values
    if asked.price is not None and "price" not in columns:
        raise table.error(f"no columns such as '{asked.price}.{example}' for the price")

    row = np.repeat(np.arange(len(table)), len(products))
    long: dict[str, Floats | pl.Series] = {name: values.ravel() for name, values in columns.items()}
    long |= {"product": pl.Series([*products.values()] * len(table)), "offered": offered.ravel()}
    shared = [
        each for each in (*_KEYS, "visitors", "sampling_weight", "customer") if table.has(each)
    ]
    for key in shared:
        if key == "visitors":
            long[key] = cells.quantities(table, key)[row]
        elif key == "sampling_weight":
            long[key] = table.numbers(key)[row]
        elif key == "customer":
            long[key] = table.whole_column(key).gather(row)
        else:
            with suppress(InputError):  # totals have had theirs checked, and visits need none
                long[key] = table.ids(key).gather(row)
    table.tell(["chosen", *shared])
    rows = np.asarray(table.rows)[row]
    result = Table(table.name, list(long), pl.DataFrame(long), rows, left_out=table.left_out)
    result = result.guess("customer", "customer") if "customer" in long else result
    return replace(result, is_trial=table.is_trial), spread


def _family(table: Table, stem: str, *, joined: bool = True) -> dict[str, str]:
    """Map each product to its column for `stem`, such as price.tea, tea price or price1.

    With `joined`, a table that has none of those may have PriceA or TeaPrice.
    """
    spelt = "(?i:" + r"[\s_-]*".join(map(re.escape, heading_key(stem))) + ")"
    forms = [rf"{spelt}(?:{_SEPARATOR}|(?=\d+$))(.+)|(.+?){_SEPARATOR}{spelt}"]
    if joined:
        forms.append(rf"{spelt}((?<=[a-z])[A-Z].*|[A-Za-z])|(.*[a-z\d]|[A-Z])(?=[A-Z]){spelt}")
    for form, fewest in zip(forms, (1, 2), strict=False):
        matches = filter(None, map(re.compile(form).fullmatch, table.headings))
        if len(family := {match[1] or match[2]: match[0] for match in matches}) >= fewest:
            return family
    return {}


def _named(table: Table, heading: str) -> Table:
    """Return a view of the table in which the column with this heading is called "value"."""
    return replace(table, names={"value": heading})


# What spreadsheets show for 0.
_DASH = r"^\s*[-–—]\s*$"


def periods_across(table: Table) -> list[str]:
    """Return the columns whose headings are dates or periods, if the table is laid out so."""
    if names_of(table, "date", "week", "period", "chosen", "visit", "receipt"):
        return []
    names = pl.Series(unused(table), dtype=pl.String)
    dated = names.filter(~names.is_in(dates.not_dates(names).implode())).to_list()
    numbered = [name for name in names if says("across", name)]
    bare = [int(name) for name in numbered if name.isdecimal()]
    if len(bare) > 1 and np.median(np.diff(bare)) != 1:  # these are rather ids, or sales
        numbered = [name for name in numbered if not name.isdecimal()]
    months = [name for name in names if dates.is_month(words(name))]
    periods = max(dated, numbered, months, key=len)
    others = [name for name in names if name not in set(periods)]
    # Beside a column of periods, headings that are numbers are products.
    is_timed = any(says(role, name) for name in others for role in ("date", "week", "period"))
    is_across = 2 <= len(periods) < table.cells.width and (len(dated) > 1 or not is_timed)
    return periods if is_across else []


def _unpivot_periods(table: Table, periods: list[str]) -> Table:
    """Turn a table with a column for each period into one with a row for each filled cell."""
    sold = np.empty((len(table), len(periods)))
    for k, name in enumerate(periods):
        own = replace(table, names={"value": name})
        sold[:, k] = cells.quantities(own, "value", np.nan)
        sold[matching(own.raw("value"), _DASH), k] = 0
    blank = np.asarray(np.isnan(sold).all(axis=1))
    table, sold = table.drop_rows(blank, "they have no units"), sold[~blank]
    row, period = np.nonzero(~np.isnan(sold))
    kept = [name for name in table.cells.columns if name not in set(periods)]
    select = pl.selectors.by_name(kept)
    stored = None if table.stored is None else table.stored.select(select)
    long = replace(table, headings=kept, cells=table.cells.select(select), stored=stored)
    long = replace(long.take(row), whole=None)
    labels = pl.Series(periods)
    role = "date" if dates.readings(labels) else "period"
    time, units = distinct([role, "units"], kept)
    long = long.with_column(labels.gather(period).alias(time))
    long = long.with_column(pl.Series(units, sold[row, period]))
    # Any sums in the other columns are over all the periods.
    names = {
        **dict.fromkeys(("date", *LINE_TOTALS.values()), NO_HEADING),
        role: time,
        "units": units,
    }
    long = replace(long, names={**long.names, **names})
    # A pivot table has any heading in its corner, or none.
    is_named = (
        long.has("product") or long.candidates("product") or any(word_groups("product", kept))
    )
    is_open = kept[0] in unused(long) and not says("store", kept[0])
    return long.guess("product", kept[0]) if is_open and not is_named else long


def reshape(source: Table, asked: Request) -> Reshaped:
    """Give the columns their roles, drop the rows that are no sales, and make the table long."""
    table = filler.without_headers(with_named_roles(source, asked))
    if periods := periods_across(table):
        table.note(f"took {len(periods):,} columns, from {periods[0]!r}, as the units of a period")
        table = _unpivot_periods(table, periods)
    table = filler.without_period_totals(roles.with_periods(table))
    if not len(table):
        raise table.error("the log has no rows")
    layout = None if periods else _unpivot_products(table, asked)
    if layout is None:
        judged = roles.with_sales(table)
        has_more = names_of(judged, "visit", "receipt") != names_of(table, "visit", "receipt")
        table = _cleaned(filler.without_period_totals(judged) if has_more else judged)
        name = "dates across the top" if periods else ""
        layout = Reshaped(table, table, name, dict.fromkeys(periods, "units"))
    for reason, rows in layout.long.left_out.items():
        if reason != "they are empty":
            table.note(f"left out {len(rows):,} of the rows, from row {rows[0]}, as {reason}")
    return layout


def _cleaned(table: Table) -> Table:
    if not table.has("product"):
        raise misfits.unknown_layout(table, "product")
    table = roles.with_receipts_filled(table)
    table = marks.with_no_choice(roles.with_rivals_judged(table, "product"))
    table = table if table.has("chosen") else roles.with_rivals_judged(table, "units")
    table = filler.tidied(table)
    if not table.has("chosen") or "units" in table.names:
        table = roles.with_line_totals(roles.with_divisor(marks.without_voids(table)))
    if not len(table):
        raise table.error(f"no row is left, as {' or '.join(table.left_out)}")
    misfits.check_products(table)
    return table
