"""One typed table, on which catalogues and logs both stand, and frames in and out."""

from synmnl_retail.io.table.account import Account, account_of
from synmnl_retail.io.table.cells import is_filled, matching
from synmnl_retail.io.table.content import Sample, is_total
from synmnl_retail.io.table.convert import (
    POLARS_ERRORS,
    Columns,
    arrow_column,
    make_frame,
    polars_frame,
    to_series,
    with_index,
)
from synmnl_retail.io.table.escape import escape, unescape
from synmnl_retail.io.table.forks import require_polars
from synmnl_retail.io.table.headings import (
    HAS_TOTAL,
    IS_ERROR,
    IS_MISSING,
    IS_TOTAL,
    TOTAL,
    checked_names,
    distinct,
    heading_key,
    is_label,
    names_for,
    says,
    usual_groups,
    usual_headings,
    word_groups,
    words,
)
from synmnl_retail.io.table.lookup import ProductIndex, normal_ids
from synmnl_retail.io.table.named import NUMBER_COLUMNS, Lack
from synmnl_retail.io.table.numerals import SURELY_POINTED, Numerals
from synmnl_retail.io.table.table import Table, Unread
from synmnl_retail.io.table.usual import guessing, is_revenue, recognised

__all__ = [
    "HAS_TOTAL", "IS_ERROR", "IS_MISSING", "IS_TOTAL", "NUMBER_COLUMNS", "POLARS_ERRORS",
    "SURELY_POINTED", "TOTAL", "Account", "Columns", "Lack", "Numerals", "ProductIndex", "Sample",
    "Table", "Unread", "account_of", "arrow_column", "checked_names", "distinct", "escape",
    "guessing", "heading_key", "is_filled", "is_label", "is_revenue", "is_total", "make_frame",
    "matching", "names_for", "normal_ids", "polars_frame", "recognised", "require_polars", "says",
    "to_series", "unescape", "usual_groups", "usual_headings", "with_index", "word_groups", "words",
]  # fmt: skip
