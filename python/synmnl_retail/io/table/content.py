"""Guessing what a table's columns hold, from their headings and a sample of their rows."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl_retail.common import Floats, Ints
from synmnl_retail.io.table.cells import Numerals
from synmnl_retail.io.table.headings import heading_key, word_groups
from synmnl_retail.io.table.table import Table

# Runs of rows keep the lines of a receipt together.
_RUNS, _RUN_ROWS = 20, 1000


class Sample:
    """Up to 20,000 rows of a table, in evenly spaced runs. Methods take names in `table.cells`."""

    def __init__(self, table: Table, *, most_rows: int = _RUNS * _RUN_ROWS) -> None:
        if len(table) > most_rows:
            first = np.linspace(0, len(table) - _RUN_ROWS, _RUNS, dtype=np.int64)
            table = table.take((first[:, None] + np.arange(_RUN_ROWS)).ravel())
        self.table = table
        self._texts: dict[str, pl.Series] = {}
        self._numbers: dict[str, Floats] = {}
        self._hashed: dict[tuple[str, ...], pl.Series] = {}

    def text(self, name: str) -> pl.Series:
        """Return a column as trimmed text, with null for an empty cell."""
        if name not in self._texts:
            cells = self.table.cells[name]
            if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
                cells = pl.Series(name, [None] * len(cells))
            self._texts[name] = cells.cast(pl.String).str.strip_chars().replace("", None)
        return self._texts[name]

    def labels(self, name: str) -> list[str]:
        """Return a column's distinct values as text, the most frequent first, without blanks."""
        cells = self.text(name).drop_nulls()
        order = np.argsort(-cells.unique_counts().to_numpy().astype(np.int64), kind="stable")
        return cells.unique(maintain_order=True).gather(order).to_list()

    def numbers(self, name: str) -> Floats:
        """Return a column as floats, with NaN where a cell is not a number."""
        if name not in self._numbers:
            numerals = Numerals(self.text(name))
            mark = self.table.decimal or numerals.mark or "."
            self._numbers[name] = numerals.read(mark).to_numpy()
        return self._numbers[name]

    def is_numeric(self, name: str) -> bool:
        """Return whether more than half of a column's filled cells are numbers."""
        return bool(2 * np.isfinite(self.numbers(name)).sum() > self.text(name).count())

    def whole_numbers(self, name: str) -> Floats:
        """Return a column's numbers if most of them are integers, or else an empty array."""
        numbers = self.numbers(name)
        numbers = numbers[np.isfinite(numbers)]
        is_whole = self.is_numeric(name) and np.mean(numbers % 1 == 0) > 0.6
        return numbers if is_whole else numbers[:0]

    def codes(self, *names: str) -> Ints:
        """Return a group number for each row. Rows that agree in these columns share one."""
        return np.unique(self._hashes(names).to_numpy(), return_inverse=True)[1]

    def count(self, *names: str) -> int:
        """Return how many distinct combinations of values these columns have."""
        return self._hashes(names).n_unique()

    def follows(self, name: str, *others: str) -> bool:
        """Return whether the values of the `others` columns determine that of column `name`."""
        return self.count(name, *others) == self.count(*others)

    def _hashes(self, names: tuple[str, ...]) -> pl.Series:
        if names not in self._hashed:
            keys = {str(k): self.text(name) for k, name in enumerate(names)}
            self._hashed[names] = pl.DataFrame(keys or {"": np.zeros(len(self.table))}).hash_rows()
        return self._hashed[names]


def grows_with(amounts: Floats, units: Floats, group: Ints) -> bool | None:
    """Return True if the amounts grow with the units sold, as line totals do and prices do not.

    Rows are compared only within their `group`, such as a product. Returns False if the amounts
    stay level as the units change, and None if the evidence is too weak to tell.
    """
    known = (amounts > 0) & (units > 0) & np.isfinite(amounts + units)
    _, group, size = np.unique(group[known], return_inverse=True, return_counts=True)

    def spread(values: Floats) -> float:
        return float(np.square(values - (np.bincount(group, values) / size)[group]).sum())

    as_they_are = spread(np.log(amounts[known])) + 1e-12
    ratio = (spread(np.log(amounts[known] / units[known])) + 1e-12) / as_they_are
    # One reading must halve the other's spread, and be a hundred times as likely.
    evidence = abs(np.log(ratio))
    if evidence < np.log(2) or evidence * (len(group) - len(size)) / 2 < np.log(100):
        return None
    return ratio < 1


def guessing(table: Table, *columns: str) -> Table:
    """Return the table with a guess for each of these columns that has just one usual heading."""
    for column in columns:
        if column in table.names or column in table.guessed:
            continue
        if column not in ("units", "margin_percent") and table.has(column):
            continue
        if len(found := table.candidates(column)) == 1:
            guessed = table.guess(column, found[0])
            table = table if column == "units" and is_revenue(guessed) else guessed
    return table


def with_store(table: Table, stores: set[str] | None = None) -> Table:
    """Return the table with a heading such as "Branch" taken for its column "store".

    If the `stores` are known, the column must name at least one of them.
    """
    found = guessing(table, "store")
    worded = [each for group in word_groups("store", table.headings) for each in group]
    if not found.has("store") and len(worded) == 1:
        found = found.guess("store", worded[0])
    if not found.is_guessed("store"):
        return table
    if stores is not None and stores.isdisjoint(Sample(found).labels(found.raw("store").name)):
        return table
    found.tell(["store"])
    return found


def doubt_unused_stores(table: Table, used: Collection[str], stores: set[str], by: str) -> None:
    """Warn if an unused column holds store names. Its heading was probably meant to be `by`."""
    taken, sample = {table.find(each) for each in used}, Sample(table)
    for name in (each for each in table.cells.columns if each not in taken):
        if (labels := sample.labels(name)) and stores.issuperset(labels):
            table.warn(f"every {by} gets all rows. If {name!r} says which, head it {by!r}")


def is_revenue(table: Table) -> bool:
    """Return whether the column guessed to be the units holds money, as "Sales" often does."""
    if table.currency("units"):
        return True
    if heading_key(table.guessed["units"]) != "sales":
        return False
    with suppress(InputError), np.errstate(all="ignore"):
        sales, priced = table.numbers("units", blank=0.0), guessing(table, "price")
        if np.any(sales % 1):
            return True
        units = sales / priced.numbers("price")
        return bool(np.allclose(units, units.round()) and np.any(units != sales))
    return False


def recognised(table: Table, expect: Collection[str]) -> Table:
    """Return the table with guessed headings for the `expect`ed columns that it needs and lacks."""
    table = guessing(table, *(each for each in ("product", "source", "target") if each in expect))
    if "profit" in expect and (table.names.keys() & {"price", "cost"} or not table.has("profit")):
        table = guessing(table, "price", "cost")
        if not (table.has("profit") or all(map(table.has, ("price", "cost")))):
            table = guessing(table, "profit", "margin_percent")
    if "weight" in expect and not (table.has("weight") or table.has("utility")):
        table = guessing(table, "units")
    return table
