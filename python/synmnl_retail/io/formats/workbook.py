"""Reading a table from a sheet of an xlsx or ods workbook."""

import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import fastexcel
import numpy as np
import polars as pl

from synmnl import InputError
from synmnl_retail.common import Ints
from synmnl_retail.io.formats import limits
from synmnl_retail.io.formats.cells import Cell, Marks, column_letters
from synmnl_retail.io.formats.layout import (
    HEAD_ROWS,
    NEEDED_COLUMNS,
    Header,
    Wanted,
    find_header,
    sheet_table,
)
from synmnl_retail.io.formats.ods import Ods
from synmnl_retail.io.formats.xlsx import Xlsx
from synmnl_retail.io.table import Table, Unread

_BROKEN = (zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, ExpatError, ParseError)
_RECALCULATE = "Open the workbook in a spreadsheet, recalculate all and save it, or write values"


class Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        self._name = name
        self._texts: dict[str, tuple[pl.DataFrame, int]] = {}
        with self._readable():
            archive = zipfile.ZipFile(io.BytesIO(data))
            size = sum(part.file_size for part in archive.infolist())
            limits.check(name, size, limits.unpacked_limit(len(data)), "bytes unpacked")
            self._format: Xlsx | Ods
            if "xl/workbook.xml" in archive.namelist():
                self._format = Xlsx(archive, name)
            elif "content.xml" in archive.namelist():
                self._format = Ods(archive, name)
            else:
                raise zipfile.BadZipFile("a zip archive of something else")
            self._reader = fastexcel.read_excel(self._format.readable(data))
        self.titles = self._reader.sheet_names

    def place(self, title: str) -> str:
        return f"{self._name}, sheet {title!r}" if len(self.titles) > 1 else self._name

    def chosen(self, sheet: str | Sequence[str] | None) -> list[str]:
        named = self.titles if sheet is None else [sheet] if isinstance(sheet, str) else sheet
        return [title for title in self.titles if title in named]

    def is_hidden(self, title: str) -> bool:
        with self._readable():
            return self._reader.load_sheet(title, n_rows=0, header_row=None).visible != "visible"

    def header(self, title: str, wanted: Wanted) -> Header:
        if title not in self._texts:
            self._texts[title] = self._load(title, "string")
        return find_header(self._texts[title][0].head(HEAD_ROWS).rows(), wanted)

    def table(self, wanted: Wanted, sheet: str | Sequence[str] | None) -> Table:
        """The table on the sheet that has the most wanted headings, of those named if any are."""
        title, header = self._best(wanted, sheet)
        (text, left), first = self._texts[title], header.position + 1
        # As text, numbers are rounded; as floats, text is parsed; only numbers have a truth value.
        numbers, truths = self._load(title, "float")[0], self._load(title, "boolean")[0]
        stored = numbers.select(
            pl.when(truth.is_not_null() & ~words.is_in(["true", "false"]))
            .then(number)
            .alias(number.name)
            for number, truth, words in zip(numbers, truths, text, strict=True)
        )
        headings = text.row(header.position)
        body = _Body(text[first:], stored[first:], Cell(first, left))
        with self._readable():
            marks = self._format.marks(title)
        body.apply(marks)
        text, stored = pl.DataFrame(body.text), pl.DataFrame(body.stored)
        table = sheet_table(self.place(title), headings, text, first + 1, stored)
        for column, rows in body.by_column(marks.doubtful).items():
            if wanted.header([headings[column] or ""], 0).matches:
                cell = f"{column_letters(left + column)}{first + 1 + rows[0]}"
                problem = f"the formula in cell {cell} shows 0, and may never have been calculated"
                table.warn(f"{problem}. {_RECALCULATE}")
        unread = {
            text.columns[column]: Unread(
                np.array(rows) + first + 1,
                f"cell {column_letters(left + column)}{{row}} holds a formula that was never "
                f"calculated. {_RECALCULATE}",
            )
            for column, rows in body.by_column(marks.uncalculated).items()
        }
        percent = {
            text.columns[column]: np.array(rows) + first + 1
            for column, rows in body.by_column(marks.percent).items()
        }
        return replace(table, unread=unread, percent=percent)

    def _best(self, wanted: Wanted, sheet: str | Sequence[str] | None) -> tuple[str, Header]:
        if not (titles := self.chosen(sheet)):
            raise InputError(f"{self._name}: no sheet {sheet!r} among {self.titles}")
        headers = {title: self.header(title, wanted) for title in titles}
        title = max(titles, key=lambda title: headers[title][:3])
        header = headers[title]
        enough = (True, NEEDED_COLUMNS) if header.is_complete else (False, max(header.matches, 1))
        if len(rivals := [other for other in titles if headers[other][:2] >= enough]) > 1:
            raise InputError(
                f"{self._name}: sheets {', '.join(map(repr, rivals))} all have the columns. "
                "Choose with sheet= (command line: --sheet)"
            )
        if not header.filled:
            raise InputError(f"{self._name}: the file is empty")
        return title, header

    def _load(
        self, title: str, kind: Literal["string", "float", "boolean"]
    ) -> tuple[pl.DataFrame, int]:
        """The cells from the first row and the first column in use, and the place of that."""
        with self._readable():
            sheet = self._reader.load_sheet(title, header_row=None, skip_rows=0, dtypes=kind)
            places = (column.absolute_index for column in sheet.selected_columns)
            return sheet.to_polars(), min(places, default=0)

    @contextmanager
    def _readable(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (fastexcel.FastExcelError, *_BROKEN) as error:
            reason = str(error).partition("\n")[0]
            problem = f"not a readable xlsx or ods workbook ({reason})"
            raise InputError(f"{self._name}: {problem}") from None


class _Body:
    """The cells below a header, as text and as stored numbers."""

    def __init__(self, text: pl.DataFrame, stored: pl.DataFrame, origin: Cell) -> None:
        self.text, self.stored, self._origin = text.get_columns(), stored.get_columns(), origin

    def by_column(self, cells: Iterable[Cell]) -> dict[int, list[int]]:
        rows: dict[int, list[int]] = {}
        top, left = self._origin
        for row, column in cells:
            if row >= top and 0 <= column - left < len(self.text):
                rows.setdefault(column - left, []).append(row - top)
        return rows

    def apply(self, marks: Marks) -> None:
        """Blank the errors and the formulas that have no result, and fill the merged cells."""
        blank = self.by_column([*marks.uncalculated, *marks.errors])
        height = max((max(rows) + 1 for rows in blank.values()), default=0)
        for columns in self.text, self.stored:
            columns[:] = [
                each.extend_constant(None, max(height - len(each), 0)) for each in columns
            ]
        for column, rows in blank.items():
            self.text[column].scatter(sorted(rows), None)
            self.stored[column].scatter(sorted(rows), None)
        if marks.merged:
            self._fill_merged(marks)

    def _fill_merged(self, marks: Marks) -> None:
        """A merged cell's value holds for each of its rows that has anything else."""
        (top, left), height = self._origin, len(self.text[0])
        sources: dict[int, Ints] = {}
        for (row, column), last in marks.merged:
            if top <= row < last and 0 <= column - left < len(self.text):
                if column - left not in sources:
                    sources[column - left] = np.arange(height)
                sources[column - left][row - top : last - top + 1] = row - top
        filled = np.any([column.is_not_null().to_numpy() for column in self.text], axis=0)
        for column, rows in sources.items():
            rows = np.where(filled, rows, np.arange(height))
            self.text[column] = self.text[column].gather(rows)
            self.stored[column] = self.stored[column].gather(rows)
