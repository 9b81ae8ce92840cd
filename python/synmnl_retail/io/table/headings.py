"""Matching a table's headings to the columns that a reader wants."""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path

from synmnl import InputError

_WORDS = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text(encoding="utf-8"))
CURRENCY_CODES: str = _WORDS["cells"]["currency_code"]
TOTAL: str = _WORDS["cells"]["total"]
IS_TOTAL = rf"(?i)^\s*{TOTAL}:?\s*$"
HAS_TOTAL = rf"(?i)(^\W*{TOTAL}\b|\b{TOTAL}\W*$)"
IS_ERROR = rf"(?i)^\s*({_WORDS['cells']['error']})\s*$"
IS_MISSING = rf"(?i)^\s*({_WORDS['cells']['missing']})\s*$"
# Only a currency is dropped from a heading: "weight (kg)" and "profit (%)" are other things.
_CURRENCY = re.compile(rf"\s*[(\[]\s*(?:[$£¥€₹₩₽]|{CURRENCY_CODES})\s*[)\]]$", re.IGNORECASE)


@lru_cache(1 << 16)
def heading_key(heading: str) -> str:
    """A heading without its case, spacing and currency."""
    text = unicodedata.normalize("NFKC", heading).strip().strip("\ufeff\u200b")
    return re.sub(r"[\s_-]+", "", _CURRENCY.sub("", text)).casefold()


@cache
def usual_groups(column: str) -> list[set[str]]:
    """The keys of a column's usual headings, the likelier first."""
    return [set(map(heading_key, each.split(", "))) for each in _WORDS["headings"].get(column, ())]


def usual_headings(columns: Iterable[str]) -> set[str]:
    return {key for column in columns for group in usual_groups(column) for key in group}


@lru_cache(1 << 16)
def words(text: str) -> str:
    """As the vocabulary spells them: `NetQuantité (€)` is "net quantite"."""
    text = _CURRENCY.sub("", text.strip()).replace("%", " percent ").replace("#", " no ")
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:200]))
    text = re.sub("(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", text).casefold()))


@cache
def _patterns(section: str, name: str) -> list[re.Pattern[str]]:
    return [re.compile(each.format(**_WORDS["parts"])) for each in _WORDS[section].get(name, ())]


def word_groups(column: str, headings: Collection[str]) -> list[list[str]]:
    """The headings whose words suit a column, in groups with the likelier first."""
    patterns = _patterns("words", column)
    return [[each for each in headings if pattern.fullmatch(words(each))] for pattern in patterns]


def says(column: str, heading: str) -> bool:
    return any(word_groups(column, [heading]))


def is_label(kind: str, label: str) -> bool:
    return any(pattern.fullmatch(words(label)) for pattern in _patterns("labels", kind))


def checked_names(columns: Mapping[str, str] | None) -> dict[str, str]:
    """The `columns` option: our name for a column -> the user's heading."""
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
    """The `columns` option for one table. `products.product` names a heading in that alone."""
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
    """Number the repeats, as in `note`, `note_2`, and name the blanks."""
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
