"""Dates as people write them, and the order of periods that are named in other ways.

A column is read as a whole, since one cell such as 24/11/02 does not show the order of its parts.
"""

import re
from functools import cache

import numpy as np
import polars as pl

from synmnl_retail.common import Ints
from synmnl_retail.io.table import Table, words

_CLOCK = r"(?i)(?:^|[T\s,]+)\d\d?(?::|h|\sh\s)\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\b\.?)?"
# A whole date and then a time such as the Danish 14.05.09, which alone would be a date too.
_DOTTED_CLOCK = (
    r"(\d[./-]\d\d?[./-]\d{2,4}|[^\W\d_]{3}\.?\s\d{4}),?\s+(?:klo?\.?\s)?"
    r"(\d\d?)\.(\d\d)(?:\.\d\d)?(?:\s|$)"
)
_PARTS = {
    "-": r"\s*[-/.年月년월]\s*",
    "_": r"[\s.,/'-]*(?:(?:del?|of|gada|m\.) |d['’])?",
    "N": r"(\d\d?)",
    "D": r"(\d\d?)(?:st|nd|rd|th|er|o)?",
    "M": r"([^\W\d_]{3,}|ag)",  # the last is the Catalan August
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
        r"^ y \.\s N \.\s N \.": "ymd",
        r"^ Y y y (?:t?\d{4,6}z?)?$": "Ymd",
        "^ y y Y $": "dmY mdY",
        "< D _ M _ Y >": "dmY",
        r"M _ D [\s,/-]+ Y >": "mdY",
        "< Y _ M _ N >": "Ymd",
        r"< Y \.\sgada\s D _ M": "Ydm",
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
_LANGUAGES = """de de_AT fr fr_CA es it pt nl sv da nb fi pl hr cs sk sl hu ro tr ru uk bg el id ca
    et lv lt is sr sr_Latn bs mk gl"""
_SAMPLE = 100
_MOST_YEARS = 10


def has_clock(labels: pl.Series) -> bool:
    """Return whether the labels include at least two different times of day."""
    clocks = _with_colons(labels.unique().cast(pl.String))
    return clocks.str.extract(rf"({_CLOCK}|^\d{{5}}[.,]\d*[1-9])").drop_nulls().n_unique() > 1


def _with_colons(labels: pl.Series) -> pl.Series:
    """Return the labels with a time of day such as 14.05 written as 14:05."""
    is_dotted = labels.head(_SAMPLE).str.contains(_DOTTED_CLOCK).any()
    return labels.str.replace(_DOTTED_CLOCK, "$1 $2:$3 ") if is_dotted else labels


def is_month(name: str) -> bool:
    return name in _month_names("en")[0]


def day_labels(labels: pl.Series) -> pl.Series:
    """Return the labels with any time of day and time zone removed."""
    return _with_colons(labels).str.replace(_CLOCK + r"(?:\s*(?:Z|UTC|GMT|[+-]\d\d:?\d\d\b))*", " ")


def look_like_dates(labels: pl.Series) -> bool:
    """Return whether most of the first 100 distinct labels can be read as dates."""
    first = labels.drop_nulls().unique(maintain_order=True).head(_SAMPLE)
    return any(2 * each.count() > len(first) for each in _every_reading(first).values())


def readings(labels: pl.Series) -> dict[str, pl.Series]:
    """Return each way to read all the labels as days since 1970, the likeliest first.

    The keys are orders of the parts, such as "dmY", and a language follows if the names of the
    months have another meaning in it. The dict is empty if the labels are not all dates.
    """
    sound = {order: day for order, day in _every_reading(labels).items() if not day.has_nulls()}
    gaps = {order: np.diff(np.unique(day.to_numpy())) for order, day in sound.items()}
    if "ymd" in sound and len(sound) > 1:
        # Days taken for years lie far apart.
        close = [k for k, gap in gaps.items() if 0 < gap.sum() < 3653 and np.median(gap) < 93]
        sound = {order: sound[order] for order in close or [k for k in sound if k[:3] != "ymd"]}

    def spread(order: str) -> tuple[bool, int]:
        """Score an order, lower being better: a wrong one scatters the days unevenly and widely."""
        gap = gaps.get(order.split()[0], gaps[order])  # the language is not judged by this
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
    if rival := next((key for key, day in others if (day != best).any()), None):
        at = int((best != sound[rival]).arg_true()[0])
        first = {"d": "day", "m": "month", "y": "year"}[order[0].lower()]
        problem = f"dates such as {distinct[at].strip()!r} are read with the {first} first"
        if rival.split()[0] == order.split()[0]:
            taken, other = (np.datetime64(each[at], "D") for each in (best, sound[rival]))
            problem = (
                f"{distinct[at].strip()!r} is read as {taken}, but is {other} in another language"
            )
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
        found = text.str.extract_groups(shape).struct.unnest()
        for order in orders:
            for key, day in _days(found, order, bool(re.search(r"\d\. ", first[0] or ""))).items():
                if key not in every or day.count() > every[key].count():
                    every[key] = day
        if not all(day.has_nulls() for day in every.values()):
            break  # a looser shape would misread a part of this one
    if "my" in every and np.any(np.diff(np.unique(every["my"].drop_nulls())) > 300):
        every = {k: day for k, day in every.items() if k[:2] != "my"}  # Mar-03 is then a day
    return {k: dated.replace_strict(distinct, day) for k, day in every.items() if day.count()}


def _days(found: pl.DataFrame, order: str, has_dot: bool) -> dict[str, pl.Series]:
    """Turn the parts of dates into days, once for each meaning that their months' names have."""
    parts = dict(zip(order.lower(), found, strict=True))
    months = {order: parts["m"]}
    if names := parts["m"].filter(parts["m"].str.contains(r"\D")).unique().to_list():
        for k, (language, numbers) in enumerate(_months(names[:_SAMPLE], has_dot).items()):
            month = parts["m"].replace_strict(numbers, default=None, return_dtype=pl.String)
            months[f"{order} {language}" if k else order] = month
    form = f"%{'Y' if 'Y' in order else 'y'}-%m-%d"
    texts = {key: parts["y"] + "-" + x + "-" + parts.get("d", "1") for key, x in months.items()}
    return {key: x.str.to_date(form, strict=False).cast(pl.Int64) for key, x in texts.items()}


def _months(names: list[str], has_dot: bool) -> dict[str, dict[str, str]]:
    """Map names of months to numbers in each language that knows the most, if the results differ.

    "listopada" is October in Croatian and November in Polish. The languages that write a dot after
    the day come first if the dates have one (`has_dot`), and otherwise last.
    """
    scored = []
    for language in "en", *_LANGUAGES.split():
        known, whole, writes_dot = _month_names(language)
        found = {name: known[words(name)] for name in names if words(name) in known}
        if language == "en" and len(found) == len(names):
            return {language: found}
        score = len(found), sum(words(name) in whole for name in names)
        scored.append((score, writes_dot == has_dot, language, found))
    scored.sort(key=lambda each: each[:2], reverse=True)
    meanings: dict[str, dict[str, str]] = {}
    for score, _, language, found in scored:
        if score == scored[0][0] and found not in meanings.values():
            meanings[language] = found
    return meanings


@cache
def _month_names(language: str) -> tuple[dict[str, str], set[str], bool]:
    """Return a language's months' numbers by name, its standard names, and if days take a dot."""
    spellings, writes_dot = list(enumerate(_ENGLISH.split(), 1)), False
    if language != "en":
        import babel

        locale = babel.Locale.parse(language)
        months, writes_dot = locale.months, "d." in locale.date_formats["long"].pattern
        forms = (each[width] for each in months.values() for width in ("wide", "abbreviated"))
        spellings = [pair for form in forms for pair in form.items()]
    whole = {words(name).split()[-1]: str(number) for number, name in spellings}
    cuts = {(name[:k], number) for name, number in whole.items() for k in (3, 4)}
    sure = {cut: n for cut, n in cuts if sum(cut == other for other, _ in cuts) == 1}
    return sure | whole, set(whole), writes_dot


def rank(labels: pl.Series) -> Ints:
    """Return the rank in time of labels such as 7, W07 or Q1 2026, or else their file order."""
    distinct = labels.unique(maintain_order=True)
    names = distinct.cast(pl.String).to_list()
    order = list(range(len(names)))
    if len({re.sub(r"\d+", "0", name).casefold() for name in names}) == 1:
        keys = _year_first(names) or [_numbers(name) for name in names]
        if not _passes_new_year(keys):
            order.sort(key=keys.__getitem__)
    return labels.replace_strict(distinct, np.argsort(order)).to_numpy().astype(np.int64)


def has_sure_order(labels: pl.Series) -> bool:
    """Return whether the labels' numbers leave no doubt about the order that `rank` gives."""
    names = labels.unique(maintain_order=True).cast(pl.String).to_list()
    if len({re.sub(r"\d+", "0", name).casefold() for name in names}) > 1:
        return False
    if len(found := re.findall(r"\d+", names[0])) != 1:
        has_year = sum(len(each) == 4 for each in found) == 1 or bool(_year_first(names))
        return len(found) == 0 or (len(found) == 2 and has_year)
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


def _year_first(names: list[str]) -> list[list[int]]:
    """Return [year, week] for labels such as KW 7/25, or [] unless one number is clearly the year.

    That is the number which always has two digits and varies less than the other does. A year
    of four digits may also run into its week, as in 20261 and 202615.
    """
    joined = [re.fullmatch(r"\D*((?:19|20)\d\d)(\d\d?)\D*", name) for name in names]
    if all(joined):
        return [[int(each[1]), int(each[2])] for each in joined if each]
    pairs = [re.findall(r"\d+", name) for name in names]
    if any(len(pair) != 2 or max(map(len, pair)) > 2 for pair in pairs):
        return []
    numbers = np.array(pairs).astype(np.int64)
    is_year = (np.char.str_len(pairs) == 2).all(axis=0) & (numbers.max(axis=0) < 50)
    spans = np.where(is_year, np.ptp(numbers, axis=0), np.inf)
    # Small numbers may be the weeks or days of the period that is written before them.
    if numbers[:, 1].min() < 10 and spans[1] > 0:
        spans[1] = np.inf
    if spans.min() > _MOST_YEARS or spans[0] == spans[1]:
        return []
    keys: list[list[int]] = numbers[:, np.argsort(spans)].tolist()
    return keys


def _passes_new_year(keys: list[list[int]]) -> bool:
    """Return whether week numbers, in the order given, run over a new year: 51, 52, 1, 2."""
    if len(keys) > 53 or len(keys[0]) != 1:
        return False
    weeks = np.array(keys)[:, 0]
    falls = np.flatnonzero(np.diff(weeks) < 0)
    return len(falls) == 1 and weeks[falls[0]] in (52, 53) and weeks[falls[0] + 1] == 1
