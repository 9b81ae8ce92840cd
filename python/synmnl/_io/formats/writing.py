"""Columns to a file, of the kind that its name says."""

import gzip
import io
import os
from functools import partial
from pathlib import Path

import polars as pl

from synmnl._common import FilePath, InputError, atomic_path
from synmnl._io.table import Columns, escape, polars_frame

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
        from synmnl._io.formats.xlsx_writing import write_workbook

        write_workbook(_for_spreadsheet(frame, formulas=False), path, name)
        return
    with path.open("wb") as stream:
        if kind == ".parquet":
            frame.write_parquet(stream)
            return
        frame = _for_spreadsheet(frame, formulas=True)
        # Without the mark, Excel takes the text for the local code page.
        write = partial(
            frame.write_csv, separator=_SEPARATORS[kind], include_bom=not _is_ascii(frame)
        )
        if not packed:
            write(stream)
            return
        write(text := io.BytesIO())
        with gzip.GzipFile("", "wb", _GZIP_LEVEL, stream, mtime=0) as packer:
            packer.write(text.getbuffer())


def csv_bytes(columns: Columns) -> bytes:
    """As `write_table` would write them."""
    frame, text = _for_spreadsheet(polars_frame(columns), formulas=True), io.BytesIO()
    frame.write_csv(text, include_bom=not _is_ascii(frame))
    return text.getvalue()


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


def _is_ascii(frame: pl.DataFrame) -> bool:
    return "".join(frame.columns).isascii() and not any(
        column.str.contains(r"[^\x00-\x7f]").any() for column in frame.select(pl.col(pl.String))
    )
