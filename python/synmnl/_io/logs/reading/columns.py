"""Which column of a log is which."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from synmnl._common import InputError
from synmnl._io.formats import TableFile, without_empty_rows
from synmnl._io.table import Table, guessing, heading_key

TIMES = ("year", "week", "period")
COLUMNS = (
    *("visit", "product", "chosen", "offered", "store", *TIMES, "date"),
    *("receipt", "units", "visitors", "sampling_weight"),
)
_ABSENT = "\0"  # no heading
_SHELVES = ("inferred", "listed", "between", "always")


class Request(NamedTuple):
    """Options of `read_choices`."""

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


def recognised(table: Table, asked: Request) -> Table:
    """The table, with a usual heading for each of our columns that it lacks."""
    taken = {f"feature {name}": name for name in asked.features}
    if asked.price is not None and (asked.price != "price" or table.has("price")):
        taken["price"] = asked.price
    table = replace(table, names={**table.names, **taken})
    # A column that the user gave another meaning does not keep that of its heading.
    meant = {heading_key(heading) for heading in table.names.values()}
    hidden = [each for each in COLUMNS if heading_key(each) in meant and each not in table.names]
    table = replace(table, guessed=dict.fromkeys(hidden, _ABSENT))
    if not table.has("chosen"):
        table = table if table.has("units") else guessing(table, "units")
    others = [each for each in COLUMNS if each not in ("units", "chosen")]
    return guessing(table, *others, *["chosen"] * (not table.has("units")), "price", "cost")


def with_product(table: Table) -> Table:
    """A log that has no id for the product may have its name."""
    if table.has("product") or table.candidates("product"):
        return table
    return next((table.taking("product", each) for each in table.candidates("product_name")), table)
