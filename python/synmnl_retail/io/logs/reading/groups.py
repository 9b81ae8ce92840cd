"""The visits or periods that a table's rows belong to."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from synmnl_retail.common import Ints
from synmnl_retail.io.logs.reading import dates
from synmnl_retail.io.logs.reading.cells import is_ascii, numbered
from synmnl_retail.io.table import Table


class Groups:
    """Each row's `number`, and each group's `first` row. `day` replaces the dates' text."""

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
        """The rows whose product is in their group already."""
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
    """Each row's time, from 0 and in order."""
    ranks = [np.zeros(len(table), np.int64)]
    for key in sorted(set(keys) - {"store"}, key=("date", "year", "week", "period").index):
        if dates.are_dates(table, key):
            ranks.append(dates.days(table, key))
        else:
            _doubt_labels(table, key)
        ranks.append(dates.rank(_spelt(table, key)))
    return np.unique(np.column_stack(ranks), axis=0, return_inverse=True)[1].ravel()


def _doubt_labels(table: Table, key: str) -> None:
    """Warn of a period that is not named as most are."""
    labels = table.text(key)
    distinct = labels.unique(maintain_order=True)
    is_dated = dates.look_like_dates(distinct)
    odd = dates.not_dates(distinct) if is_dated else distinct.filter(~distinct.str.contains(r"\d"))
    if 0 < 2 * len(odd) <= len(distinct):
        problem = f"{odd[0]!r} is read as a period, though it is not written as the others are"
        table.warn(problem, int((labels == odd[0]).arg_true()[0]), key)


def _spelt(table: Table, key: str) -> pl.Series:
    """Two spellings of a store would split its week, and count the visitors twice."""
    values = table.ids(key)
    if key == "visit":  # these are often codes in which case matters
        return values if is_ascii(values) else values.str.normalize("NFKC")
    labels = values.unique().cast(pl.String)
    spelt = labels.str.normalize("NFKC").str.to_lowercase()
    text = values.cast(pl.String)
    return (
        text if spelt.is_unique().all() and is_ascii(labels) else text.replace_strict(labels, spelt)
    )
