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
from synmnl._io.table.headings import (
    IS_TOTAL,
    TOTAL,
    checked_names,
    distinct,
    heading_key,
    names_for,
    usual_groups,
    usual_headings,
)
from synmnl._io.table.lookup import ProductIndex, normal_ids
from synmnl._io.table.numerals import SURELY_POINTED, Numerals
from synmnl._io.table.table import NUMBER_COLUMNS, Lack, Table, Unread, matching
from synmnl._io.table.usual import guessing, recognised

__all__ = [
    "IS_TOTAL", "NUMBER_COLUMNS", "POLARS_ERRORS", "SURELY_POINTED", "TOTAL", "Columns", "Lack",
    "Numerals", "ProductIndex", "Table", "Unread", "arrow_column", "checked_names", "distinct",
    "escape", "guessing", "heading_key", "make_frame", "matching", "names_for", "normal_ids",
    "polars_frame", "recognised", "to_series", "unescape", "usual_groups", "usual_headings",
    "with_index",
]  # fmt: skip
