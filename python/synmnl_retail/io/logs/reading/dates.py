"""Dates as people write them, and the order of periods that are named in other ways.

A column is read as a whole, since one cell such as 24/11/02 does not show the order of its parts.
"""

import re
from functools import cache

import numpy as np
import polars as pl

from synmnl_retail.common import Ints
from synmnl_retail.io.table import Table, words

_CLOCK = r"(?i)(?:^|[T\s,]+)\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\b\.?)?"
_PARTS = {
    "-": r"\s*[-/.年月년월]\s*",
    "_": r"[\s.,/'-]*(?:(?:del?|of) )?",
    "N": r"(\d\d?)",
    "D": r"(\d\d?)(?:st|nd|rd|th|er|o)?",
    "M": r"([^\W\d_]{3,})",
    "Y": r"((?:19|20)\d\d)",
    "y": r"(\d\d)",
    "<": r"(?:^|\D)",
    ">": r"(?:\D|$)",
}
# A date's shape, which may stand among other words, and the orders that its parts may have.
_SHAPES = {
    "".join(_PARTS.get(part, part) for part in shape.split()): orders.split()
    for shape, orders in {
        "< Y - N - N >": "Ymd",
        "< N - N - Y >": "dmY mdY",
        "< N - N - y >": "dmy mdy ymd",
        r"^ Y y y (?:t?\d{4,6}z?)?$": "Ymd",
        "^ y y Y $": "dmY mdY",
        "< D _ M _ Y >": "dmY",
        r"M _ D [\s,/-]+ Y >": "mdY",
        "< Y _ M _ N >": "Ymd",
        "< D _ M _ y >": "dmy ymd",
        r"M _ D [\s,/-]+ y $": "mdy",
        "^ M _ Y $": "mY",
        r"^ Y _ M \.?$": "Ym",
        "^ M [-'] y $": "my",
    }.items()
}
# A spreadsheet's days from 1990 to 2049, and a computer's seconds or milliseconds since 2001.
_SERIAL = r"^(3[3-9]\d{3}|4\d{4}|5[0-4]\d{3})(?:[.,]\d+)?$"
_SERIAL_OF_1970 = 25_569
_SECONDS = r"^(1\d{9})(?:\d{3})?$"
_ENGLISH = "january february march april may june july august september october november december"
_LANGUAGES = (
    "de de_AT fr es it pt nl sv da nb fi pl cs sk sl hr hu ro tr ru uk bg el id ca et lv lt"
)
_SAMPLE = 100


def has_clock(labels: pl.Series) -> bool:
    """Return whether the labels include at least two different times of day."""
    clocks = labels.unique().cast(pl.String).str.extract(rf"({_CLOCK}|^\d{{5}}[.,]\d*[1-9])")
    return clocks.drop_nulls().n_unique() > 1


def is_month(name: str) -> bool:
    return name in _month_names("en")


def day_labels(labels: pl.Series) -> pl.Series:
    """Return the labels with any time of day and time zone removed."""
    return labels.str.replace(_CLOCK + r"(?:\s*(?:Z|UTC|GMT|[+-]\d\d:?\d\d\b))*", " ")


def look_like_dates(labels: pl.Series) -> bool:
    """Return whether most of the first 100 distinct labels can be read as dates."""
    first = labels.drop_nulls().unique(maintain_order=True).head(_SAMPLE)
    return any(2 * each.count() > len(first) for each in _every_reading(first).values())


def readings(labels: pl.Series) -> dict[str, pl.Series]:
    """Return each way to read all the labels as days since 1970, the likeliest first.

    The keys are orders of the parts, such as "dmY". The dict is empty if they are not all dates.
    """
    sound = {order: day for order, day in _every_reading(labels).items() if not day.has_nulls()}
    gaps = {order: np.diff(np.unique(day.to_numpy())) for order, day in sound.items()}
    if "ymd" in sound and len(sound) > 1:
        # Days taken for years lie far apart.
        close = [k for k, gap in gaps.items() if 0 < gap.sum() < 3653 and np.median(gap) < 93]
        sound = {order: sound[order] for order in close or [k for k in sound if k != "ymd"]}

    def spread(order: str) -> tuple[bool, int]:
        """Score an order, lower being better: a wrong one scatters the days unevenly and widely."""
        gap = gaps[order]
        return len(gap) > 1 and gap.max() > 1.2 * gap.min(), gap.sum()

    return {order: sound[order] for order in sorted(sound, key=spread)}


def are_dates(table: Table, column: str) -> bool:
    return bool(readings(table.text(column).unique()))


def days(table: Table, column: str) -> Ints:
    """Read a column of dates as days since 1970, and warn if the order of the parts is a guess."""
    text = table.text(column)
    opens = text.ne_missing(text.shift())  # the lines of a receipt share a time
    labels = day_labels(text.filter(opens))
    distinct = labels.unique(maintain_order=True)
    if not (sound := readings(distinct)):
        row = opens.arg_true()[int((labels == not_dates(distinct)[0]).arg_true()[0])]
        problem = f"{text[row][:60]!r} is not a date, or not written as the others are"
        raise table.error(f"{problem}: use 2026-03-31", row, column)
    (order, best), *others = sound.items()
    if rivals := [day for _, day in others if (day != best).any()]:
        example = distinct.filter(best != rivals[0])[0].strip()
        first = {"d": "day", "m": "month", "y": "year"}[order[0].lower()]
        problem = f"dates such as {example!r} are read with the {first} first"
        table.warn(f"{problem}. If that is wrong, write them as 2026-03-31", None, column)
    day = labels.replace_strict(distinct, best).gather(opens.cum_sum() - 1)
    return day.to_numpy().astype(np.int64)


def not_dates(labels: pl.Series) -> pl.Series:
    """Return the labels that are not dates in the format that fits the most of them."""
    best = min(_every_reading(labels).values(), key=pl.Series.null_count, default=None)
    return labels if best is None else labels.filter(best.is_null())


def _every_reading(labels: pl.Series) -> dict[str, pl.Series]:
    """Parse the labels as days in each order of day, month and year, with null for a failure."""
    dated = day_labels(labels)
    distinct = dated.unique(maintain_order=True)
    text = distinct.str.normalize("NFKC").str.to_lowercase().str.strip_chars()
    text = text.str.replace(r"^(\d+) (\d+) (\d+)$", "$1-$2-$3")
    every = {
        "serial": text.str.extract(_SERIAL).cast(pl.Int64) - _SERIAL_OF_1970,
        "seconds": text.str.extract(_SECONDS).cast(pl.Int64) // 86_400,
    }
    first = text.head(_SAMPLE).to_list()
    for shape, orders in _SHAPES.items():
        if not any(re.search(shape, each) for each in first if each):
            continue
        for order in orders:
            day = _days(text.str.extract_groups(shape).struct.unnest(), order)
            if order not in every or day.count() > every[order].count():
                every[order] = day
        if not all(day.has_nulls() for day in every.values()):
            break  # a looser shape would misread a part of this one
    if "my" in every and np.any(np.diff(np.unique(every["my"].drop_nulls())) > 300):
        del every["my"]  # Mar-03 is then a day
    return {k: dated.replace_strict(distinct, day) for k, day in every.items() if day.count()}


def _days(found: pl.DataFrame, order: str) -> pl.Series:
    parts = dict(zip(order.lower(), found, strict=True))
    month = parts["m"]
    if names := month.filter(month.str.contains(r"\D")).unique().to_list():
        month = month.replace_strict(_months(names), default=None, return_dtype=pl.String)
    text = parts["y"] + "-" + month + "-" + parts.get("d", "1")
    return text.str.to_date(f"%{'Y' if 'Y' in order else 'y'}-%m-%d", strict=False).cast(pl.Int64)


def _months(names: list[str]) -> dict[str, str]:
    """Map names of months to their numbers, in the language that knows the most of them."""
    best: dict[str, str] = {}
    for language in "en", *_LANGUAGES.split():
        known = _month_names(language)
        found = {name: known[words(name)] for name in names[:_SAMPLE] if words(name) in known}
        if len(best := max(best, found, key=len)) == len(names):
            break
    return best


@cache
def _month_names(language: str) -> dict[str, str]:
    """Map a language's names of months, whole or abbreviated, to their numbers."""
    spellings = list(enumerate(_ENGLISH.split(), 1))
    if language != "en":
        import babel

        months = babel.Locale.parse(language).months
        forms = (each[width] for each in months.values() for width in ("wide", "abbreviated"))
        spellings = [pair for form in forms for pair in form.items()]
    whole = {words(name).split()[-1]: str(number) for number, name in spellings}
    cuts = {(name[:k], number) for name, number in whole.items() for k in (3, 4)}
    sure = {cut: n for cut, n in cuts if sum(cut == other for other, _ in cuts) == 1}
    return sure | whole


def rank(labels: pl.Series) -> Ints:
    """Return the rank in time of labels such as 7, W07 or Q1 2026, or else their file order."""
    distinct = labels.unique(maintain_order=True)
    names = distinct.cast(pl.String).to_list()
    order = list(range(len(names)))
    if len({re.sub(r"\d+", "0", name).casefold() for name in names}) == 1:
        keys = [_numbers(name) for name in names]
        if not _passes_new_year(keys):
            order.sort(key=keys.__getitem__)
    return labels.replace_strict(distinct, np.argsort(order)).to_numpy().astype(np.int64)


def has_sure_order(labels: pl.Series) -> bool:
    """Return whether the labels' numbers leave no doubt about the order that `rank` gives."""
    names = labels.unique(maintain_order=True).cast(pl.String).to_list()
    if len({re.sub(r"\d+", "0", name).casefold() for name in names}) > 1:
        return False
    if len(found := re.findall(r"\d+", names[0])) != 1:
        return len(found) == 0 or (len(found) == 2 and sum(len(each) == 4 for each in found) == 1)
    # Weeks or months that may run over a new year are in doubt unless they come in their order.
    numbers = [_numbers(name)[0] for name in names]
    may_wrap = min(numbers) <= 2 and max(numbers) in (12, 51, 52, 53)
    if not may_wrap or _passes_new_year([[each] for each in numbers]):
        return True
    is_whole = len(set(numbers)) == max(numbers) - min(numbers) + 1
    return is_whole and numbers in (sorted(numbers), sorted(numbers, reverse=True))


def _numbers(name: str) -> list[int]:
    """Return the numbers in a label, with a year of four digits moved to the front."""
    found = re.findall(r"\d{1,18}", name)
    return [int(each) for each in sorted(found, key=lambda each: len(each) != 4)]


def _passes_new_year(keys: list[list[int]]) -> bool:
    """Return whether week numbers, in the order given, run over a new year: 51, 52, 1, 2."""
    if len(keys) > 53 or len(keys[0]) != 1:
        return False
    weeks = np.array(keys)[:, 0]
    falls = np.flatnonzero(np.diff(weeks) < 0)
    return len(falls) == 1 and weeks[falls[0]] in (52, 53) and weeks[falls[0] + 1] == 1
