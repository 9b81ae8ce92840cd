"""Dates as people write them, and the order of periods that are named in other ways."""

import re

import numpy as np
import polars as pl

from synmnl._common import Ints
from synmnl._io.table import Table

_CLOCK = r"[T\s,]+\d{1,2}:\d\d.*$"
# A date's shape, with - for any separator, and the ways to read it.
_FORMATS = {
    r"^\d{4}-\d\d?-\d\d?$": ("%Y-%m-%d",),
    r"^(19|20)\d{6}$": ("%Y%m%d",),
    r"^\d\d?-\d\d?-\d{4}$": ("%d-%m-%Y", "%m-%d-%Y"),
    r"^\d\d?-\d\d?-\d\d$": ("%d-%m-%y", "%m-%d-%y"),
    r"^\d\d?-[A-Za-z]+-\d{4}$": ("%d-%m-%Y",),
    r"^\d\d?-[A-Za-z]+-\d\d$": ("%d-%m-%y",),
    r"^[A-Za-z]+-\d\d?-\d{4}$": ("%m-%d-%Y",),
    r"^1st-[A-Za-z]+-\d{4}$": ("%dst-%m-%Y",),
}
_MONTHS = (
    "jan(uary)? feb(ruary)? mar(ch)? apr(il)? may june? july? aug(ust)? sep(t|tember)? oct(ober)? "
    "nov(ember)? dec(ember)?"
)
_PREFIX = (
    r"(?i)^(w/?[ceb]\.?|week (of|commencing|starting|beginning|ending)|"
    r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\.?)[\s,:]+"
)


def has_clock(labels: pl.Series) -> bool:
    """Whether dates come with different times of day."""
    clocks = labels.unique().cast(pl.String).str.extract(f"({_CLOCK})").drop_nulls()
    return clocks.n_unique() > 1


def readings(labels: pl.Series) -> tuple[list[pl.Series], list[pl.Series]]:
    """The days that the labels may stand for: the readings that suit them all, and every one."""
    text = labels.str.replace(_CLOCK, "").str.strip_chars().str.replace(_PREFIX, "")
    text = text.str.replace_all(r"[\s/.,-]+", "-")
    text = text.str.replace(r"^([A-Za-z]{3,}-\d{4})$", "1st-$1")  # a month
    shapes = {shape: text.str.contains(shape) for shape in _FORMATS}
    shape = max(shapes, key=lambda each: shapes[each].sum())
    text = text.set(~shapes[shape], None)
    # Polars 1.40 can panic on the names of months.
    for number, month in enumerate(_MONTHS.split(), 1) if "A-Z" in shape else ():
        text = text.str.replace(rf"(?i)\b{month}\b", str(number))
    every = [text.str.to_date(each, strict=False).cast(pl.Int64) for each in _FORMATS[shape]]
    return [each for each in every if not each.has_nulls()], every


def are_dates(table: Table, column: str) -> bool:
    return bool(readings(table.text(column).unique())[0])


def days(table: Table, column: str) -> Ints:
    """Each row's day, counted from 1970."""
    labels = table.text(column)
    distinct = labels.unique(maintain_order=True)
    sound, every = readings(distinct)
    if not sound:
        bad = distinct.filter(min(every, key=pl.Series.null_count).is_null())[0]
        problem = f"{bad[:60]!r} is not a date, or not written as the others are: use 2026-03-31"
        raise table.error(problem, int((labels == bad).arg_true()[0]), column)
    # A log covers its days closely, and a wrong reading spreads them over the months.
    best = min(sound, key=lambda each: int(np.ptp(each.to_numpy())))
    if len(sound) > 1 and (differ := sound[0] != sound[1]).any():
        example, first = distinct.filter(differ)[0], "day" if best is sound[0] else "month"
        problem = f"dates such as {example!r} are read with the {first} first"
        table.warn(f"{problem}. If that is wrong, write them as 2026-03-31", None, column)
    return labels.replace_strict(distinct, best).to_numpy().astype(np.int64)


def rank(labels: pl.Series) -> Ints:
    """An order for labels such as 7, W07 or Q1 2026. Others keep their order of appearance."""
    distinct = labels.unique(maintain_order=True)
    names = distinct.cast(pl.String).to_list()
    order = list(range(len(names)))
    if len({re.sub(r"\d+", "0", name).casefold() for name in names}) == 1:
        keys = [_numbers(name) for name in names]
        if not _passes_new_year(keys):
            order.sort(key=keys.__getitem__)
    return labels.replace_strict(distinct, np.argsort(order)).to_numpy().astype(np.int64)


def has_sure_order(labels: pl.Series) -> bool:
    """Whether the order that `rank` gives is beyond doubt."""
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
    """The numbers in a label, with a year first."""
    found = re.findall(r"\d{1,18}", name)
    return [int(each) for each in sorted(found, key=lambda each: len(each) != 4)]


def _passes_new_year(keys: list[list[int]]) -> bool:
    """As weeks 51, 52, 1, 2 do."""
    if len(keys) > 53 or len(keys[0]) != 1:
        return False
    weeks = np.array(keys)[:, 0]
    falls = np.flatnonzero(np.diff(weeks) < 0)
    return len(falls) == 1 and weeks[falls[0]] in (52, 53) and weeks[falls[0] + 1] == 1
