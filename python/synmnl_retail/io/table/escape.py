"""Text that survives a spreadsheet, and a reader that trims its cells.

Text that a spreadsheet would run as a formula gets an apostrophe in front. Text with white space
at an end goes between two. Text that already looks escaped is escaped again, so that `unescape`
undoes `escape` on any text.
"""

import polars as pl

_FORMULA = r"[=+\-@]"
_PADDED = r"^'*\s|\s'*$"


def escape(text: pl.Series, *, formulas: bool) -> pl.Series:
    """Escape a column. `formulas` is false where the format itself marks text as text."""
    risky = f"'*{_FORMULA}" if formulas else f"'+{_FORMULA}|=\""
    text = text.str.replace(f"^({risky})", "'$1")
    return ("'" + text + "'").zip_with(text.str.contains(_PADDED), text).alias(text.name)


def unescape(text: pl.Series) -> pl.Series:
    """Trim a column and undo `escape`, and the ="007" by which exports keep leading zeros."""
    text = text.str.strip_chars()
    if text.str.starts_with('="').any():
        text = text.str.replace(r'^="([^"]*)"$', "$1")
    opened = text.str.starts_with("'")
    if not opened.any():
        return text
    inner = text.str.slice(1).str.head(-1)
    text = inner.zip_with(opened & text.str.ends_with("'") & inner.str.contains(_PADDED), text)
    return text.str.replace(rf"^'('*{_FORMULA})", "$1")
