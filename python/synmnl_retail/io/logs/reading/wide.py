"""Tables with columns for each product, turned into those with a row for each."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl_retail.common import Floats
from synmnl_retail.io.logs.reading import cells
from synmnl_retail.io.logs.reading.columns import TIMES, Request, found, unused
from synmnl_retail.io.logs.reading.filler import NO_PURCHASE
from synmnl_retail.io.logs.reading.groups import Groups
from synmnl_retail.io.logs.reading.roles import with_sales
from synmnl_retail.io.table import IS_TOTAL, Sample, Table, heading_key, says, usual_headings

_SEPARATOR = r"\s*[._: ]\s*"
_KEYS = ("store", *TIMES, "date")
_UNITS = ("units", *usual_headings(["units"]))
_OFFERED = ("offered", *usual_headings(["offered"]))

# For each product, the heading of its column.
_Family = dict[str, str]


class Lengthened(NamedTuple):
    table: Table
    layout: str
    spread: dict[str, str]  # the role of each heading that belongs to a product


def lengthened(table: Table, asked: Request) -> Lengthened | None:
    """None if the table is not wide."""
    if table.has("product"):
        return None
    if table.has("chosen"):
        return _visits(table, asked)
    keys = [key for key in _KEYS if table.has(key)]
    if not keys or found(table, "units", "receipt") or table.candidates("product"):
        return None
    with suppress(InputError):  # rivals for a role may be the columns of several products
        long = with_sales(table)
        if long.has("product") and not Sample(long).is_numeric(found(long, "product")[0]):
            return None
        if long.has("product") and found(long, "units", "receipt"):
            return None
    periods = table.cells.select(pl.selectors.by_name(found(table, *keys))).drop_nulls()
    return (
        _totals(table, asked)
        if periods.is_unique().all() and len(Groups(table, keys)) == len(table)
        else None
    )


def _visits(table: Table, asked: Request) -> Lengthened | None:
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
    if not picked.keys() & listed.keys():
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
    return Lengthened(long.with_column(pl.Series("visit", long.rows)), "wide visits", spread)


def _totals(table: Table, asked: Request) -> Lengthened | None:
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
            cells.check_whole(own, "value", np.abs(np.nan_to_num(units[product])))
    whole = np.nansum(list(units.values()), axis=0)
    for product in [
        key
        for key, sold in units.items()
        if len(units) > 2 and np.all(2 * sold == whole) and len(set(sold)) > 2
    ]:
        ignored.append(sales[product])  # the sum of the others
        del units[product]
    if len(units) < 2:
        return None
    rest = f", but not {', '.join(map(repr, ignored))}" if ignored else ""
    some = ", ".join(map(repr, list(units)[:6])) + ", ..." * (len(units) > 6)
    what = f"{len(units):,} columns as the units of a product each"
    table.note(f"took {what} ({some}){rest}. A blank is not offered")
    sold = np.column_stack(list(units.values()))
    products = {each: each for each in units}
    long, spread = _long(
        table, asked, products, {"units": np.nan_to_num(sold)}, 1.0 * ~np.isnan(sold)
    )
    return Lengthened(long, "wide totals", spread | {sales[each]: "units" for each in units})


def _long(
    table: Table, asked: Request, products: dict[str, str], columns: dict[str, Any], offered: Floats
) -> tuple[Table, dict[str, str]]:
    """`columns` and `offered` have a row for each of the table's, and a column a product.

    `products` has the id of each, by its name in the headings.
    """
    spread = {}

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
            raise table.error(
                f"no columns such as '{name}.{next(iter(products))}' for the feature {name!r}"
            )
        columns[f"feature {name}"] = values
    if asked.price is not None and "price" not in columns:
        raise table.error(
            f"no columns such as '{asked.price}.{next(iter(products))}' for the price"
        )

    row = np.repeat(np.arange(len(table)), len(products))
    long: dict[str, Any] = {name: values.ravel() for name, values in columns.items()}
    long |= {"product": pl.Series([*products.values()] * len(table)), "offered": offered.ravel()}
    shared = [each for each in (*_KEYS, "visitors", "sampling_weight") if table.has(each)]
    for key in shared:
        if key == "visitors":
            long[key] = cells.quantities(table, key)[row]
        elif key == "sampling_weight":
            long[key] = table.numbers(key)[row]
        else:
            with suppress(InputError):  # totals have had theirs checked, and visits need none
                long[key] = table.ids(key).gather(row)
    table.tell(["chosen", *shared])
    rows = np.asarray(table.rows)[row]
    return Table(table.name, list(long), pl.DataFrame(long), rows, left_out=table.left_out), spread


def _family(table: Table, stem: str) -> _Family:
    """The columns such as price.tea, price_tea, tea price or price1."""
    spelt = r"[\s_-]*".join(map(re.escape, heading_key(stem)))
    forms = rf"{spelt}(?:{_SEPARATOR}|(?=\d+$))(.+)|(.+?){_SEPARATOR}{spelt}"
    pattern = re.compile(forms, re.IGNORECASE)
    matches = filter(None, map(pattern.fullmatch, table.headings))
    return {match[1] or match[2]: match[0] for match in matches}


def _named(table: Table, heading: str) -> Table:
    """The table, in which this column is "value"."""
    return replace(table, names={"value": heading})
