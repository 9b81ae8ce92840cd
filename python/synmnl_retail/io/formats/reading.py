"""Opening a file of any supported format as a table. The content decides the format."""

import gzip
import io
import os
import zlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from synmnl import InputError
from synmnl_retail.common import FilePath
from synmnl_retail.io.formats import limits
from synmnl_retail.io.formats.layout import Wanted, without_empty_rows, without_totals
from synmnl_retail.io.formats.parquet import read_parquet, read_parts
from synmnl_retail.io.formats.text import read_delimited, to_utf8
from synmnl_retail.io.formats.workbook import Workbook
from synmnl_retail.io.table import (
    NUMBER_COLUMNS,
    Table,
    heading_key,
    recognised,
    require_polars,
    usual_headings,
)

_CHUNK_BYTES = 16 << 20
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain xlsx",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or use gzip",
    b"\x1f\x8b": "packed twice. Unpack it",
    b"\x78\x01": "packed with zlib. Unpack it, or use gzip",
    b"\x78\x9c": "packed with zlib. Unpack it, or use gzip",
}


class TableFile:
    """An opened CSV, TSV (maybe gzipped), Parquet, xlsx or ods file, or a Parquet folder."""

    def __init__(
        self,
        file: FilePath,
        *,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | Sequence[str] | None = None,
    ) -> None:
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"expected the path of a file, not a {type(file).__name__}")
        require_polars()
        self.sheet, self._decimal, self._name = sheet, decimal, os.fspath(file)
        self.book: Workbook | None = None
        self._content: bytes | Table = b""
        if os.path.isdir(os.path.expanduser(file)):
            self._content = read_parts(self._name, _load)
            return
        data = _load(self._name)
        if data.startswith(b"PAR1") and b"\0" in data:
            self._content = read_parquet(data, self._name)
        elif data.startswith(b"PK\x03\x04"):
            self.book = Workbook(data, self._name)
        else:
            self._content = to_utf8(data, self._name, encoding)

    def table(
        self, expect: Collection[str], names: dict[str, str], usual: bool = False, tidy: bool = True
    ) -> Table:
        """Return the file's table, without its empty rows and final total if `tidy`.

        The header, separator and sheet are found by looking for the `expect`ed columns, under the
        user's `names` for them and, with `usual`, under the headings of shop exports.
        """
        wanted = wanted_headings(expect, names, usual)
        if self.book is not None:
            table = self.book.table(wanted, self.sheet)
        elif isinstance(self._content, Table):
            table, tidy = self._content, False
        else:
            numeric = [names.get(c, c) for c in expect if c in NUMBER_COLUMNS]
            others = {heading_key(names.get(c, c)) for c in expect if c not in NUMBER_COLUMNS}
            pointed = [h for h in numeric if heading_key(h) not in others and self._decimal != ","]
            table = read_delimited(self._content, self._name, wanted, pointed)
        table = replace(table, names=names, decimal=self._decimal)
        table = recognised(table, expect) if usual else table
        return without_totals(without_empty_rows(table)) if tidy else table


def wanted_headings(expect: Collection[str], names: dict[str, str], usual: bool) -> Wanted:
    spare = ("margin_percent", "units") if usual and "profit" in expect else ()
    own = [names.get(column, column) for column in (*expect, *(names.keys() & spare))]
    loose = [*expect, "price", "revenue"] if "receipt" in expect else ()
    return Wanted(own, usual_headings([*expect, *spare]) if usual else (), loose)


def _load(name: str) -> bytes:
    try:
        path = Path(name).expanduser()
        limits.check(name, path.stat().st_size, limits.MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            data = stream.read() if path.is_file() else _drain(stream, name, limits.MAX_BYTES)
        if data.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
                data = _drain(packed, name, limits.unpacked_limit(len(data)))
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', 0) or error}") from None
    for start, problem in _UNSUPPORTED.items():
        if data.startswith(start):
            raise InputError(f"{name}: the file is {problem}")
    return data


def _drain(stream: io.BufferedIOBase, name: str, limit: int) -> bytes:
    """Read a stream to its end, and raise an error as soon as it passes `limit` bytes."""
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        buffer.write(chunk)
        limits.check(name, buffer.tell(), limit, "bytes unpacked")
    return buffer.getvalue()
