"""What an xlsx file says of its cells, beyond their values."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

import polars as pl

from synmnl_retail.io.formats import limits
from synmnl_retail.io.formats.cells import Cell, Marks, column_number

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
        """The file, with errors that the reader knows in place of the others."""
        if not self._mended:
            return data
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for part in self._archive.namelist():
                archive.writestr(part, self._mended.get(part) or self._archive.read(part))
        return buffer.getvalue()

    def marks(self, title: str) -> Marks:
        book = self._tree("xl/workbook.xml")
        sheet, marks = self._sheet(book, title), Marks()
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


def _mark_formulas(sheet: bytes, marks: Marks, is_stale: bool) -> None:
    """A library leaves a formula's result out, or writes 0 and asks for a calculation on load."""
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
    """The cells from A1 to the farthest row and column in use; 0 if too narrow to matter."""
    if not re.search(rb' r="[A-Z]{2}', sheet):
        return 0
    tags = pl.Series([sheet.decode(errors="replace")]).str.extract_all(_CELL)[0]
    if tags.is_empty():
        return 0
    letters = max(tags.str.extract(_CELL, 1).unique(), key=lambda text: (len(text), text))
    width = column_number(letters) + 1
    return int(width * tags.str.extract(_CELL, 2).cast(pl.Float64).max())
