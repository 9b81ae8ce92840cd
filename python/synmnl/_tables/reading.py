"""A file of any supported kind to a table. Its content tells the kind, not its name."""

import gzip
import io
import os
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from synmnl._errors import InputError
from synmnl._frames import Table
from synmnl._frames.headings import checked_names, heading_key
from synmnl._frames.table import NUMBER_COLUMNS
from synmnl._tables import limits
from synmnl._tables.delimited import read_delimited
from synmnl._tables.encoding import to_utf8
from synmnl._tables.layout import without_filler
from synmnl._types import FilePath

_CHUNK_BYTES = 16 << 20
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain xlsx",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or use gzip",
    b"\x1f\x8b": "packed twice. Unpack it",
    b"\x78\x01": "packed with zlib. Unpack it, or use gzip",
    b"\x78\x9c": "packed with zlib. Unpack it, or use gzip",
}


def read_table(
    file: FilePath,
    expect: Collection[str] = (),
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> Table:
    """Read CSV, TSV (either also gzipped), Parquet or xlsx.

    `expect` has our names for the columns that the table may hold. They tell the header from a
    title, the separator from other signs, and the table's sheet from the others.
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(file).__name__}")
    name, names = os.fspath(file), checked_names(columns)
    wanted = [names.get(column, column) for column in expect]
    data = _load(name)
    if data.startswith(b"PAR1") and b"\0" in data:
        return replace(_read_parquet(data, name), names=names, decimal=decimal)
    if data.startswith(b"PK\x03\x04"):
        from synmnl._tables.workbook import read_workbook

        table = read_workbook(data, name, wanted, sheet)
    else:
        data = to_utf8(data, name, encoding)
        numeric = [] if decimal == "," else [names.get(c, c) for c in expect if c in NUMBER_COLUMNS]
        others = {heading_key(names.get(c, c)) for c in expect if c not in NUMBER_COLUMNS}
        table = read_delimited(
            data, name, wanted, [h for h in numeric if heading_key(h) not in others]
        )
    return without_filler(replace(table, names=names, decimal=decimal))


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
    """Read a stream of unknown length, stopping as soon as it passes the limit."""
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        buffer.write(chunk)
        limits.check(name, buffer.tell(), limit, "bytes unpacked")
    return buffer.getvalue()


def _read_parquet(data: bytes, name: str) -> Table:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        rows = scan.select(pl.len()).collect().item()
        limits.check_shape(name, rows, len(scan.collect_schema()))
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: not a readable Parquet file ({error})") from None
    return replace(Table.from_frame(frame, name), rows=range(1, rows + 1), text_ids=True)
