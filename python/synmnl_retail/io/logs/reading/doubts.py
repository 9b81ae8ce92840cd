"""Warnings about unused columns of a log that may matter, and about near-identical labels."""

import html
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from synmnl._internal import some
from synmnl_retail.common import shell_quote
from synmnl_retail.io.logs.reading import cells, dates
from synmnl_retail.io.logs.reading.columns import MARKS, TIMES, flag_for, names_of, unused
from synmnl_retail.io.logs.reading.evidence import (
    MANY_ROWS,
    by_day,
    counts,
    divisors,
    heading_hints,
    product_objection,
)
from synmnl_retail.io.logs.reading.filler import NO_PURCHASE
from synmnl_retail.io.logs.reading.marks import (
    NO_CHOICE,
    Mark,
    follows_sign,
    is_additive,
    marks_of,
    settled_marks,
    with_mark,
)
from synmnl_retail.io.table import Sample, Table, is_label, says, word_groups, words

_FEW_LABELS, _FEW_STATUSES = 12, 4
_RECEIPTS_A_STORE = 20
_CALENDAR = (*TIMES, "date", "month", "day", "clock")
# A terminal's colours, control characters, and the usual tags alone, as <M> may be a size.
_MARKUP = re.compile(
    r"(?i)\x1b\[[\d;]*m|[\0-\x1f]|</?(a|b|br|div|em|font|i|p|span|strong|su[bp]|td|u)\b[^<>]*>"
)
_SPACE = re.compile(r"(?<!\d) | (?!\d)")  # a space that is not between two digits


class _Doubt(NamedTuple):
    name: str
    role: str
    given: str  # the value of --column that would give it the role, or "" if none would
    outcome: str


def about_unused(table: Table, kind: str) -> None:
    """Warn, once for each role, of the unused columns that could fill it and pass a trial."""
    sample = Sample(table)
    flags = {mark.name for mark in marks_of(table, "void") if not mark.labels}
    free = [name for name in unused(table) if name not in flags and sample.text(name).count()]
    if kind == "visits":
        doubts = list(_about_visits(sample, free))
    else:
        doubts = [*_about_counts(sample), *_about_products(sample, free)]
        doubts += _about_lines(sample, free) if kind == "till" else _about_totals(sample, free)
    told, by_role = set(), defaultdict(list)
    for doubt in doubts:
        name, role = doubt.name, doubt.role
        is_open = is_additive(table, role) if role in MARKS else role not in table.names
        if is_open and name not in told and not (doubt.given and table.try_flag(role, doubt.given)):
            told.add(name)
            by_role[role].append(doubt)
    for role, rivals in by_role.items():
        doubt, *more = sorted(rivals, key=lambda each: not heading_hints(role, each.name))
        present = settled_marks(table, role) if role in MARKS else table.first(role) or ""
        advice = f"If it should be, give {flag_for(role, doubt.given)}, and if not,"
        if more:
            others = some([repr(each.name) for each in more], 8)
            is_same = all(sample.follows(each.name, doubt.name) for each in more)
            if not (is_same or role in MARKS or heading_hints(role, doubt.name)):
                advice = f"If one should be, name it in columns= (--column {role}=...), and if not,"
            advice = f"Nor is {others}. {advice.replace('If it', 'If the first')}"
        table.warn(
            f"{doubt.name!r} is not used as {role}, {doubt.outcome}. "
            f"{advice if doubt.given else 'If that is right, give'} "
            f"--column {shell_quote(f'{role}={present}')}"
        )


def _about_counts(sample: Sample) -> Iterator[_Doubt]:
    """Yield the unused columns that could be the units, or the number that a price is for."""
    table = sample.table
    if not table.has("units"):
        for name in counts(sample):
            yield _Doubt(name, "units", name, "so each line counts as one unit")
    elif table.has("price") and not table.has("price_per"):
        for name in divisors(sample)[0]:
            yield _Doubt(name, "price_per", name, "so each price is taken for that of one unit")


def _about_visits(sample: Sample, free: list[str]) -> Iterator[_Doubt]:
    """Yield a product that is in every visit and unlike the rest, and so may be no purchase."""
    table, product = sample.table, str(sample.table.first("product"))
    labels, visits = sample.labels(product)[:_FEW_LABELS], sample.count(*names_of(table, "visit"))
    rows = {label: (sample.text(product) == label).fill_null(False).to_numpy() for label in labels}
    always = [label for label in labels if rows[label].sum() > 0.95 * visits]
    has_leavers = cells.flags(table, "chosen", blank=0).sum() < 0.95 * visits
    if has_leavers or table.has("no_choice") or any(re.search(NO_PURCHASE, x) for x in labels):
        return
    numeric = [name for name in (*free, *names_of(table, "price")) if sample.is_numeric(name)]
    pattern = rf"{NO_CHOICE}|\b(no|not|n t|nothing)\b" if len(always) == 1 else NO_CHOICE
    for label in (each for each in always if re.search(pattern, words(each))):
        yield _Doubt(product, "no_choice", f"{product}={label}", f"so {label!r} is a product")
    for label, name in itertools.product(always, numeric):
        is_set = np.nan_to_num(sample.numbers(name)) != 0
        is_free = name not in free and np.array_equal(is_set, ~rows[label])
        if is_free or (len(always) == 1 < len(labels) - 1 and np.array_equal(is_set, rows[label])):
            outcome = f"so {label!r}, which every visit has and it sets apart, is a product"
            yield _Doubt(name, "no_choice", f"{product}={label}", outcome)
            return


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


def _about_lines(sample: Sample, free: list[str]) -> Iterator[_Doubt]:
    table = sample.table
    sells = sample.numbers(*names_of(table, "units")) > 0 if table.has("units") else True
    for name in free:
        if says("void", name) and sample.is_numeric(name):
            if np.any(np.nan_to_num(sample.numbers(name)) * sells):
                yield _Doubt(name, "void", "", "so nothing is taken off the units for it")
        elif _splits_lines(sample, name):
            yield from _about_labels(sample, name)


def _splits_lines(sample: Sample, name: str) -> bool:
    """Return whether an unused column varies within a day, and may be a store or a status."""
    table, labels = sample.table, sample.labels(name)
    if sample.count(name) < 2 or all(_is_sale(each, labels) for each in labels):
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
        or by_day(sample).follows(name, *times)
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
    # Most lines are sales, so one label of a status is far the commonest.
    is_skewed = len(table) < MANY_ROWS or np.bincount(sample.codes(name)).max() > 0.7 * len(table)
    if follows_sign(sample, name):  # it gives the type of a movement, so only the sales matter
        sells = sample.text(name).filter(sample.numbers(*names_of(table, "units")) > 0)
        labels = [each for each in labels if each in sells]
        is_status, is_skewed, is_few = len(labels) > 1, True, False
    elif any(reason.startswith(repr(name)) for reason in table.left_out):
        is_status, is_skewed, is_few = True, True, False
    is_store = is_few and not (table.has("store") or _is_status(name) or (is_flag and is_skewed))
    # Numbers under a plural, such as Covers or Guests, count things and do not name one.
    is_count = re.search("[^isu]s$", words(name)) and not heading_hints("store", words(name)[:-1])
    is_code = is_shared and len(sample.whole_numbers(name)) and not is_count
    if is_store and (is_shared or not is_skewed) and (is_text or is_code):
        yield _Doubt(name, "store", name, f"so the sales of {some(labels, 3)} are pooled")
    elif (is_status or (is_text and is_few and count <= _FEW_STATUSES)) and (
        is_skewed or _is_status(name)
    ):
        unknown = [x for x in labels if not (is_label("return", x) or is_label("void", x))]
        if unknown := [x for x in unknown if not _is_sale(x, labels)]:
            label = unknown[-1]  # the rarest
            given = with_mark(table, "void", Mark(name, [label]))
            yield _Doubt(name, "void", given, f"so its {label!r} lines count as sales")


def _is_sale(label: str, labels: list[str]) -> bool:
    """Return whether a label means a sale. Beside "Sale", a "Purchase" is one from a supplier."""
    is_bought = words(label) == "purchase" and {"sale", "sales"} & set(map(words, labels))
    is_served = is_label("service", label) and sum(is_label("service", x) for x in labels[:20]) > 1
    return is_served or (is_label("sale", label) and not is_bought)


def _is_status(name: str) -> bool:
    return says("status", name) or says("void", name)


def _about_totals(sample: Sample, free: list[str]) -> Iterator[_Doubt]:
    table = sample.table
    keys = names_of(table, "store", "date", *TIMES)
    units = sample.numbers(*names_of(table, "units"))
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
        if is_finer and comes_back and not (says("other", name) or product_objection(sample, name)):
            outcome = f"though it varies within one {product!r}"
            yield _Doubt(name, "product", f"{product}+{name}", outcome)
