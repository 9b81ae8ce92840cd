"""Writing columns to a file, in the format that its name gives."""

import gzip
import io
import os
from pathlib import Path
from typing import IO

import polars as pl

from synmnl import InputError
from synmnl._internal import atomic_path
from synmnl_retail.common import FilePath
from synmnl_retail.io.formats import limits
from synmnl_retail.io.table import Columns, escape, polars_frame

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", "": ","}
_GZIP_LEVEL = 3


def write_table(columns: Columns, file: FilePath) -> None:
    """Write columns atomically to a .csv, .tsv (either also with .gz), .parquet or .xlsx file."""
    with atomic_path(file) as path:
        write_to(path, columns, os.fspath(file))


def table_kind(file: FilePath) -> tuple[str, bool]:
    """Return the extension that gives a file's format, and whether .gz follows it."""
    name = Path(file).name.lower()
    packed, kind = name.endswith(".gz"), Path(name.removesuffix(".gz")).suffix
    if kind not in _SEPARATORS and (packed or kind not in (".parquet", ".xlsx")):
        raise InputError(
            f"cannot write {file}: end its name in .csv, .tsv, .csv.gz, .tsv.gz, .parquet or .xlsx"
        )
    return kind, packed


def write_to(path: Path, columns: Columns, name: str) -> None:
    """Write columns to the temporary `path`, in the format of the final file name, `name`."""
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
    """Return the bytes of the CSV file that `write_table` would write for these columns."""
    _write_csv(polars_frame(columns), text := io.BytesIO(), separator)
    return text.getvalue()


def _write_csv(frame: pl.DataFrame, stream: IO[bytes], separator: str) -> None:
    frame = _for_spreadsheet(frame, formulas=True)
    texts = pl.Series(frame.columns, dtype=pl.String), *frame.select(pl.col(pl.String))
    # Without the mark, Excel takes the text for the local code page.
    is_marked = any(text.str.contains(r"[^\x00-\x7f]").any() for text in texts)
    frame.write_csv(stream, separator=separator, include_bom=is_marked)


def _for_spreadsheet(frame: pl.DataFrame, *, formulas: bool) -> pl.DataFrame:
    """Return the frame with its text and headings escaped, and with NaN made blank."""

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


_MAX_ROWS = 1_048_576
_MAX_TEXT = 32_767


class _Exact(float):
    """A float that formats with all its digits, since XlsxWriter keeps 16 and some need 17."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def write_workbook(frame: pl.DataFrame, path: Path, name: str) -> None:
    """Write a frame as xlsx, with exact numbers and with text never made a formula or a link."""
    import xlsxwriter

    limits.check(name, frame.height + 1, _MAX_ROWS, "rows in a sheet")
    limits.check(name, frame.width, limits.MAX_COLUMNS, "columns")
    for column in frame.select(pl.col(pl.String)):
        longest = column.str.len_chars().fill_null(0).to_numpy().max(initial=0)
        limits.check(name, longest, _MAX_TEXT, "characters in a cell")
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
