"""Reading and writing xlsx."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Literal

import fastexcel
import polars as pl

from synmnl._errors import InputError
from synmnl._frames import Table
from synmnl._tables import limits
from synmnl._tables.layout import HEAD_ROWS, find_header, sheet_table

# Every kind of table needs this many; a sheet with optional ones too is no better.
_NEEDED_COLUMNS = 3
_MAX_ROWS = 1_048_576
_MAX_TEXT = 32_767
# A cell with content; the groups are its column and its row.
_CELL = r'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"(?:[^>]*[^/>])?>'


def read_workbook(
    data: bytes, name: str, wanted: Collection[str], sheet: str | Sequence[str] | None
) -> Table:
    """The table on the sheet that has the most wanted headings, of those named if any are."""
    try:
        _check_size(data, name)
        return _read(fastexcel.read_excel(data), name, wanted, sheet)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{name}: not a readable xlsx workbook ({reason})") from None


def _check_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        limits.check(name, size, limits.unpacked_limit(len(data)), "bytes unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise zipfile.BadZipFile("a zip archive of something else")
        for part in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+", part):
                limits.check(name, _area(archive.read(part)), limits.MAX_SHEET_CELLS, "cells")


def _area(sheet: bytes) -> int:
    """The cells from A1 to the farthest row and column in use; 0 if too narrow to matter."""
    if not re.search(rb' r="[A-Z]{2}', sheet):
        return 0
    tags = pl.Series([sheet.decode(errors="replace")]).str.extract_all(_CELL)[0]
    if tags.is_empty():
        return 0
    letters = max(tags.str.extract(_CELL, 1).unique(), key=lambda text: (len(text), text))
    width = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1]))
    return int(width * tags.str.extract(_CELL, 2).cast(pl.Float64).max())


def _read(
    book: fastexcel.ExcelReader,
    name: str,
    wanted: Collection[str],
    sheet: str | Sequence[str] | None,
) -> Table:
    def load(title: str, kind: Literal["string", "float", "boolean"]) -> pl.DataFrame:
        return book.load_sheet(title, header_row=None, skip_rows=0, dtypes=kind).to_polars()

    titles = book.sheet_names
    if sheet is not None:
        named = [sheet] if isinstance(sheet, str) else sheet
        titles = [title for title in titles if title in named]
        if not titles:
            raise InputError(f"{name}: no sheet {sheet!r} among {book.sheet_names}")
    texts = {title: load(title, "string") for title in titles}
    headers = {
        title: find_header(text.head(HEAD_ROWS).rows(), wanted) for title, text in texts.items()
    }
    title = max(titles, key=lambda title: (headers[title].matches, headers[title].filled))
    header, text = headers[title], texts[title]
    enough = min(max(header.matches, 1), _NEEDED_COLUMNS)
    rivals = [other for other in titles if headers[other].matches >= enough]
    if len(rivals) > 1:
        raise InputError(
            f"{name}: sheets {', '.join(map(repr, rivals))} all have the columns. Choose with "
            "sheet= (command line: --sheet)"
        )
    if not header.filled:
        raise InputError(f"{name}: the file is empty")
    # As text, numbers are rounded; as floats, text is parsed; only numbers have a truth value.
    numbers, truths = load(title, "float"), load(title, "boolean")
    stored = numbers.select(
        pl.when(truth.is_not_null() & ~words.is_in(["true", "false"]))
        .then(number)
        .alias(number.name)
        for number, truth, words in zip(numbers, truths, text, strict=True)
    )
    body = slice(header.position + 1, None)
    place = f"{name}, sheet {title!r}" if len(book.sheet_names) > 1 else name
    return sheet_table(place, text.row(header.position), text[body], body.start + 1, stored[body])


class _Exact(float):
    """XlsxWriter formats numbers to 16 digits, and some floats need 17."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def write_workbook(frame: pl.DataFrame, path: Path, name: str) -> None:
    """Write text as text, never as a formula or a link, and numbers exactly."""
    import xlsxwriter

    limits.check(name, frame.height + 1, _MAX_ROWS, "rows in a sheet")
    limits.check(name, frame.width, limits.MAX_COLUMNS, "columns")
    for column in frame.select(pl.col(pl.String)):
        limits.check(
            name,
            column.str.len_chars().fill_null(0).to_numpy().max(initial=0),
            _MAX_TEXT,
            "characters in a cell",
        )
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for row, cells in enumerate([frame.columns, *frame.iter_rows()]):
            for position, cell in enumerate(cells):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, position, cell)
                elif isinstance(cell, float) and abs(cell) < float("inf"):
                    sheet.write_number(row, position, _Exact(cell))
                elif isinstance(cell, int) and abs(cell) < 10**15:
                    sheet.write_number(row, position, cell)
                elif cell is not None:
                    sheet.write_string(row, position, str(cell))
    path.write_bytes(buffer.getvalue())
