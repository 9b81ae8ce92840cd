"""Reading the text of cells: numbers such as `1.234,50 €` and `(12.5)`, codes, and escapes.

A number is read both with a decimal point and with a decimal comma. Most cells can be read one way
only, and so show which mark their table uses; that settles the cells, like `1,234`, which cannot.
"""

from functools import cached_property

import numpy as np
import polars as pl

from synmnl_retail.common import Mask
from synmnl_retail.io.table.headings import CURRENCY_CODES

DECIMAL_MARKS = (".", ",")
# Numbers whose point cannot separate thousands: 0.125, 1.25, 1.2345 or 1.234e-5.
SURELY_POINTED = r"^-?(0\.\d+|\d+\.(\d\d?|\d{4,}|\d+[eE][+-]?\d+))$"

_CURRENCY = (
    rf"(?:[A-Z]{{0,2}}\p{{Sc}}|{CURRENCY_CODES}|(?:[kK]r|Fr|Rs|руб)\.?|zł|Kč|Ft|lei|円|元|원)"
)
_LOOKALIKES = {
    **{chr(0xFF10 + digit): str(digit) for digit in range(10)},
    **dict(zip("−–－．，＋％’\u00a0\u202f\u2009", "---.,+%'   ", strict=True)),
}
_SAMPLE = 100


class Numerals:
    """Reads a column of text as numbers, with null for a cell that is blank or not a number."""

    def __init__(self, text: pl.Series) -> None:
        self.text = text
        self._readings: dict[str, pl.Series] = {}

    def read(self, mark: str) -> pl.Series:
        """Return the column's numbers, taking `mark` ("." or ",") as the decimal mark."""
        if mark not in self._readings:
            self._readings[mark] = self._read(mark)
        return self._readings[mark]

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, from the first cell that is a number with only one mark, or None."""
        if len(self.text) > _SAMPLE and (mark := Numerals(self.text.head(_SAMPLE)).mark):
            return mark
        if self.text.head(1).str.contains(SURELY_POINTED).any():
            return "."
        if not self._has_marks:
            return None
        point, comma = (self.read(mark).is_not_null() for mark in DECIMAL_MARKS)
        shown = (point != comma).arg_true()
        return None if shown.is_empty() else "." if point[shown[0]] else ","

    def first_ambiguous(self) -> int | None:
        """Return the position of the first cell whose value depends on the decimal mark."""
        if not self._has_marks:
            return None
        return first_true(self.read(".") != self.read(","))

    def first_unread(self, mark: str) -> int | None:
        """Return the position of the first cell that is neither blank nor a number."""
        numbers = self.read(mark)
        if numbers.null_count() == self.text.null_count():
            return None
        return first_true(numbers.is_null() & (self.text.str.strip_chars() != ""))

    def first_other_currency(self, mark: str) -> int | None:
        """Return the position of the first cell whose currency differs from those above it."""
        if self._bare(mark).null_count() == self.text.null_count():
            return None
        signs = self.text.str.extract(f"({_CURRENCY})")
        return None if signs.count() == 0 else first_true(signs != signs.drop_nulls()[0])

    @property
    def currency(self) -> str | None:
        """The first currency sign or code that occurs in the column, or None."""
        signs = self.text.str.extract(f"({_CURRENCY})").drop_nulls()
        return None if signs.is_empty() else str(signs[0])

    @cached_property
    def _has_marks(self) -> bool:
        return self.text.str.contains("[.,．，]").any()

    @cached_property
    def _cast(self) -> pl.Series:
        return self.text.cast(pl.Float64, strict=False)

    def _bare(self, mark: str) -> pl.Series:
        """Parse the cells that are plain numbers, with no currency, grouping or percent sign."""
        if mark == ".":
            return self._cast
        swapped = self.text.str.replace_many([",", "."], [".", ","])
        return swapped.cast(pl.Float64, strict=False)

    def _read(self, mark: str) -> pl.Series:
        numbers = self._bare(mark)
        if numbers.null_count() == self.text.null_count():
            return numbers
        rest = self.text.filter(numbers.is_null()).drop_nulls().unique()  # patterns are slow
        dressed = self.text.replace_strict(rest, _formatted_numbers(rest, mark), default=None)
        return numbers.fill_null(dressed)


def first_true(mask: pl.Series) -> int | None:
    found = mask.arg_true()
    return None if found.is_empty() else int(found[0])


def _formatted_numbers(text: pl.Series, mark: str) -> pl.Series:
    """Parse formatted numbers, such as `$1,234.50`, `(12.5)`, `12-` and `7%`. Others give null."""
    other = "," if mark == "." else r"\."
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{other}\d\d)*(?:{other}\d{{3}})+|(?:[ ']\d{{3}})+)"
    number = rf"(?:{grouped}|\d*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    cell = pl.col("cell")
    bare = (
        cell.str.replace_many(_LOOKALIKES)
        .str.strip_chars()
        .str.replace(rf"^(?:{_CURRENCY} *- *|- *{_CURRENCY})$", "0")  # the accounting format's zero
        .str.replace(rf"^([(+-]?) *{_CURRENCY} *| *{_CURRENCY} *([)-]?)$", "$1$2")
        .str.replace(r"^\( *(.*?) *\)$|^(.*\d) ?-$", "-$1$2")
        .str.replace(r"^([+-]) +", "$1")
        .str.replace(r" ?%$", "e-2")
    )
    digits = cell.str.replace_all(f"[ '{other}]", "").str.replace(",", ".", literal=True)
    value = pl.when(cell.str.contains(f"^[+-]?{number}$")).then(digits)
    frame = text.to_frame("cell").select(bare)
    return frame.select(value.cast(pl.Float64, strict=False)).to_series()


# A leading zero, or as many digits as a bar code.
_CODE = r"^\s*(0\d|\+?\d{12,}\s*$)"
# A column with no number among this many cells is text.
SAMPLE_CELLS = 1000


def matching(cells: pl.Series, pattern: str) -> Mask:
    """Return a mask of the cells that hold text in which the regular expression is found."""
    if cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return np.zeros(len(cells), np.bool_)
    text = cells.cast(pl.String)
    # Most patterns match nothing, which is quicker to see from the distinct labels.
    if len(text) > SAMPLE_CELLS:
        is_few = 2 * text.head(20 * SAMPLE_CELLS).n_unique() < min(len(text), 4 * SAMPLE_CELLS)
        labels = text.unique() if is_few else text.filter(text.ne_missing(text.shift()))
        if not labels.str.contains(pattern).any():
            return np.zeros(len(cells), np.bool_)
    return text.str.contains(pattern).fill_null(False).to_numpy()


def is_filled(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells.is_not_null()
    if str(cells.min()) >= "!" and str(cells.max()) <= "~":  # no cell starts with a space
        return cells.is_not_null()
    return (cells.str.strip_chars_start() != "").fill_null(False)


def is_text(text: pl.Series) -> bool:
    """Return whether a column must stay text, and not be converted to numbers.

    That is so in three cases. Its first 1,000 non-null cells have some text and no number. Or any
    cell starts with 0 and another digit (007), or is 12 digits or more (a bar code). Or two cells
    differ only by zeros that end their decimals (1.1 and 1.10). Otherwise the result is False,
    even for a column that mixes words with numbers.
    """
    start = Numerals(text.drop_nulls().head(SAMPLE_CELLS))
    if (
        not any(start.read(mark).count() for mark in DECIMAL_MARKS)
        and start.first_unread(".") is not None
    ):
        return True
    if text.str.contains(_CODE).any():
        return True
    padded = text.filter(text.str.contains(r"^\d+\.\d*[1-9]0+$")).str.strip_chars_end("0")
    return not padded.is_empty() and text.is_in(padded.unique().implode()).any()


_FORMULA = r"[=+\-@]"
_PADDED = r"^'*\s|\s'*$"


def escape(text: pl.Series, *, formulas: bool) -> pl.Series:
    """Return text with apostrophes added, so that no spreadsheet runs it and no reader trims it.

    Text that would run as a formula gets one in front, unless `formulas` is False because the
    format marks text as text. Text with white space at an end goes between two. Text that already
    looks escaped is escaped again, so that `unescape` restores any text.
    """
    risky = f"'*{_FORMULA}" if formulas else f"'+{_FORMULA}|=\""
    text = text.str.replace(f"^({risky})", "'$1")
    return ("'" + text + "'").zip_with(text.str.contains(_PADDED), text).alias(text.name)


def unescape(text: pl.Series) -> pl.Series:
    """Trim the cells of a column, undo `escape`, and turn an export's ="007" into 007."""
    text = text.str.strip_chars()
    if text.str.starts_with('="').any():
        text = text.str.replace(r'^="([^"]*)"$', "$1")
    opened = text.str.starts_with("'")
    if not opened.any():
        return text
    inner = text.str.slice(1).str.head(-1)
    text = inner.zip_with(opened & text.str.ends_with("'") & inner.str.contains(_PADDED), text)
    return text.str.replace(rf"^'('*{_FORMULA})", "$1")
