"""Reading a table from a sheet of an xlsx or ods workbook, with its formulas and merged cells."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import ParseError
from xml.parsers import expat
from xml.parsers.expat import ExpatError

import fastexcel
import numpy as np
import polars as pl

from synmnl import InputError
from synmnl_retail.common import Ints
from synmnl_retail.io.formats import limits
from synmnl_retail.io.formats.layout import (
    HEAD_ROWS,
    NEEDED_COLUMNS,
    Header,
    Wanted,
    find_header,
    sheet_table,
)
from synmnl_retail.io.table import Table, Unread


class Cell(NamedTuple):
    row: int
    column: int


@dataclass
class SpecialCells:
    """The cells of a sheet that need special care, as its XML shows and fastexcel does not."""

    uncalculated: list[Cell] = field(default_factory=list)
    doubtful: list[Cell] = field(default_factory=list)  # a formula whose 0 may be no result
    errors: list[Cell] = field(default_factory=list)  # error values that fastexcel gives as text
    percent: list[Cell] = field(default_factory=list)
    merged: list[tuple[Cell, int]] = field(default_factory=list)  # the first cell, the last row


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def column_letters(number: int) -> str:
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)


# A cell with content; the groups are its column and its row.
_CELL = r'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"(?:[^>]*[^/>])?>'
_PLACE = rb'<(?:\w+:)?c(?=[^>]*?\sr="([A-Z]+)(\d+)")'
_FORMULA = re.compile(
    _PLACE + rb"([^>]*)(?<!/)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</[\w:]+>)\s*"
    rb"(?:(<(?:\w+:)?v\b[^>]*>)([^<]*))?"
)
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
# The reader refuses a whole sheet for an error that is newer than these, such as #SPILL!.
_NEW_ERROR = re.compile(rb"(<(?:\w+:)?v>)#(?!(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)<)[^<]*")
# In a number format: quoted or escaped text, a sign that only pads or fills, and a currency.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
_ERROR_CELL = re.compile(rb'\st="e"[^>]*(?<!/)>.*?</(?:\w+:)?c>', re.DOTALL)


class Xlsx:
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive = archive
        self._mended: dict[str, bytes] = {}
        for part in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+", part):
                sheet = archive.read(part)
                limits.check(name, _area(sheet), limits.MAX_SHEET_CELLS, "cells")
                if b't="e"' in sheet and _NEW_ERROR.search(sheet):
                    self._mended[part] = _ERROR_CELL.sub(
                        lambda cell: _NEW_ERROR.sub(rb"\1#N/A", cell[0]), sheet
                    )

    def readable(self, data: bytes) -> bytes:
        """Return the file with new error values, which fastexcel refuses, changed to #N/A."""
        if not self._mended:
            return data
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for part in self._archive.namelist():
                archive.writestr(part, self._mended.get(part) or self._archive.read(part))
        return buffer.getvalue()

    def marks(self, title: str) -> SpecialCells:
        book = self._tree("xl/workbook.xml")
        sheet, marks = self._sheet(book, title), SpecialCells()
        if re.search(rb"[<:]f[ >/]", sheet):
            flags = (each.get("fullCalcOnLoad") for each in book.iterfind("{*}calcPr"))
            _mark_formulas(sheet, marks, any(flag in ("1", "true") for flag in flags))
        for letters, top, bottom in _MERGED.findall(sheet):
            marks.merged.append((_cell(letters, top), int(bottom) - 1))
        if styles := self._percent_styles():
            pattern = _PLACE + rb'[^>]*?\ss="(?:%b)"' % "|".join(map(str, styles)).encode()
            marks.percent.extend(_cell(*each) for each in re.findall(pattern, sheet))
        return marks

    def _tree(self, part: str) -> ElementTree.Element:
        if part not in self._archive.namelist():
            return ElementTree.Element("absent")
        return ElementTree.fromstring(self._archive.read(part))

    def _sheet(self, book: ElementTree.Element, title: str) -> bytes:
        links = self._tree("xl/_rels/workbook.xml.rels")
        targets = {each.get("Id"): each.get("Target", "") for each in links}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            for key, link in sheet.items():
                if sheet.get("name") == title and key.endswith("}id"):
                    part = posixpath.normpath(posixpath.join("/xl", targets.get(link, "")))[1:]
                    for each in self._archive.namelist():
                        if each.lower() == part.lower():
                            return self._archive.read(each)
        return b""

    def _percent_styles(self) -> list[int]:
        styles = self._tree("xl/styles.xml")
        formats = {"9", "10"} | {
            each.get("numFmtId")
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
            if "%" in _LITERAL.sub("", each.get("formatCode", ""))
        }
        kinds = styles.iterfind("{*}cellXfs/{*}xf")
        return [i for i, each in enumerate(kinds) if each.get("numFmtId") in formats]


def _mark_formulas(sheet: bytes, marks: SpecialCells, is_stale: bool) -> None:
    """Add to `marks` the formula cells that have no result, or a 0 that may be a placeholder."""
    zeros, calculated = [], set()
    for letters, row, attributes, tag, value in _FORMULA.findall(sheet):
        cell, value = _cell(letters, row), value.strip()
        if not value and not (tag and b't="str"' in attributes):
            marks.uncalculated.append(cell)
        elif value == b"0" and is_stale:
            zeros.append(cell)
        else:
            calculated.add(cell.column)
    # Where the library was given some results, a 0 may be one too.
    for cell in zeros:
        (marks.doubtful if cell.column in calculated else marks.uncalculated).append(cell)


def _cell(letters: bytes, row: bytes) -> Cell:
    return Cell(int(row) - 1, column_number(letters.decode()))


def _area(sheet: bytes) -> int:
    """Return the number of cells from A1 to the last one used, or 0 if none is past column Z."""
    if not re.search(rb' r="[A-Z]{2}', sheet):
        return 0
    tags = pl.Series([sheet.decode(errors="replace")]).str.extract_all(_CELL)[0]
    if tags.is_empty():
        return 0
    letters = max(tags.str.extract(_CELL, 1).unique(), key=lambda text: (len(text), text))
    width = column_number(letters) + 1
    return int(width * tags.str.extract(_CELL, 2).cast(pl.Float64).max())


class Ods:
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._name = name
        self._marks: dict[str, SpecialCells] = {}
        self._sheet = SpecialCells()
        self._row = self._height = self._column = self._widest = 0
        self._settled = 0  # the uncalculated cells before the current one
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        with archive.open("content.xml") as content:
            parser.ParseFile(content)

    def readable(self, data: bytes) -> bytes:
        return data

    def marks(self, title: str) -> SpecialCells:
        return self._marks.get(title, SpecialCells())

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet = self._marks[attributes.get("table:name", "")] = SpecialCells()
            self._row = self._height = self._widest = 0
        elif tag == "table:table-row":
            self._row, self._column = self._row + self._height, 0
            self._height = _count(attributes, "rows-repeated")
        elif tag == "text:p":  # a formula whose result is "" has this, and no type
            del self._sheet.uncalculated[self._settled :]
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._settled = len(self._sheet.uncalculated)
            first = self._column
            self._column += _count(attributes, "columns-repeated")
            if "office:value-type" in attributes or "table:formula" in attributes:
                self._note(range(first, self._column), attributes)

    def _note(self, columns: range, attributes: dict[str, str]) -> None:
        # A few bytes can repeat a cell a billion times.
        self._widest, end = max(self._widest, columns.stop), self._row + self._height
        limits.check(self._name, self._widest * end, limits.MAX_SHEET_CELLS, "cells")
        cells = (Cell(row, column) for row in range(self._row, end) for column in columns)
        if "office:value-type" not in attributes:
            self._sheet.uncalculated.extend(cells)
        elif attributes.get("calcext:value-type") == "error":
            self._sheet.errors.extend(cells)
        elif attributes["office:value-type"] == "percentage":
            self._sheet.percent.extend(cells)
        if (span := _count(attributes, "rows-spanned")) > 1:
            self._sheet.merged.append((Cell(self._row, columns.start), self._row + span - 1))


def _count(attributes: dict[str, str], what: str) -> int:
    return max(int(attributes.get(f"table:number-{what}", 1)), 1)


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
        """Return the table on the sheet with the most wanted headings, among those in `sheet`."""
        title, header = self._best(wanted, sheet)
        (text, left), first = self._texts[title], header.position + 1
        # fastexcel rounds numbers when it reads text, and parses text when it reads floats.
        # Reading as booleans shows which cells are truly numbers: text gives null.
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
        """Return a sheet's cells as one type, and the index of the first column that is in use."""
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
    """The cells of a sheet below its header, both as text and as the numbers stored there."""

    def __init__(self, text: pl.DataFrame, stored: pl.DataFrame, origin: Cell) -> None:
        self.text, self.stored, self._origin = text.get_columns(), stored.get_columns(), origin

    def by_column(self, cells: Iterable[Cell]) -> dict[int, list[int]]:
        rows: dict[int, list[int]] = {}
        top, left = self._origin
        for row, column in cells:
            if row >= top and 0 <= column - left < len(self.text):
                rows.setdefault(column - left, []).append(row - top)
        return rows

    def apply(self, marks: SpecialCells) -> None:
        """Empty the cells with errors or uncalculated formulas, and fill in the merged cells."""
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

    def _fill_merged(self, marks: SpecialCells) -> None:
        """Copy the value of a vertically merged cell to each of its rows that is not empty."""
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
