"""A table's columns by our names, and errors that name the file, the row and the column."""

import shlex
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import polars as pl

from synmnl import InputError
from synmnl._internal import Notice, warn
from synmnl_retail.common import Ints, Mask
from synmnl_retail.io.table.headings import heading_key, usual_groups

# The columns known to hold numbers, and so trusted to show a table's decimal mark.
NUMBER_COLUMNS = ("profit", "price", "cost", "weight", "utility", "no_purchase", "boost")


class Lack(NamedTuple):
    """A column that a table needs."""

    column: str
    instead: str = ""  # what else would do
    advice: str = ""  # in place of how to name it
    likely: Sequence[str] = ()  # the headings that may be it, if not the usual ones


@dataclass(frozen=True, eq=False)
class NamedColumns:
    """Columns under their user's headings. Methods take our name for a column, as in "profit".

    Attributes
    ----------
    name
        What messages call the table.
    headings
        As the user wrote them. The columns of `cells` have the same names, made distinct.
    cells
        The rows below the header.
    rows
        The number under which the user sees each row.
    names
        Our name for a column -> the user's heading, where they differ.
    guessed
        The same, for headings that were recognised and not named.
    """

    name: str
    headings: Sequence[str]
    cells: pl.DataFrame
    rows: range | Ints
    names: Mapping[str, str] = field(default_factory=dict)
    guessed: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    def __len__(self) -> int:
        return self.cells.height

    def error(
        self, problem: str, position: int | None = None, column: str | None = None
    ) -> InputError:
        """An error about the row at a position, a column, both or neither."""
        place = [self.name]
        if position is not None:
            place.append(f"row {self.rows[position]}")
        if column is not None:
            place.append(f"column {self.find(column) or column!r}")
        return InputError(f"{', '.join(place)}: {problem}")

    def refuse(self, wrong: Mask, problem: Callable[[int], str], column: str | None = None) -> None:
        """Raise an error about the first row that is wrong, if any is."""
        if wrong.any():
            raise self.error(problem(row := int(wrong.argmax())), row, column)

    def warn(self, problem: str, position: int | None = None, column: str | None = None) -> None:
        warn(str(self.error(problem, position, column)))

    def note(self, text: str) -> None:
        warn(f"{self.name}: {text}", Notice)

    def tell(self, used: Iterable[str], *more: str) -> None:
        """Say which headings were taken for these columns."""
        notes = [f"{self.guessed[each]!r} as {each}" for each in used if self.is_guessed(each)]
        if notes or more:
            self.note(f"took {', '.join([*notes, *more])}")

    def is_guessed(self, column: str) -> bool:
        return column in self.guessed and column not in self.names and self.has(column)

    def taking(self, column: str, heading: str) -> Self:
        return replace(self, guessed={**self.guessed, column: heading})

    def candidates(self, column: str) -> list[str]:
        """The usual headings for this column, of those that are not taken for another."""
        taken = set(map(heading_key, (*self.names.values(), *self.guessed.values())))
        for group in usual_groups(column):
            if found := [each for each in self.headings if heading_key(each) in group - taken]:
                return found
        return []

    def check_names(self, ours: Collection[str]) -> None:
        for column in self.names.keys() - set(ours):
            known = ", ".join(ours)
            raise InputError(f"columns maps our names ({known}) to yours: {column!r} is not ours")

    def find(self, column: str) -> str | None:
        """The name in `cells` of a column, or None if the table lacks it."""
        wanted, found = self._matches(column)
        if len(found) > 1:
            raise self.error(f"columns {found[0] + 1} and {found[1] + 1} are both {wanted!r}")
        return self.cells.columns[found[0]] if found else None

    def first(self, column: str) -> str | None:
        """As `find`, but two columns under one heading are no error."""
        return next((self.cells.columns[i] for i in self._matches(column)[1]), None)

    def has(self, column: str) -> bool:
        return bool(self._matches(column)[1])

    def _matches(self, column: str) -> tuple[str, list[int]]:
        wanted = self.names.get(column) or self.guessed.get(column, column)
        found = self._by_key.get(heading_key(wanted), [])
        return wanted, [i for i in found if self.headings[i] == wanted] or found

    @property
    def shown_headings(self) -> str:
        shown = ", ".join(repr(heading[:40]) for heading in self.headings[:12])
        return (shown or "none") + ", ..." * (len(self.headings) > 12)

    @property
    def number_columns(self) -> list[str]:
        """Those that it has of the columns that are known to hold numbers."""
        spare = {"margin_percent", "units"} & {*self.names, *self.guessed}
        columns = (*NUMBER_COLUMNS, *sorted(spare))
        return [column for column in columns if len(self._matches(column)[1]) == 1]

    def missing(self, *lacks: Lack) -> InputError:
        """The error for absent columns, with what to write to mend it."""
        columns = ", and no ".join(f"{self.names.get(c, c)!r}{instead}" for c, instead, *_ in lacks)
        sentences, pairs, flags = [f"no column {columns} among {self.shown_headings}"], [], []
        for column, _, _, likely in (each for each in lacks if not each.advice):
            if len(found := likely or self.candidates(column)) > 1:
                sentences.append(f"{column.capitalize()} could be {' or '.join(map(repr, found))}")
            pairs.append(f"{column!r}: {repr(found[0]) if found else '...'}")
            flags.append(f"--column {column}={shlex.quote((*found, '...')[0])}")
        if pairs:
            mapping = f"columns={{{', '.join(pairs)}}}"
            sentences.append(f"Name yours with {mapping} (command line: {' '.join(flags)})")
        return self.error(". ".join(sentences + [each.advice for each in lacks if each.advice]))

    def raw(self, column: str) -> pl.Series:
        """A column as it came."""
        found = self.find(column)
        if found is None:
            raise self.missing(Lack(column))
        return self.cells[found]

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, heading in enumerate(self.headings):
            positions.setdefault(heading_key(heading), []).append(position)
        # A column with a blank or a repeated heading goes by its name in `cells`.
        for position, name in enumerate(self.cells.columns):
            positions.setdefault(heading_key(name), [position])
        return positions
