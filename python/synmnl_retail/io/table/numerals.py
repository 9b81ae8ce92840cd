"""Numbers as people write them: `1.234,50 €`, `(12.5)`, `1 234`, `7%`.

A cell is read both with a decimal point and with a decimal comma. Most cells can be read one way
only, and so show which mark their table uses; that settles the cells, like `1,234`, which cannot.
"""

from functools import cached_property

import polars as pl

from synmnl_retail.io.table.headings import CURRENCY_CODES

MARKS = (".", ",")
# No thousands are written 0.125, 1.25, 1.2345 or 1.234e-5.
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
    """A column of text, read as numbers. A cell that is blank or no number reads as null."""

    def __init__(self, text: pl.Series) -> None:
        self.text = text
        self._readings: dict[str, pl.Series] = {}

    def read(self, mark: str) -> pl.Series:
        """The column's numbers if `mark` is the decimal mark."""
        if mark not in self._readings:
            self._readings[mark] = self._read(mark)
        return self._readings[mark]

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark of the first cell that shows one."""
        if len(self.text) > _SAMPLE and (mark := Numerals(self.text.head(_SAMPLE)).mark):
            return mark
        if self.text.head(1).str.contains(SURELY_POINTED).any():
            return "."
        if not self._has_marks:
            return None
        point, comma = (self.read(mark).is_not_null() for mark in MARKS)
        shown = (point != comma).arg_true()
        return None if shown.is_empty() else "." if point[shown[0]] else ","

    def first_ambiguous(self) -> int | None:
        """The position of the first cell whose value depends on the decimal mark."""
        if not self._has_marks:
            return None
        return first_true(self.read(".") != self.read(","))

    def first_unread(self, mark: str) -> int | None:
        """The position of the first cell that is neither blank nor a number."""
        numbers = self.read(mark)
        if numbers.null_count() == self.text.null_count():
            return None
        return first_true(numbers.is_null() & (self.text.str.strip_chars() != ""))

    def first_other_currency(self, mark: str) -> int | None:
        """The position of the first cell in another currency than those above it."""
        if self._bare(mark).null_count() == self.text.null_count():
            return None
        signs = self.text.str.extract(f"({_CURRENCY})")
        return None if signs.count() == 0 else first_true(signs != signs.drop_nulls()[0])

    @property
    def currency(self) -> str | None:
        """The first that any cell has."""
        signs = self.text.str.extract(f"({_CURRENCY})").drop_nulls()
        return None if signs.is_empty() else str(signs[0])

    @cached_property
    def _has_marks(self) -> bool:
        return self.text.str.contains("[.,．，]").any()

    @cached_property
    def _cast(self) -> pl.Series:
        return self.text.cast(pl.Float64, strict=False)

    def _bare(self, mark: str) -> pl.Series:
        """The cells that are bare numbers."""
        if mark == ".":
            return self._cast
        swapped = self.text.str.replace_many([",", "."], [".", ","])
        return swapped.cast(pl.Float64, strict=False)

    def _read(self, mark: str) -> pl.Series:
        numbers = self._bare(mark)
        if numbers.null_count() == self.text.null_count():
            return numbers
        rest = self.text.filter(numbers.is_null()).drop_nulls().unique()  # patterns are slow
        dressed = self.text.replace_strict(rest, _dressed(rest, mark), default=None)
        return numbers.fill_null(dressed)


def first_true(mask: pl.Series) -> int | None:
    found = mask.arg_true()
    return None if found.is_empty() else int(found[0])


def _dressed(text: pl.Series, mark: str) -> pl.Series:
    """Numbers with any of a currency, grouped digits, an accountant's sign and a percent sign."""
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
