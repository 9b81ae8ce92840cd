"""What an ods file says of its cells, beyond their values."""

import zipfile
from xml.parsers import expat

from synmnl_retail.io.formats import limits
from synmnl_retail.io.formats.cells import Cell, Marks


class Ods:
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._name = name
        self._marks: dict[str, Marks] = {}
        self._sheet = Marks()
        self._row = self._height = self._column = self._widest = 0
        self._settled = 0  # the uncalculated cells before the current one
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        with archive.open("content.xml") as content:
            parser.ParseFile(content)

    def readable(self, data: bytes) -> bytes:
        return data

    def marks(self, title: str) -> Marks:
        return self._marks.get(title, Marks())

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet = self._marks[attributes.get("table:name", "")] = Marks()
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
