"""The roles that a log's columns can have, and the options by which the user assigns them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from synmnl import InputError
from synmnl_retail.common import shell_quote
from synmnl_retail.io.formats import TableFile, without_empty_rows
from synmnl_retail.io.table import Table, heading_key

TIMES = ("year", "week", "period")
# A column with one of these headings has that role.
COLUMNS = (
    *("visit", "product", "chosen", "offered", "store", *TIMES, "date"),
    *("receipt", "units", "visitors", "sampling_weight"),
)
# For a price or a cost, the role of a column that has it for all the units of its row.
LINE_TOTALS = {"price": "revenue", "cost": "total_cost"}
# These mark rows by their labels, in any number of columns.
MARKS = ("void", "return", "no_choice")
ROLES = (*COLUMNS, "customer", "name", "price_per", *LINE_TOTALS, *LINE_TOTALS.values(), *MARKS)
NO_HEADING = "\0"  # given as the heading of a role that has no column
_SHELVES = ("inferred", "listed", "between", "always")


class Request(NamedTuple):
    """The user's choice of price, features, period and shelf rule, as in `read_choices`."""

    price: str | None = None
    features: tuple[str, ...] = ()
    period: str | None = None
    shelf: str | None = None


def request(price: Any, features: Any, period: Any, shelf: Any) -> Request:
    if not (price is None or isinstance(price, str)):
        raise InputError(f"price must be the name of a column, not {type(price).__name__}")
    is_list = isinstance(features, Iterable) and not isinstance(features, str)
    names = tuple(features) if is_list else (features,)
    if not all(isinstance(name, str) for name in names):
        raise InputError("features must be a list of names of columns")
    keys = [heading_key(name) for name in (price or "", *names)]
    for name, key in zip(names, keys[1:], strict=True):
        if keys.count(key) > 1 or (name == "price" and price is not None):
            raise InputError(f"{name!r} is named twice among the price and the features")
    for name, value, allowed in ("period", period, ("day", "week")), ("shelf", shelf, _SHELVES):
        if not (value is None or (isinstance(value, str) and value in allowed)):
            raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    return Request(price, names, period, shelf)


def log_table(source: TableFile, names: dict[str, str]) -> Table:
    table = source.table(COLUMNS, names, usual=True, tidy=False)
    return without_empty_rows(replace(table, guessed={}))


def with_named_roles(table: Table, asked: Request) -> Table:
    """Return the table with the roles that the user assigned, checking that the columns exist."""
    table.check_names(ROLES)
    names = {role: heading or NO_HEADING for role, heading in table.names.items()}
    cells = table.cells.with_columns(**table.local_times)  # a sale is of the shop's own day
    table = replace(table, names=names, cells=cells, local_times={})
    for role, heading in names.items():
        if heading != NO_HEADING and role not in MARKS:
            table = table if table.has(role) else joined(table, parts(table, heading))
            table.raw(role)
    taken = {f"feature {name}": name for name in asked.features}
    if asked.price not in (None, "price") or (asked.price and table.has("price")):
        taken["price"] = asked.price if asked.price != "price" else names.get("price", "price")
    # A column that the user gave another meaning does not keep that of its heading.
    meant = {
        heading_key(heading) for each in (names | taken).values() for heading in each.split("+")
    }
    hidden = [r for r in ROLES if heading_key(r) in meant or r not in (*COLUMNS, *LINE_TOTALS)]
    return replace(table, names=names | taken, guessed=dict.fromkeys(hidden, NO_HEADING))


def column(table: Table, heading: str) -> str | None:
    """Return the name in `table.cells` of the column with this heading, or None."""
    return replace(table, names={"": heading}).find("") if heading else None


def parts(table: Table, given: str) -> list[str]:
    """Split a key such as `respondent+task` into headings, unless it is itself a heading."""
    return [given] if "+" not in given or given in table.headings else given.split("+")


def joined(table: Table, headings: list[str]) -> Table:
    """Return the table with an added column, named `a+b`, that joins the cells of those columns."""
    if len(headings) == 1:
        return table
    texts = [replace(table, names={"key": each}).whole_column("key") for each in headings]
    cells = [pl.lit(text).cast(pl.String).str.strip_chars().replace("", None) for text in texts]
    key = pl.select(pl.concat_str(cells, separator=" ", ignore_nulls=True)).to_series()
    return table.with_column(key.alias("+".join(headings)))


def names_of(table: Table, *roles: str) -> list[str]:
    """Return the names in `table.cells` of the columns that have these roles, skipping the rest."""
    return [table.raw(role).name for role in roles if table.has(role)]


def unused(table: Table) -> list[str]:
    """Return the names in `table.cells` of the columns that have no role yet."""
    roles = [each for each in {*ROLES, *table.names} if each not in MARKS and table.has(each)]
    taken = {part for role in roles for part in columns_of(table, role)}
    return [name for name in table.cells.columns if name not in taken]


def columns_of(table: Table, role: str) -> list[str]:
    """Return the name of a role's column and, if it is a key such as `a+b`, those of its parts."""
    if (name := table.first(role)) is None:
        return []
    return [name, *filter(None, (column(table, each) for each in name.split("+") if "+" in name))]


def flag_for(role: str, given: str) -> str:
    """Return the words that tell a user how to give a role, in Python and on the command line."""
    return f"columns={{{role!r}: {given!r}}} (command line: --column {role}={shell_quote(given)})"
