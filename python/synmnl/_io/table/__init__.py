"""One typed table, on which catalogues and logs both stand, and frames in and out."""

from synmnl._io.table.convert import (
    POLARS_ERRORS,
    Columns,
    arrow_column,
    make_frame,
    polars_frame,
    to_series,
    with_index,
)
from synmnl._io.table.escape import escape, unescape
from synmnl._io.table.headings import TOTAL, checked_names, distinct, heading_key, names_for
from synmnl._io.table.lookup import ProductIndex, normal_ids
from synmnl._io.table.numerals import PLAINLY_POINTED, Numerals
from synmnl._io.table.table import NUMBER_COLUMNS, Table, Unread
from synmnl._io.table.usual import MARGINS, candidates, guessing, recognised, usual_headings

__all__ = [
    "MARGINS", "NUMBER_COLUMNS", "PLAINLY_POINTED", "POLARS_ERRORS", "TOTAL", "Columns", "Numerals",
    "ProductIndex", "Table", "Unread", "arrow_column", "candidates", "checked_names", "distinct",
    "escape", "guessing", "heading_key", "make_frame", "names_for", "normal_ids", "polars_frame",
    "recognised", "to_series", "unescape", "usual_headings", "with_index",
]  # fmt: skip
