"""Reading and writing tables as CSV, Parquet and spreadsheet files."""

from synmnl_retail.io.formats.layout import (
    NEEDED_COLUMNS,
    Wanted,
    without_empty_rows,
    without_totals,
)
from synmnl_retail.io.formats.reading import TableFile, wanted_headings
from synmnl_retail.io.formats.workbook import Workbook
from synmnl_retail.io.formats.writing import csv_bytes, table_kind, write_table, write_to

__all__ = [
    "NEEDED_COLUMNS", "TableFile", "Wanted", "Workbook", "csv_bytes", "table_kind",
    "wanted_headings", "without_empty_rows", "without_totals", "write_table", "write_to",
]  # fmt: skip
