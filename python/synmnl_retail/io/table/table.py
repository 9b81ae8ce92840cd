"""A user's table, with methods that select rows and read columns as ids, numbers or attributes."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from synmnl import InputError
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.table.cells import (
    DECIMAL_MARKS,
    SAMPLE_CELLS,
    Numerals,
    is_text,
    matching,
    unescape,
)
from synmnl_retail.io.table.convert import frame_columns, require_polars, uuids_as_text
from synmnl_retail.io.table.headings import IS_ERROR, NamedColumns, checked_names, distinct


class Unread(NamedTuple):
    """The cells of a column that could not be read, such as formulas with no result, and why."""

    rows: Ints | None  # their numbers, or None for all
    problem: str  # a message, in which {row} stands for the row's number


@dataclass(frozen=True, eq=False)
class Table(NamedColumns):
    """A user's table, with what is needed to turn its cells into ids and numbers.

    Attributes
    ----------
    unread
        By column of `cells`: the cells that are blank only because they could not be read.
    percent
        By column of `cells`: the rows whose numbers a workbook shows as percentages.
    decimal
        The decimal mark, if the user stated it.
    typed
        False if a cell of text may mean a number, as in a CSV file. There, a column of floats
        is one that was written with decimal points.
    bare
        True if no cell is padded or escaped.
    text_ids
        Whether ids are text even if the column holds integers, as they are in every file.
    stored
        For a workbook: the cells that it holds as numbers, with null in place of the others.
    doubt_point
        Whether `1.234` could be over a thousand even if no other cell has a decimal comma.
    whole
        The table that this one's rows were taken from, if any.
    left_out
        The numbers of the rows that were dropped, by a reason such as "they are totals".
    local_times
        By column of `cells`: zoned times as their own clock showed them, and not in UTC.
    """

    decimal: str | None = None
    typed: bool = True
    bare: bool = True
    text_ids: bool = False
    stored: pl.DataFrame | None = None
    doubt_point: bool = False
    whole: "Table | None" = None
    unread: Mapping[str, Unread] = field(default_factory=dict)
    percent: Mapping[str, Ints] = field(default_factory=dict)
    left_out: Mapping[str, Ints] = field(default_factory=dict)
    local_times: Mapping[str, pl.Series] = field(default_factory=dict)
    _shared_attributes: dict[str, NDArray[Any] | None] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        name: str,
        *,
        columns: Mapping[str, str] | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Make a table from a pandas, Polars or Arrow frame, or from a mapping of columns."""
        require_polars()
        pairs = frame_columns(frame, name)
        headings = [values.name for values, _ in pairs]
        named = dict(zip(distinct(headings), pairs, strict=True))
        cells = pl.DataFrame({key: values for key, (values, _) in named.items()})
        local = {key: times for key, (_, times) in named.items() if times is not None}
        rows = range(cells.height)
        return cls(name, headings, cells, rows, checked_names(columns), decimal, local_times=local)

    def take(self, positions: Ints) -> Self:
        """Return the rows at these positions, which keep their row numbers and decimal mark."""
        rows = self.rows
        return replace(
            self,
            cells=self.cells[positions],
            rows=rows.start + positions if isinstance(rows, range) else rows[positions],
            stored=None if self.stored is None else self.stored[positions],
            local_times={name: times[positions] for name, times in self.local_times.items()},
            whole=self if self.whole is None else self.whole,
        )

    def drop_rows(self, positions: Ints | Mask, reason: str) -> Self:
        """Return the table without these rows, and record them in `left_out` under `reason`."""
        gone = np.flatnonzero(positions) if positions.dtype == bool else positions.astype(np.int64)
        if not len(gone):
            return self
        rows = np.union1d(self.take(gone).rows, self.left_out.get(reason, gone[:0]))
        kept = self.take(np.delete(np.arange(len(self)), gone))
        return replace(kept, whole=self.whole, left_out={**self.left_out, reason: rows})

    def with_column(self, values: pl.Series) -> Self:
        """Return the table with this column added, or replacing the one of the same name."""
        stored, headings = self.stored, self.headings
        if values.name not in self.cells:
            headings = [*headings, values.name]
            none = pl.lit(None, pl.Float64).alias(values.name)
            stored = None if stored is None else stored.with_columns(none)
        return replace(
            self, headings=headings, cells=self.cells.with_columns(values), stored=stored
        )

    def filled(self, column: str) -> Self:
        """Return the table with only the rows whose cell in this column is not empty."""
        return self.take(np.flatnonzero(~self.blanks(column)))

    def blanked(self, column: str, pattern: str) -> Self:
        """Return the table with the cells of a column emptied where they match a pattern."""
        raw = self.raw(column)
        if raw.dtype != pl.String or not (found := matching(raw, pattern)).any():
            return self
        return self.with_column(raw.set(pl.Series(found), None))

    def without(self, column: str) -> Self:
        """Return the table with one column removed."""
        position = self.cells.get_column_index(self.raw(column).name)
        headings = [*self.headings[:position], *self.headings[position + 1 :]]
        return replace(
            self, headings=headings, cells=self.cells.drop(pl.selectors.by_index(position))
        )

    def unread_error(self, name: str) -> InputError | None:
        """Return an error about the first unreadable cell in this column of `cells`, or None."""
        if name not in self.unread or not len(self):
            return None
        rows, problem = self.unread[name]
        if rows is None:
            return InputError(f"{self.name}, column {name!r}: {problem}")
        if not len(rows := np.intersect1d(rows, self.rows)):
            return None
        row = rows[0]
        return InputError(f"{self.name}, row {row}, column {name!r}: {problem.format(row=row)}")

    def whole_column(self, column: str) -> pl.Series:
        """Return a column's raw cells, or raise an error if any of them could not be read."""
        values = self.raw(column)
        if (error := self.unread_error(values.name)) is not None:
            raise error
        return values

    def percent_signs(self, column: str) -> Mask:
        """Return a mask of the cells that have a % sign or a workbook's percentage format."""
        values = self.raw(column)
        signs = np.zeros(len(self), np.bool_)
        if values.name in self.percent:
            signs = np.isin(self.rows, self.percent[values.name]) & values.is_not_null().to_numpy()
        return signs | matching(values, "[%％]")

    def currency(self, column: str) -> str | None:
        """Return the currency that a column's heading or first cells show, or None."""
        values = self.raw(column)
        cells = (
            values.head(SAMPLE_CELLS) if values.dtype == pl.String else pl.Series(dtype=pl.String)
        )
        unit = re.findall(r"[(\[](.*)[)\]]\s*$", values.name)
        return Numerals(pl.concat([pl.Series(unit, dtype=pl.String), cells])).currency

    def ids(self, column: str) -> pl.Series:
        """Return a column of ids as integers or text, and raise an error for an empty cell."""
        values = uuids_as_text(self.whole_column(column))
        if values.dtype.is_nested() or values.dtype in (pl.Object, pl.Binary):
            raise self.error(f"ids must be text or integers, not {values.dtype}", column=column)
        if values.dtype.is_float():
            values = values.fill_nan(None)
            if ((values == values.floor()) & (values.abs() <= 2**53)).all():
                values = values.cast(pl.Int64)
        if self.text_ids or not values.dtype.is_integer():
            values = self._text(values)
        if values.has_nulls() or (values.dtype == pl.String and (values == "").any()):
            raise self.error(self._empty, int(self.blanks(column).argmax()), column)
        is_string = values.dtype == pl.String
        if is_string and any(values.str.starts_with(x).any() for x in ("#", "Err:")):
            problem = "{!r} is a spreadsheet's error, and names nothing"
            self.refuse(matching(values, IS_ERROR), lambda i: problem.format(values[i]), column)
        return values

    def blanks(self, column: str) -> Mask:
        """Return a mask of the empty cells in a column of ids."""
        values = uuids_as_text(self.raw(column))
        values = values.fill_nan(None) if values.dtype.is_float() else values
        return (self._text(values).fill_null("") == "").to_numpy()

    def text(self, column: str) -> pl.Series:
        """Return a column of ids as text, and raise an error for an empty cell."""
        return self.ids(column).cast(pl.String)

    def held_as_number(self, column: str) -> pl.Series:
        """Return which cells the file stores as numbers, and so without any leading zeros."""
        values = self.raw(column)
        if self.stored is not None:
            return self.stored[values.name].is_not_null()
        return values.is_not_null() & values.dtype.is_numeric()

    def numbers(self, column: str, *, blank: float | None = None) -> Floats:
        """Return a column as finite floats. An empty cell is `blank`, or an error without it."""
        values = self._numbers(self.whole_column(column), column)
        numbers: Floats = values.to_numpy(writable=True)
        bad = ~np.isfinite(numbers)
        if blank is not None:
            empty = np.isnan(numbers) if self.typed else values.is_null().to_numpy()
            numbers[empty] = blank
            bad &= ~empty
        if bad.any():
            value = values[row := int(bad.argmax())]
            problem = self._empty if value is None else f"{value} is not a finite number"
            raise self.error(problem, row, column)
        return numbers

    def attribute(self, name: str) -> NDArray[Any]:
        """Return a column of `cells` as numbers if it plainly holds them, and otherwise as it is.

        A blank is NaN among numbers and "" among text.
        """
        if self.whole is not None and (shared := self.whole._shared(name)) is not None:
            rows = self.whole.rows
            if isinstance(rows, range):
                return shared.take(np.asarray(self.rows, np.int64) - rows.start)
            return shared[np.searchsorted(rows, self.rows)]
        values = self.cells[name]
        if not self.typed and values.dtype == pl.String and not is_text(values):
            with suppress(InputError):
                numbers = self._numbers(values, name)
                whole = values.str.strip_chars().cast(pl.Int64, strict=False)
                if whole.eq_missing(numbers).all() and not whole.has_nulls():
                    return whole.to_numpy()
                if numbers.count():
                    return numbers.to_numpy()
        if values.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
            values = self._text(values).fill_null("")
        elif values.dtype.is_decimal():
            values = values.cast(pl.Float64)
        elif values.dtype.is_nested():
            return np.fromiter(values.to_list(), object, len(values))
        return values.to_numpy()

    def _shared(self, name: str) -> NDArray[Any] | None:
        """Return an attribute, converted once for all the parts that are taken from this table.

        Returns None if it has numbers mixed with text, so that one store's typo does not turn the
        other stores' numbers into text.
        """
        if name not in self._shared_attributes:
            values = self.attribute(name)
            sound = self.typed or values.dtype != object or is_text(self.cells[name])
            self._shared_attributes[name] = values if sound else None
        return self._shared_attributes[name]

    @property
    def _empty(self) -> str:
        return "the cell is empty" + ("" if self.stored is None else ", or holds an error")

    def _text(self, values: pl.Series) -> pl.Series:
        return values.cast(pl.String) if self.bare else unescape(values)

    def _numerals(self, values: pl.Series) -> Numerals:
        if self.stored is not None:
            values = values.set(self.stored[values.name].is_not_null(), None)
        return Numerals(values.cast(pl.String))

    def _numbers(self, values: pl.Series, column: str) -> pl.Series:
        """Parse a column as floats, with null for a blank, and raise an error for other text."""
        if values.dtype.is_numeric() or values.dtype in (pl.Boolean, pl.Null):
            return values.cast(pl.Float64)
        if values.dtype not in (pl.String, pl.Categorical, pl.Enum):
            raise self.error(f"expected numbers, not {values.dtype}", column=column)
        numerals = self._numerals(values)
        mark = self.decimal or numerals.mark or self._mark_for(numerals, column)
        if (position := numerals.first_unread(mark)) is not None:
            problem = f"{numerals.text[position][:60]!r} is not a number"
            if numerals.read("," if mark == "." else ".")[position] is not None:
                source = "as the decimal option says" if self.decimal else "as in the rows above"
                problem += f" if the decimal mark is {mark!r}, {source}"
            raise self.error(problem, position, column)
        if (position := numerals.first_other_currency(mark)) is not None:
            problem = f"{numerals.text[position]!r} is in another currency than the rows above"
            raise self.error(problem, position, column)
        numbers = numerals.read(mark)
        return numbers if self.stored is None else numbers.fill_null(self.stored[values.name])

    def _mark_for(self, numerals: Numerals, column: str) -> str:
        """Return the decimal mark for a column whose own cells do not show it.

        That is "." if no cell's value depends on the mark, and otherwise the one mark that the
        other columns show. If they show none it is "." too, unless this column has a comma or
        `doubt_point` is set. In those two cases, or if they show both, raise an `InputError`.
        """
        position = numerals.first_ambiguous()
        if position is None:
            return "."
        shown = (self if self.whole is None else self.whole).marks_shown
        if len(shown) == 1:
            return shown[0]
        if not (shown or self.doubt_point or numerals.text.str.contains("[,，]").any()):
            return "."
        point, comma = (numerals.read(mark)[position] for mark in DECIMAL_MARKS)
        raise self.error(
            f"{numerals.text[position]!r} is {point:g} with decimal='.' and {comma:g} with "
            "decimal=','. Say which is meant (command line: --decimal)",
            position,
            column,
        )

    @cached_property
    def marks_shown(self) -> list[str]:
        """The decimal marks that are evident in the table's other columns of numbers."""
        columns = map(self.raw, self.number_columns)
        marks = {self._numerals(values).mark for values in columns if values.dtype == pl.String}
        if not self.typed and pl.Float64 in self.cells.dtypes:
            marks.add(".")
        return [mark for mark in DECIMAL_MARKS if mark in marks]
