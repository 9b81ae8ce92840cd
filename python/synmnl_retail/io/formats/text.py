"""Reading CSV and similar text in any encoding, with Polars or, if irregular, the csv module."""

import codecs
import csv
import io
import math
import re
import warnings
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
# Fill short rows and refuse long ones. Polars 1 does so by default, and lacks these options.
_ROW_LENGTHS: dict[str, Any] = (
    {}
    if pl.__version__.startswith("1.")
    else {"missing_columns": "insert", "extra_columns": "raise"}
)


@dataclass(frozen=True)
class _Head:
    """The header and first rows of a file, as they parse with one candidate separator."""

    separator: str
    header: Header
    headings: list[str]
    lines: int
    sample: list[list[str]]


def read_delimited(data: bytes, name: str, wanted: Wanted, pointed: Collection[str]) -> Table:
    """Parse UTF-8 text as a table. Cells stay text, except maybe under the `pointed` headings."""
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
    """Return which spaces, tabs, returns and quotes occur in the data, as they need extra work."""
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
    """Parse the rows below the header with Polars, or return None if a row has too many cells."""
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
    """Return a Float64 schema for the wanted columns whose first cells have decimal points."""
    keys = set(map(heading_key, pointed))
    return {
        str(i): pl.Float64
        for i, heading in enumerate(head.headings)
        if heading_key(heading) in keys
        and any(re.fullmatch(SURELY_POINTED, row[i]) for row in head.sample if i < len(row))
    }


def _quotes_are_regular(data: bytes, separator: str) -> bool:
    """Return whether every quotation mark opens a cell, closes one, or is doubled inside one."""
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
    """Yield each row cut to the header's width, and raise an error if one has extra cells."""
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


_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_ADVICE = "encoding= (command line: --encoding)"
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_CELL_WITH_HIGH_BYTE = re.compile(
    rb'(?<![^,;\t"\r\n])[^,;\t"\r\n\x80-\xff]*+[\x80-\xff][^,;\t"\r\n]*'
)
# What other code pages look like in cp1252: runs of accents, symbols in words, Czech, Turkish.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f\s]{4}|[a-zA-Z][¹³¾¿¼¥£¯][a-zA-Z]|[¹³¾¿¼¥¯][a-z]{2}|[ðýþÞÝ]|ì[a-z]|øí"
)
_SAMPLE_BYTES = 1 << 20


def to_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """Convert text to UTF-8, going by its byte-order mark, else `encoding`, else a guess."""
    marked = next(
        (codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None
    )
    codec = marked or encoding or _unmarked_utf16(data)
    if codec is None:
        if data.isascii() or _decodes(data, "utf-8"):
            return data
        codec = _code_page(data, name)
    try:
        return data.decode(codec).lstrip("\ufeff").encode()
    except LookupError:
        raise InputError(f"unknown encoding {codec!r}") from None
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(codec, "replace")
        line = before.count("\n") + 1
        raise InputError(
            f"{name}, line {line}: not valid {codec} text. Mend that line, or name the file's "
            f"encoding with {_ADVICE}"
        ) from None


def _decodes(data: bytes, codec: str) -> bool:
    try:
        data.decode(codec)
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, codec in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * high.count(0) > len(high) > 10 * low.count(0):
            return codec
    return None


def _code_page(data: bytes, name: str) -> str:
    """Guess the Windows code page of text that is not UTF-8, and warn of the guess."""
    first = _HIGH_BYTE.search(data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    cells = _CELL_WITH_HIGH_BYTE.findall(data[start : start + _SAMPLE_BYTES])
    sample = b"\n".join(cells)
    as_utf8 = sample.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") <= sum(not char.isascii() for char in as_utf8):
        return "utf-8"  # with stray bytes, which decoding will report
    codec = "cp1252"
    if not _decodes(sample, codec) or _NOT_WESTERN.search(sample.decode(codec)):
        import charset_normalizer

        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        if best is None:
            raise InputError(f"{name}: not UTF-8 text. Name its encoding with {_ADVICE}")
        codec = best.encoding
    example = max(cells[:20], key=len).decode(codec, "replace")[:40]
    warnings.warn(
        f"{name}: not UTF-8, so read as {codec}, which gives {example!r}. If that is wrong, "
        f"name the encoding with {_ADVICE}",
        stacklevel=1,
    )
    return codec
