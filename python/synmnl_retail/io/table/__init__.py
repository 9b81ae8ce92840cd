"""The `Table` class, on which catalogues and logs are both built, and data frames in and out."""

from synmnl_retail.io.table.account import Account, account_of
from synmnl_retail.io.table.cells import (
    SURELY_POINTED,
    Numerals,
    escape,
    is_filled,
    matching,
    unescape,
)
from synmnl_retail.io.table.content import (
    Sample,
    doubt_unused_stores,
    grows_with,
    guessing,
    is_revenue,
    recognised,
    with_store,
)
from synmnl_retail.io.table.convert import (
    POLARS_ERRORS,
    Columns,
    arrow_column,
    make_frame,
    polars_frame,
    require_polars,
    to_series,
    with_index,
)
from synmnl_retail.io.table.headings import (
    HAS_TOTAL,
    IS_ERROR,
    IS_MEAN,
    IS_MISSING,
    IS_TOTAL,
    NUMBER_COLUMNS,
    TOTAL,
    Missing,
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
from synmnl_retail.io.table.table import Table, Unread

__all__ = [
    "HAS_TOTAL", "IS_ERROR", "IS_MEAN", "IS_MISSING", "IS_TOTAL", "NUMBER_COLUMNS",
    "POLARS_ERRORS", "SURELY_POINTED", "TOTAL", "Account", "Columns", "Missing", "Numerals",
    "ProductIndex", "Sample", "Table", "Unread", "account_of", "arrow_column", "checked_names",
    "distinct", "doubt_unused_stores", "escape", "grows_with", "guessing", "heading_key",
    "is_filled", "is_label", "is_revenue", "make_frame", "matching", "names_for", "normal_ids",
    "polars_frame", "recognised", "require_polars", "says", "to_series", "unescape", "usual_groups",
    "usual_headings", "with_index", "with_store", "word_groups", "words",
]  # fmt: skip
