"""Warnings about unused columns of a log that may matter, and about near-identical labels."""

import html
import re
import shlex
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from synmnl._internal import some
from synmnl_retail.io.logs.reading import dates
from synmnl_retail.io.logs.reading.columns import TIMES, names_of, unused
from synmnl_retail.io.logs.reading.marks import marks_of
from synmnl_retail.io.table import Sample, Table, is_label, says, word_groups, words

_FEW_LABELS, _FEW_STATUSES = 12, 4
_RECEIPTS_A_STORE = 20
_MOST_UNITS = 1000
_MANY_ROWS = 50
_CALENDAR = (*TIMES, "date", "month", "day", "clock")
# A terminal's colours, control characters, and the usual tags alone, as <M> may be a size.
_MARKUP = re.compile(
    r"(?i)\x1b\[[\d;]*m|[\0-\x1f]|</?(a|b|br|div|em|font|i|p|span|strong|su[bp]|td|u)\b[^<>]*>"
)
_SPACE = re.compile(r"(?<!\d) | (?!\d)")  # a space that is not between two digits


class _Doubt(NamedTuple):
    name: str
    role: str
    given: str  # the value of --column that would give it the role
    outcome: str


def about_unused(table: Table, is_till: bool) -> None:
    sample = Sample(table)
    flags = {mark.name for mark in marks_of(table, "void") if not mark.labels}
    free = [name for name in unused(table) if name not in flags and sample.text(name).count()]
    doubts = _about_lines(sample, free) if is_till else _about_totals(sample, free)
    told = set()
    for name, role, given, outcome in (
        *_about_units(sample),
        *doubts,
        *_about_products(sample, free),
    ):
        if role not in table.names and name not in told:
            told.add(name)
            unsay = f"product={table.first(role)}" if role == "product" else f"{role}="
            table.warn(
                f"{name!r} is not used as {role}, {outcome}. If it should be, give "
                f"columns={{{role!r}: {given!r}}} (command line: --column "
                f"{role}={shlex.quote(given)}), and if not, --column {shlex.quote(unsay)}"
            )


def about_spellings(table: Table, role: str, labels: Iterable[object]) -> None:
    """Warn if two products' or stores' labels differ only in case, spacing or markup."""
    seen: dict[str, str] = {}
    texts = (each for each in labels if isinstance(each, str))
    for label in sorted(texts, key=lambda each: not each.isprintable()):
        other = seen.setdefault(_plain(label), label)
        if other == label and not label.isprintable():
            other = seen.get(_plain(re.split("[\t\r\n]", label)[0]), label)
        if other != label:
            table.warn(f"{other!r} and {label!r} are read as two {role}s", column=role)
            return


def _plain(label: str) -> str:
    """Return a label without markup, spaces or stray signs, in lower case if it is all letters."""
    text = _MARKUP.sub(" ", unicodedata.normalize("NFKC", html.unescape(label)))
    key = _SPACE.sub("", " ".join(text.split())).lstrip("*_`").rstrip("*_`.,;:")
    return key.casefold() if len(key) > 2 and key.isalpha() else key


def counts(sample: Sample) -> list[str]:
    """Return the columns that could be the units sold: small whole numbers that are not ids."""
    table = sample.table
    keys = [*names_of(table, "product", "store"), *names_of(table, "date", *TIMES)[:1]]
    daily = _by_day(sample)

    def is_count(name: str) -> bool:
        numbers = sample.whole_numbers(name)
        if says("other", name) or not np.any(numbers != 1) or np.median(numbers) > _MOST_UNITS:
            return False
        if len(table) < _MANY_ROWS:  # too few to show what a column follows
            return not any(
                says(role, name) for role in ("receipt", "store", *TIMES, "month", "day")
            )
        is_index = np.all(np.diff(numbers) >= 0) or any(daily.follows(name, key) for key in keys)
        return not is_index or sample.count(name) == 1

    return list(filter(is_count, [*unused(table), *names_of(table, "revenue")]))


def _by_day(sample: Sample) -> Sample:
    """Return the sample with the times of day removed from its column of dates."""
    days = [dates.day_labels(sample.text(name)) for name in names_of(sample.table, "date")]
    return Sample(sample.table.with_column(days[0])) if days else sample


def _about_units(sample: Sample) -> Iterator[_Doubt]:
    """Yield the unused columns of counts, if the log has no units or its units never vary."""
    table = sample.table
    if not table.has("units"):
        yield from (
            _Doubt(x, "units", x, "so each line counts as one unit") for x in counts(sample)
        )
    elif table.is_guessed("units") and sample.count(*names_of(table, "units")) == 1 < len(table):
        outcome = f"though {table.find('units')!r} never varies"
        yield from (
            _Doubt(x, "units", x, outcome)
            for x in counts(sample)
            if sample.count(x) > 1 and x in unused(table)
        )


def _about_lines(sample: Sample, free: list[str]) -> Iterator[_Doubt]:
    table = sample.table
    sells = sample.numbers(*names_of(table, "units")) > 0 if table.has("units") else True
    for name in free:
        if says("void", name) and sample.is_numeric(name):
            if np.any(np.nan_to_num(sample.numbers(name)) * sells):
                yield _Doubt(name, "void", name, "so nothing is taken off the units for it")
        elif _splits_lines(sample, name):
            yield from _about_labels(sample, name)


def _splits_lines(sample: Sample, name: str) -> bool:
    """Return whether an unused column varies within a day, and may be a store or a status."""
    table, labels = sample.table, sample.labels(name)
    if sample.count(name) < 2 or all(is_label("sale", each) for each in labels):
        return False
    if _is_status(name):
        return True
    if table.has("store") and sample.follows(name, *names_of(table, "store")):
        return False
    if any(says("store", word) for word in words(name).split()):
        return True
    times, product = names_of(table, "date", *TIMES), str(table.first("product"))
    return not (
        any(says(role, name) for role in ("other", "price", "cost", "revenue", *_CALENDAR))
        or 2 * sum(is_label("payment", each) for each in labels) >= len(labels)
        or (not sample.is_numeric(name) and dates.look_like_dates(sample.text(name)))
        or sample.follows(name, product)
        or (sample.count(product) > 2 and sample.count(name, product) < 1.1 * sample.count(name))
        or _by_day(sample).follows(name, *times)
    )


def _about_labels(sample: Sample, name: str) -> Iterator[_Doubt]:
    """Yield a doubt if a column's few labels may be stores, or may mark lines that are no sales."""
    table, labels, count = sample.table, sample.labels(name), sample.count(name)
    receipt = names_of(table, "receipt")
    if not receipt and table.has("date") and dates.has_clock(sample.text(*names_of(table, "date"))):
        receipt = names_of(table, "date")
    opens = np.diff(sample.codes(*receipt) if receipt else np.arange(len(table))) != 0
    is_few = count <= max(_FEW_LABELS, opens.sum() / _RECEIPTS_A_STORE) and count <= opens.sum()
    is_flag = count == 2 and (len(labels) == 1 or any(is_label("false", x) for x in labels))
    is_text = not sample.is_numeric(name)
    # A receipt is from one store.
    is_shared = np.count_nonzero(np.diff(sample.codes(name))[~opens]) <= len(table) / 100
    is_status = is_flag or (_is_status(name) and count <= _FEW_LABELS)
    # Most lines are sales.
    is_skewed = len(table) < _MANY_ROWS or np.bincount(sample.codes(name)).max() > 0.7 * len(table)
    is_store = is_few and not (table.has("store") or _is_status(name) or (is_flag and is_skewed))
    if (
        is_store
        and (is_shared or not is_skewed)
        and (is_text or (is_shared and len(sample.whole_numbers(name))))
    ):
        yield _Doubt(name, "store", name, f"so the sales of {some(labels, 3)} are pooled")
    elif (is_status or (is_text and is_few and count <= _FEW_STATUSES)) and (
        is_skewed or _is_status(name)
    ):
        known = ("sale", "return", "void")
        if unknown := [x for x in labels if not any(is_label(kind, x) for kind in known)]:
            label = unknown[-1]  # the rarest
            yield _Doubt(name, "void", f"{name}={label}", f"so its {label!r} lines count as sales")


def _is_status(name: str) -> bool:
    return says("status", name) or says("void", name)


def _about_totals(sample: Sample, free: list[str]) -> Iterator[_Doubt]:
    table = sample.table
    keys, units = (
        names_of(table, "store", "date", *TIMES),
        sample.numbers(*names_of(table, "units")),
    )
    period = sample.codes(*keys)
    sold = np.bincount(period, np.nan_to_num(units))[period]
    for name in free:
        if any(says(role, name) for role in ("other", "store", "revenue", *_CALENDAR)):
            continue
        is_shared = sample.follows(name, *keys) and sample.count(*keys) < len(table)
        is_count = len(sample.whole_numbers(name)) and np.all(sample.numbers(name) > sold)
        if is_shared and is_count and not table.has("visitors"):
            yield _Doubt(name, "visitors", name, "so the log has only buyers")
        if sample.count(name) == 2 and not table.has("offered"):
            no = [each for each in sample.labels(name) if is_label("false", each)]
            off = sample.text(name).is_in(no).fill_null(False).to_numpy()
            if off.any() and not units[off].any():
                yield _Doubt(name, "offered", name, "so a product is on offer where it says no")


def _about_products(sample: Sample, free: list[str]) -> Iterator[_Doubt]:
    product = str(sample.table.first("product"))
    for name in word_groups("product", free)[0] + word_groups("variant", free)[0]:
        is_finer = sample.count(name, product) > 1.1 * sample.count(product)
        comes_back = 2 * sample.count(name) <= len(sample.table)
        if is_finer and comes_back and not says("other", name):
            outcome = f"though it varies within one {product!r}"
            yield _Doubt(name, "product", f"{product}+{name}", outcome)
