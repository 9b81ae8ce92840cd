"""CSV and its relatives. Polars parses what is regular, and Python's csv module the rest."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

import polars as pl

from synmnl._errors import InputError
from synmnl._frames import Table
from synmnl._tables import limits
from synmnl._tables.layout import HEAD_ROWS, Header, find_header, sheet_table

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 1 << 20
_BATCH_ROWS = 100_000
_LONE_RETURN = re.compile(rb"\r(?!\n)")


@dataclass(frozen=True)
class _Head:
    """The start of a file, if it has this separator."""

    separator: str
    header: Header
    headings: list[str]
    lines: int


def read_delimited(data: bytes, name: str, wanted: Collection[str]) -> Table:
    """The table in UTF-8 text."""
    data = data.rstrip(b"\0\x1a")
    text = data[:_HEAD_BYTES].decode(errors="ignore")
    head = max(
        (_head(text, separator, wanted) for separator in _SEPARATORS),
        key=lambda head: (head.header.matches, head.header.filled),
    )
    if not head.header.matches and "\0" in text:
        raise InputError(f"{name}: not a CSV, TSV, Parquet or xlsx file")
    if not head.headings:
        raise InputError(
            f"{name}: found no header row" if text.strip() else f"{name}: the file is empty"
        )
    width = len(head.headings)
    if len(data) * width > limits.MAX_CELLS or width > limits.MAX_COLUMNS:
        limits.check_shape(name, data.count(b"\n") or data.count(b"\r"), width)
    cells = _parse_regular(data, head)
    if cells is None:
        cells = _parse_irregular(data, head, name)
    table = sheet_table(name, head.headings, cells, head.header.position + 2)
    # Semicolons are the habit of the countries that write a thousand as 1.000.
    return replace(table, doubt_point=head.separator == ";")


def _head(text: str, separator: str, wanted: Collection[str]) -> _Head:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows, lines = [], []
    with suppress(csv.Error):  # met again, and reported, if it is in the table
        for row in islice(reader, HEAD_ROWS):
            rows.append(row)
            lines.append(reader.line_num)
    header = find_header([row[: limits.MAX_COLUMNS + 1] for row in rows], wanted)
    if not header.filled:
        return _Head(separator, header, [], 0)
    return _Head(separator, header, rows[header.position], lines[header.position])


def _schema(head: _Head) -> dict[str, type[pl.String]]:
    return {str(position): pl.String for position in range(len(head.headings))}


def _parse_regular(data: bytes, head: _Head) -> pl.DataFrame | None:
    """The rows below the header, or None if Polars cannot be trusted with them."""
    if b"\r" in data and _LONE_RETURN.search(data):
        return None
    if b'"' in data and not _quotes_are_regular(data, head.separator):
        return None
    try:
        return pl.read_csv(
            data,
            has_header=False,
            separator=head.separator,
            skip_lines=head.lines,
            schema=_schema(head),
            missing_columns="insert",
            extra_columns="raise",
            truncate_ragged_lines=False,
        )
    except pl.exceptions.PolarsError:
        return None


def _quotes_are_regular(data: bytes, separator: str) -> bool:
    """Whether every quotation mark opens a cell, closes one, or is doubled inside one."""
    edge = rf"[{separator}\r\n]"
    cell = r'"[^"]*(?:""[^"]*)*"'
    pattern = rf'\A(?:(?:[^"]*{edge})?{cell}(?:{edge}|\z))*[^"]*\z'
    return bool(pl.Series([data]).cast(pl.String).str.contains(pattern)[0])


def _parse_irregular(data: bytes, head: _Head, name: str) -> pl.DataFrame:
    schema = _schema(head)
    rows = _rows(data, head, name)
    batches = [pl.DataFrame(schema=schema)]
    while batch := list(islice(rows, _BATCH_ROWS)):
        columns = zip_longest(schema, *batch)
        batches.append(pl.DataFrame({key: cells for key, *cells in columns}, schema=schema))
    return pl.concat(batches)


def _rows(data: bytes, head: _Head, name: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    source: list[str] = []

    def remembered() -> Iterator[str]:
        for line in islice(lines, head.lines, None):
            source.append(line)
            yield line

    width, number = len(head.headings), head.header.position + 2
    try:
        for row in csv.reader(remembered(), delimiter=head.separator, skipinitialspace=True):
            if len(source) > 1:
                # A quotation mark left open swallows rows, so a cell over lines must be exact.
                list(
                    csv.reader(source, delimiter=head.separator, skipinitialspace=True, strict=True)
                )
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{name}, row {number}: {len(row)} cells under {width} headings. A cell that "
                    f"holds {head.separator!r} must be in double quotes"
                )
            yield row[:width]
            source.clear()
            number += 1
    except csv.Error as error:
        problem = f"a quotation mark is not closed, or a cell is too long ({error})"
        raise InputError(f"{name}, row {number}: {problem}") from None
