"""Quick tests on a column of cells."""

import numpy as np
import polars as pl

from synmnl_retail.common import Mask
from synmnl_retail.io.table.numerals import MARKS, Numerals

# A leading zero, or as many digits as a bar code.
_CODE = r"^\s*(0\d|\+?\d{12,}\s*$)"
# A column with no number among this many cells is text.
SAMPLE = 1000


def matching(cells: pl.Series, pattern: str) -> Mask:
    """Which cells are text that matches."""
    if cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return np.zeros(len(cells), np.bool_)
    text = cells.cast(pl.String)
    # Most columns repeat a few labels, or each for a run of rows, and most patterns match none.
    if len(text) > SAMPLE:
        is_few = 2 * text.head(20 * SAMPLE).n_unique() < min(len(text), 4 * SAMPLE)
        labels = text.unique() if is_few else text.filter(text.ne_missing(text.shift()))
        if not labels.str.contains(pattern).any():
            return np.zeros(len(cells), np.bool_)
    return text.str.contains(pattern).fill_null(False).to_numpy()


def is_filled(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells.is_not_null()
    if str(cells.min()) >= "!" and str(cells.max()) <= "~":  # so none starts with a space
        return cells.is_not_null()
    return (cells.str.strip_chars_start() != "").fill_null(False)


def is_text(text: pl.Series) -> bool:
    """Whether a column starts with words, or as numbers would lose a zero: 007, 1.10 beside 1.1."""
    start = Numerals(text.drop_nulls().head(SAMPLE))
    if not any(start.read(mark).count() for mark in MARKS) and start.first_unread(".") is not None:
        return True
    if text.str.contains(_CODE).any():
        return True
    padded = text.filter(text.str.contains(r"^\d+\.\d*[1-9]0+$")).str.strip_chars_end("0")
    return not padded.is_empty() and text.is_in(padded.unique().implode()).any()
