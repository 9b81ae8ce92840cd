"""Columns to a file, of the kind that its name says."""

import gzip
import io
import os
from pathlib import Path
from typing import IO

import polars as pl

from synmnl import InputError
from synmnl._internal import atomic_path
from synmnl_retail.common import FilePath
from synmnl_retail.io.formats.xlsx_writing import write_workbook
from synmnl_retail.io.table import Columns, escape, polars_frame

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", "": ","}
_GZIP_LEVEL = 3


def write_table(columns: Columns, file: FilePath) -> None:
    """Write .csv, .tsv (either also with .gz), .parquet or .xlsx, whole or not at all."""
    with atomic_path(file) as path:
        write_to(path, columns, os.fspath(file))


def table_kind(file: FilePath) -> tuple[str, bool]:
    """The extension that gives a file's format, and whether .gz follows it."""
    name = Path(file).name.lower()
    packed, kind = name.endswith(".gz"), Path(name.removesuffix(".gz")).suffix
    if kind not in _SEPARATORS and (packed or kind not in (".parquet", ".xlsx")):
        raise InputError(
            f"cannot write {file}: end its name in .csv, .tsv, .csv.gz, .tsv.gz, .parquet or .xlsx"
        )
    return kind, packed


def write_to(path: Path, columns: Columns, name: str) -> None:
    """Write to `path` the table that the user knows as `name`."""
    kind, packed = table_kind(name)
    frame = polars_frame(columns)
    if kind == ".xlsx":
        write_workbook(_for_spreadsheet(frame, formulas=False), path, name)
        return
    with path.open("wb") as stream:
        if kind == ".parquet":
            # Polars reports a failed write as an error of its own, with no errno.
            frame.write_parquet(buffer := io.BytesIO())
            stream.write(buffer.getbuffer())
        elif packed:
            stream.write(gzip.compress(csv_bytes(columns, _SEPARATORS[kind]), _GZIP_LEVEL, mtime=0))
        else:
            _write_csv(frame, stream, _SEPARATORS[kind])


def csv_bytes(columns: Columns, separator: str = ",") -> bytes:
    """As `write_table` would write them."""
    _write_csv(polars_frame(columns), text := io.BytesIO(), separator)
    return text.getvalue()


def _write_csv(frame: pl.DataFrame, stream: IO[bytes], separator: str) -> None:
    frame = _for_spreadsheet(frame, formulas=True)
    texts = pl.Series(frame.columns, dtype=pl.String), *frame.select(pl.col(pl.String))
    # Without the mark, Excel takes the text for the local code page.
    is_marked = any(text.str.contains(r"[^\x00-\x7f]").any() for text in texts)
    frame.write_csv(stream, separator=separator, include_bom=is_marked)


def _for_spreadsheet(frame: pl.DataFrame, *, formulas: bool) -> pl.DataFrame:
    """Text escaped, headings too, and NaN as a blank."""

    def cells(column: pl.Series) -> pl.Series:
        if column.dtype.is_float():
            return column.cast(pl.Float64).fill_nan(None)
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            return column
        if column.dtype != pl.String:
            column = pl.Series([None if cell is None else str(cell) for cell in column.to_list()])
        return escape(column.cast(pl.String), formulas=formulas).replace("", None)

    headings = escape(pl.Series(frame.columns, dtype=pl.String), formulas=formulas)
    return pl.DataFrame(dict(zip(headings, map(cells, frame), strict=True)))
