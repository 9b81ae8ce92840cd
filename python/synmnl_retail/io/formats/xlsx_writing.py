"""Writing xlsx."""

import io
from pathlib import Path

import polars as pl

from synmnl_retail.io.formats import limits

_MAX_ROWS = 1_048_576
_MAX_TEXT = 32_767


class _Exact(float):
    """XlsxWriter formats numbers to 16 digits, and some floats need 17."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def write_workbook(frame: pl.DataFrame, path: Path, name: str) -> None:
    """Write text as text, never as a formula or a link, and numbers exactly."""
    import xlsxwriter

    limits.check(name, frame.height + 1, _MAX_ROWS, "rows in a sheet")
    limits.check(name, frame.width, limits.MAX_COLUMNS, "columns")
    for column in frame.select(pl.col(pl.String)):
        limits.check(
            name,
            column.str.len_chars().fill_null(0).to_numpy().max(initial=0),
            _MAX_TEXT,
            "characters in a cell",
        )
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
