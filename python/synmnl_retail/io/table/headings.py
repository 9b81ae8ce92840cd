"""Matching a table's headings to our names for columns, and errors that name row and column."""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple, Self

import polars as pl

from synmnl import InputError
from synmnl._internal import Notice, warn
from synmnl_retail.common import Ints, Mask, shell_quote

_WORDS = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text(encoding="utf-8"))
CURRENCY_CODES: str = _WORDS["cells"]["currency_code"]
TOTAL: str = _WORDS["cells"]["total"]
IS_TOTAL = rf"(?i)^\s*{TOTAL}:?\s*$"
IS_MEAN = rf"(?i)^\s*({_WORDS['cells']['mean']})[.:]?\s*$"
HAS_TOTAL = rf"(?i)(^\W*{TOTAL}\b|\b{TOTAL}\W*$)"
IS_ERROR = rf"(?i)^\s*({_WORDS['cells']['error']})\s*$"
IS_MISSING = rf"(?i)^\s*({_WORDS['cells']['missing']})\s*$"
# Only a currency is dropped from a heading: "weight (kg)" and "profit (%)" are other things.
_CURRENCY = re.compile(rf"\s*[(\[]\s*(?:[$£¥€₹₩₽]|{CURRENCY_CODES})\s*[)\]]$", re.IGNORECASE)


@lru_cache(1 << 16)
def heading_key(heading: str) -> str:
    """Return a heading without its case, spacing and currency, for comparing it with others."""
    text = unicodedata.normalize("NFKC", heading).strip().strip("\ufeff\u200b")
    return re.sub(r"[\s_-]+", "", _CURRENCY.sub("", text)).casefold()


@cache
def usual_groups(column: str) -> list[set[str]]:
    """Return the headings that exports use for one of our columns, as sets, the likeliest first."""
    return [set(map(heading_key, each.split(", "))) for each in _WORDS["headings"].get(column, ())]


def usual_headings(columns: Iterable[str]) -> set[str]:
    return {key for column in columns for group in usual_groups(column) for key in group}


@lru_cache(1 << 16)
def words(text: str) -> str:
    """Split text into lower-case words without accents: `NetQuantité (€)` gives "net quantite"."""
    text = _CURRENCY.sub("", text.strip()).replace("%", " percent ").replace("#", " no ")
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:200]))
    text = re.sub("(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", text).casefold()))


@cache
def _patterns(section: str, name: str) -> list[re.Pattern[str]]:
    return [re.compile(each.format(**_WORDS["parts"])) for each in _WORDS[section].get(name, ())]


def word_groups(column: str, headings: Collection[str]) -> list[list[str]]:
    """Return the headings that match each of a column's vocabulary patterns, best pattern first."""
    patterns = _patterns("words", column)
    return [[each for each in headings if pattern.fullmatch(words(each))] for pattern in patterns]


def says(column: str, heading: str) -> bool:
    """Return whether the words of a heading match a vocabulary pattern for this column."""
    return any(word_groups(column, [heading]))


def is_label(kind: str, label: str) -> bool:
    return any(pattern.fullmatch(words(label)) for pattern in _patterns("labels", kind))


def checked_names(columns: Mapping[str, str] | None) -> dict[str, str]:
    """Check that the user's `columns` option maps text to text, and return it as a dict."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not all(
        isinstance(name, str) for pair in columns.items() for name in pair
    ):
        raise InputError("columns must map our names to your headings, as in {'product': 'SKU'}")
    return dict(columns)


def names_for(
    columns: Mapping[str, str] | None, role: str, roles: Collection[str]
) -> dict[str, str]:
    """Return the part of the user's `columns` option that applies to one of several tables.

    A key such as `products.product` applies only to the table "products", and a plain key to all.
    """
    shared, own = {}, {}
    for key, heading in checked_names(columns).items():
        table, dot, column = key.partition(".")
        if not dot:
            shared[key] = heading
        elif table not in roles:
            raise InputError(f"columns names {key!r}, but the tables are {', '.join(roles)}")
        elif table == role:
            own[column] = heading
    return shared | own


def distinct(headings: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Make headings unique: a second `note` becomes `note_2`, and a blank one `column_3`."""
    seen = set(taken)
    names = []
    for number, heading in enumerate(headings, 1):
        name = stem = heading or f"column_{number}"
        repeat = 1
        while name in seen:
            repeat += 1
            name = f"{stem}_{repeat}"
        seen.add(name)
        names.append(name)
    return names


# The columns known to hold numbers, and so trusted to show a table's decimal mark.
NUMBER_COLUMNS = ("profit", "price", "cost", "weight", "utility", "no_purchase", "boost")


class Missing(NamedTuple):
    """A column that a table needs and does not have, with what the error should say about it."""

    column: str
    instead: str = ""  # words on what other columns would do
    advice: str = ""  # replaces the usual advice on how to name the column
    likely: Sequence[str] = ()  # headings to suggest, in place of the usual ones


@dataclass(frozen=True, eq=False)
class NamedColumns:
    """A user's columns, which methods find by our name for them, such as "profit".

    Attributes
    ----------
    name
        What messages call the table.
    headings
        As the user wrote them. The columns of `cells` have the same names, made distinct.
    cells
        The rows below the header.
    rows
        The number under which the user sees each row.
    names
        Our name for a column -> the user's heading, where they differ.
    guessed
        Our name for a column -> the heading that we guessed for it.
    try_flag
        Reads the table again with `--column ROLE=VALUE`, and returns what goes wrong, or None.
    is_trial
        True while such a flag is being tried. Warnings and notices are then not issued.
    """

    name: str
    headings: Sequence[str]
    cells: pl.DataFrame
    rows: range | Ints
    names: Mapping[str, str] = field(default_factory=dict)
    guessed: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    try_flag: Callable[[str, str], str | None] = field(default=lambda *_: None, kw_only=True)
    is_trial: bool = field(default=False, kw_only=True)

    def __len__(self) -> int:
        return self.cells.height

    def error(
        self, problem: str, position: int | None = None, column: str | None = None
    ) -> InputError:
        """Return an `InputError` that names the table, and the row and the column if given."""
        place = [self.name]
        if position is not None:
            place.append(f"row {self.rows[position]}")
        if column is not None:
            place.append(f"column {self.find(column) or column!r}")
        return InputError(f"{', '.join(place)}: {problem}")

    def refuse(self, wrong: Mask, problem: Callable[[int], str], column: str | None = None) -> None:
        """Raise an error about the first row where `wrong` is True, if there is one."""
        if wrong.any():
            raise self.error(problem(row := int(wrong.argmax())), row, column)

    def warn(self, problem: str, position: int | None = None, column: str | None = None) -> None:
        if not self.is_trial:
            warn(str(self.error(problem, position, column)))

    def note(self, text: str) -> None:
        if not self.is_trial:
            warn(f"{self.name}: {text}", Notice)

    def tell(self, used: Iterable[str], *more: str) -> None:
        """Issue a notice of the headings that were guessed for the `used` columns, if any were."""
        guessed = [each for each in used if self.is_guessed(each) and self.guessed[each] != each]
        notes = [f"{self.guessed[each]!r} as {each}" for each in guessed]
        if notes or more:
            self.note(f"took {', '.join([*notes, *more])}")

    def is_guessed(self, column: str) -> bool:
        return column in self.guessed and column not in self.names and self.has(column)

    def guess(self, column: str, heading: str) -> Self:
        """Return a copy of the table in which `heading` is our guess for `column`."""
        return replace(self, guessed={**self.guessed, column: heading})

    def candidates(self, column: str) -> list[str]:
        """Return the table's unclaimed headings that exports commonly use for this column."""
        taken = set(map(heading_key, (*self.names.values(), *self.guessed.values())))
        for group in usual_groups(column):
            if found := [each for each in self.headings if heading_key(each) in group - taken]:
                return found
        return []

    def check_names(self, ours: Collection[str]) -> None:
        if unknown := [column for column in self.names if column not in ours]:
            known, column = ", ".join(ours), unknown[0]
            raise InputError(f"columns maps our names ({known}) to yours: {column!r} is not ours")

    def find(self, column: str) -> str | None:
        """Return the name in `cells` of one of our columns, or None if the table lacks it."""
        wanted, found = self._matches(column)
        if len(found) > 1:
            raise self.error(f"columns {found[0] + 1} and {found[1] + 1} are both {wanted!r}")
        return self.cells.columns[found[0]] if found else None

    def first(self, column: str) -> str | None:
        """Return what `find` does, but take the first of two columns with the same heading."""
        return next((self.cells.columns[i] for i in self._matches(column)[1]), None)

    def has(self, column: str) -> bool:
        return bool(self._matches(column)[1])

    def _matches(self, column: str) -> tuple[str, list[int]]:
        wanted = self.names.get(column) or self.guessed.get(column, column)
        found = self._by_key.get(heading_key(wanted), [])
        return wanted, [i for i in found if self.headings[i] == wanted] or found

    @property
    def shown_headings(self) -> str:
        shown = ", ".join(repr(heading[:40]) for heading in self.headings[:12])
        return (shown or "none") + (", ..." if len(self.headings) > 12 else "")

    @property
    def number_columns(self) -> list[str]:
        """Our names for the table's columns that must hold numbers, such as "price"."""
        spare = {"margin_percent", "units"} & {*self.names, *self.guessed}
        columns = (*NUMBER_COLUMNS, *sorted(spare))
        return [column for column in columns if len(self._matches(column)[1]) == 1]

    def missing(self, *lacks: Missing) -> InputError:
        """Return the error for missing columns, which tells the user how to name them."""
        columns = ", and no ".join(f"{self.names.get(c, c)!r}{instead}" for c, instead, *_ in lacks)
        sentences, pairs, flags = [f"no column {columns} among {self.shown_headings}"], [], []
        for column, _, _, likely in (each for each in lacks if not each.advice):
            if len(found := likely or self.candidates(column)) > 1:
                sentences.append(f"{column.capitalize()} could be {' or '.join(map(repr, found))}")
            pairs.append(f"{column!r}: {repr(found[0]) if found else '...'}")
            flags.append(f"--column {column}={shell_quote((*found, '...')[0])}")
        if pairs:
            mapping = f"columns={{{', '.join(pairs)}}}"
            sentences.append(f"Name yours with {mapping} (command line: {' '.join(flags)})")
        return self.error(". ".join(sentences + [each.advice for each in lacks if each.advice]))

    def raw(self, column: str) -> pl.Series:
        """Return a column's cells unconverted, or raise an error if the table lacks it."""
        found = self.find(column)
        if found is None:
            raise self.missing(Missing(column))
        return self.cells[found]

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, heading in enumerate(self.headings):
            positions.setdefault(heading_key(heading), []).append(position)
        # A column with a blank or a repeated heading goes by its name in `cells`.
        for position, name in enumerate(self.cells.columns):
            positions.setdefault(heading_key(name), [position])
        return positions
