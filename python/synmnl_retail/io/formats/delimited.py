"""CSV and its relatives. Polars parses what is regular, and Python's csv module the rest."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import polars as pl

from synmnl import InputError
from synmnl_retail.io.formats import limits
from synmnl_retail.io.formats.layout import HEAD_ROWS, Header, Wanted, find_header, sheet_table
from synmnl_retail.io.table import SURELY_POINTED, Table, heading_key

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 18
_SIGNS = frozenset(" \t\r\v\f'\"")
_BATCH_ROWS = 100_000
_LONE_RETURN = re.compile(rb"\r(?!\n)")
# Short rows are filled and long ones refused, as Polars 1 does unasked.
_ROW_LENGTHS: dict[str, Any] = (
    {}
    if pl.__version__.startswith("1.")
    else {"missing_columns": "insert", "extra_columns": "raise"}
)


@dataclass(frozen=True)
class _Head:
    """The start of a file, if it has this separator."""

    separator: str
    header: Header
    headings: list[str]
    lines: int
    sample: list[list[str]]


def read_delimited(data: bytes, name: str, wanted: Wanted, pointed: Collection[str]) -> Table:
    """The table in UTF-8 text. Columns under the `pointed` headings may be parsed as floats."""
    data = data.rstrip(b"\0\x1a")
    if data.startswith(b"```"):  # copied from Markdown
        data = data.rstrip().removesuffix(b"```")
    text = data[:_HEAD_BYTES].decode(errors="ignore")
    head = max(
        (_head(text, separator, wanted) for separator in _SEPARATORS),
        key=lambda head: head.header[:3],
    )
    if not head.header.matches and "\0" in text:
        raise InputError(f"{name}: not a CSV, TSV, Parquet, xlsx or ods file")
    if not head.headings:
        raise InputError(
            f"{name}: found no header row" if text.strip() else f"{name}: the file is empty"
        )
    width = len(head.headings)
    if len(data) * width > limits.MAX_CELLS or width > limits.MAX_COLUMNS:
        limits.check_shape(name, data.count(b"\n") or data.count(b"\r"), width)
    signs = _signs(data)
    regular = not ("\r" in signs and _LONE_RETURN.search(data)) and (
        '"' not in signs or _quotes_are_regular(data, head.separator)
    )
    cells = _parse_regular(data, head, pointed) if regular else None
    if cells is None:
        cells = _parse_irregular(data, head, name)
    table = sheet_table(name, head.headings, cells, head.header.position + 2)
    bare = signs <= {"\r", head.separator} and data.isascii()
    # Semicolons are the habit of the countries that write a thousand as 1.000.
    return replace(table, doubt_point=head.separator == ";", bare=bare)


def _signs(data: bytes) -> set[str]:
    """Which of the signs that call for extra work occur. Each block is fetched from memory once."""
    found: set[str] = set()
    for start in range(0, len(data), _BLOCK_BYTES):
        for sign in _SIGNS - found:
            if data.find(ord(sign), start, start + _BLOCK_BYTES) >= 0:
                found.add(sign)
    return found


def _head(text: str, separator: str, wanted: Wanted) -> _Head:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows, lines = [], []
    with suppress(csv.Error):  # met again, and reported, if it is in the table
        for row in islice(reader, HEAD_ROWS):
            rows.append(row)
            lines.append(reader.line_num)
    header = find_header([row[: limits.MAX_COLUMNS + 1] for row in rows], wanted)
    if not header.filled:
        return _Head(separator, header, [], 0, [])
    at = header.position
    return _Head(separator, header, rows[at], lines[at], rows[at + 1 :])


def _schema(head: _Head) -> dict[str, type[pl.DataType]]:
    return {str(position): pl.String for position in range(len(head.headings))}


def _parse_regular(data: bytes, head: _Head, pointed: Collection[str]) -> pl.DataFrame | None:
    """The rows below the header, or None if one is too long."""
    if data.endswith(head.separator.encode()):
        data += b"\n"  # or Polars would not count the last cell
    text, floats = _schema(head), _float_columns(head, pointed)
    for schema in [text | floats, text] if floats else [text]:
        with suppress(pl.exceptions.PolarsError):
            return pl.read_csv(
                data,
                has_header=False,
                separator=head.separator,
                skip_lines=head.lines,
                schema=schema,
                truncate_ragged_lines=False,
                **_ROW_LENGTHS,
            )
    return None


def _float_columns(head: _Head, pointed: Collection[str]) -> dict[str, type[pl.DataType]]:
    """The columns whose first cells leave no doubt that a point is their decimal mark."""
    keys = set(map(heading_key, pointed))
    return {
        str(i): pl.Float64
        for i, heading in enumerate(head.headings)
        if heading_key(heading) in keys
        and any(re.fullmatch(SURELY_POINTED, row[i]) for row in head.sample if i < len(row))
    }


def _quotes_are_regular(data: bytes, separator: str) -> bool:
    """Whether every quotation mark opens a cell, closes one, or is doubled inside one."""
    text = np.frombuffer(data, np.uint8)
    allowed = np.zeros(256, bool)
    allowed[list(f'{separator}\r\n"'.encode())] = True
    seen = 0
    for start in range(0, len(text), _BLOCK_BYTES):
        marks = start + np.flatnonzero(text[start : start + _BLOCK_BYTES] == ord('"'))
        # Marks open and close in turn; a doubled one closes and opens again.
        marks[seen % 2 :: 2] -= 1
        marks[1 - seen % 2 :: 2] += 1
        if not allowed[text.take(marks, mode="clip")].all():
            return False
        seen += len(marks)
    return seen % 2 == 0


def _parse_irregular(data: bytes, head: _Head, name: str) -> pl.DataFrame:
    schema = _schema(head)
    rows = _rows(data, head, name)
    batches = [pl.DataFrame(schema=schema)]
    while batch := list(islice(rows, _BATCH_ROWS)):
        columns = zip_longest(schema, *batch)
        batches.append(pl.DataFrame({key: cells for key, *cells in columns}, schema=schema))
    return pl.concat(batches)


def _rows(data: bytes, head: _Head, name: str) -> Iterator[list[str]]:
    """The rows, cut to the header's width. A row may run past it only by trailing separators."""
    width = len(head.headings)
    # An unquoted 1,234 shifts a row. If the last column may be blank, only its length shows that.
    longest, longest_number, shortest_with_blank = width, 0, math.inf
    for number, row in _records(data, head, name):
        if len(row) >= width and row[width - 1].strip():
            if len(row) > longest:
                longest, longest_number = len(row), number
        elif len(row) < shortest_with_blank and "".join(row).strip():
            shortest_with_blank = max(len(row), width)
        overflows = bool("".join(row[width:]).strip())
        if overflows or longest > shortest_with_blank:
            count, number = (len(row), number) if overflows else (longest, longest_number)
            raise InputError(
                f"{name}, row {number}: {count} cells under {width} headings. A cell that "
                f"holds {head.separator!r} must be in double quotes"
            )
        yield row[:width]


def _records(data: bytes, head: _Head, name: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = partial(csv.reader, delimiter=head.separator, skipinitialspace=True)
    source: list[str] = []

    def remembered() -> Iterator[str]:
        for line in islice(lines, head.lines, None):
            source.append(line)
            yield line

    number = head.header.position + 2
    try:
        for row in reader(remembered()):
            if len(source) > 1:
                # A quotation mark left open swallows rows, so a cell over lines must be exact.
                list(reader(source, strict=True))
            yield number, row
            source.clear()
            number += 1
    except csv.Error as error:
        problem = f"a quotation mark is not closed, or a cell is too long ({error})"
        raise InputError(f"{name}, row {number}: {problem}") from None
