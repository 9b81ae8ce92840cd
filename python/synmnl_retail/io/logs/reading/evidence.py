"""Comparing the columns that could fill one role of a log, by their content.

A heading only proposes a column. `contest` says what the content has against it, and which unused
columns fit better. The same tests choose the columns to suggest, and judge a flag that is tried.
"""

import re
from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Mask
from synmnl_retail.io.logs.reading import cells, dates
from synmnl_retail.io.logs.reading.columns import TIMES, names_of, unused
from synmnl_retail.io.table import Sample, grows_with, is_label, says, words

MANY_ROWS = 50
_MOST_UNITS = 1000
_MOST_COLUMNS = 100
# A rule holds if this share of the rows keep it, so that a few odd ones do not switch it off.
MOST = 0.8
_POSITION = re.compile(
    r"(?i)\D{0,12}\d{1,3}([.,]0+)?|(\w+ )?[a-z]|left|right|middle|centre|center|top|bottom"
)
# Objections to a product column. A position still tells a visit's rows apart, so it is the mildest.
IS_POSITION = "gives each row's position in its visit or receipt"
_IS_PERSON = "stays the same within a visit or receipt, as a person does"
_IS_NEW = "has no id that comes back"
_IGNORES_PRICE = "has nothing to do with the price"


class Contest(NamedTuple):
    """Why a column may not have its role, and the unused columns that fit better, best first."""

    objection: str
    rivals: list[str]
    is_settled: bool  # whether the evidence for the first rival is enough to use it


def contest(sample: Sample, role: str) -> Contest | None:
    """Return the case against the column that is the "product" or the "units", if there is one."""
    name = sample.table.first(role)
    if name is None or len(sample.table) < 2:
        return None
    for visit in names_of(sample.table, "visit"):  # a file may be sorted by something else
        order = np.argsort(cells.numbered([sample.text(visit)])[0], kind="stable")
        sample = Sample(sample.table.take(order))
    return (_contest_product if role == "product" else _contest_units)(sample, name)


def implausibility(sample: Sample, role: str) -> str | None:
    """Return why the column that a flag has given a role is implausible there, or None."""
    if (name := sample.table.first(role)) is None:
        return None
    if role == "store" and (times := names_of(sample.table, "date", *TIMES)):
        daily = by_day(sample)
        if daily.count(*times) > 2 and daily.count(name, *times) == daily.count(name):
            return "no store would be open in two periods"
    if role == "store" and sample.table.has("receipt"):
        # A receipt is from one store, though two stores may use one number.
        together = same_occasion(sample, name)
        within, between = (1 - _share_same(sample, name, x) for x in (together, ~together))
        is_split = together.sum() >= 10 and within > max(0.1, between / 2)
        return "receipts would be split between stores" if is_split else None
    found = contest(sample, role) if role in ("product", "units") else None
    return f"{name!r} {found.objection}" if found and found.is_settled else None


def by_day(sample: Sample) -> Sample:
    """Return the sample with the times of day removed from its column of dates."""
    days = [dates.day_labels(sample.text(name)) for name in names_of(sample.table, "date")]
    return Sample(sample.table.with_column(days[0])) if days else sample


def is_summed(sample: Sample) -> bool:
    """Return whether a log has no receipts, and one row for each product, store and period."""
    keys, times = names_of(sample.table, "product", "store"), names_of(sample.table, "date", *TIMES)
    if sample.table.has("receipt") or not times:
        return False
    return by_day(sample).count(*keys, *times) == len(sample.table)


def counts(sample: Sample) -> list[str]:
    """Return the columns that could be the units sold: small whole numbers that are not ids."""
    table = sample.table
    keys = [*names_of(table, "product", "store"), *names_of(table, "date", *TIMES)[:1]]

    def is_count(name: str) -> bool:
        if any(says(role, name) for role in ("other", "void", "status")):
            return False
        numbers = sample.whole_numbers(name)
        if not np.any(numbers != 1) or (np.median(numbers) > _MOST_UNITS and not is_summed(sample)):
            return False
        if product_objection(sample, name) == IS_POSITION:
            return False
        if len(table) < MANY_ROWS:  # too few to show what a column follows
            ids = "receipt", "store", *TIMES, "month", "day"
            return not any(says(role, name) for role in ids)
        daily = by_day(sample)
        is_index = np.all(np.diff(numbers) >= 0) or any(daily.follows(name, key) for key in keys)
        return not is_index or sample.count(name) == 1

    return list(filter(is_count, [*unused(table)[:_MOST_COLUMNS], *names_of(table, "revenue")]))


def agreement(revenue: Floats, expected: Floats, tolerance: float = 0.02) -> float:
    """Return the share of rows whose revenue is as expected, among those where one is not 0."""
    revenue, expected = np.abs(revenue), np.abs(expected)
    known = revenue + expected > 0
    is_close = np.abs(revenue - expected) <= tolerance * revenue + 0.011
    return float(is_close[known].mean()) if known.any() else 0.0


def _contest_units(sample: Sample, name: str) -> Contest | None:
    table, units = sample.table, sample.numbers(name)
    ones = np.sum(units == 1) / max(np.sum(units > 0), 1)
    money = [sample.numbers(each) for each in names_of(table, "price", "revenue")]
    product = names_of(table, "product")
    is_fixed = sample.follows(name, *product) and len(table) >= 5 * sample.count(*product)
    ones = 1.0 if is_fixed else ones  # the size of a pack says as little as a 1 does
    if ones < 0.5 and len(money) < 2:
        return None
    rivals = [each for each in counts(sample) if each in unused(table) and sample.count(each) > 2]
    if len(money) == 2:
        price, revenue = money

        def explains(sold: Floats) -> float:
            per_deal = price * sold / np.where(units > 0, units, 1)
            return max(agreement(revenue, price * sold), agreement(revenue, per_deal))

        own = agreement(revenue, price * units)
        better = [x for x in rivals if explains(sample.numbers(x)) > max(MOST, own + 0.05)]
        if better:
            return Contest("does not give the revenue when multiplied by the price", better, True)
        if own > MOST or ones < 0.5:
            return None
    if table.has("price"):  # a line's total may have any heading
        several = np.where(units > 1, money[0] * units, np.nan)
        if any(agreement(sample.numbers(x), several) > MOST for x in unused(table)[:_MOST_COLUMNS]):
            return None
    objection = f"is 1 in {ones:.0%} of the rows that sell"
    objection = "never varies within a product" if is_fixed else objection
    rivals = [x for x in rivals if is_fixed or np.nanmean(sample.numbers(x)) > np.nanmean(units)]
    rivals.sort(key=lambda each: not heading_hints("units", each))
    if table.has("revenue"):
        revenue, group = money[-1], sample.codes(*product)
        better = [x for x in rivals if grows_with(revenue, sample.numbers(x), group)]
        if grows_with(revenue, units, group) or (ones == 1 and not better):
            return None
        if better:
            return Contest(f"{objection}, and does not move with the revenue", better, True)
    if not is_summed(sample):
        # Most till lines are for one unit. A rival must at least vary within a receipt.
        together = same_occasion(sample, name)
        rivals = [x for x in rivals if _share_same(sample, x, together) < MOST]
        return Contest(objection, rivals, False) if ones >= 0.9 and rivals else None
    items, times = names_of(table, "product", "store"), names_of(table, "date", *TIMES)
    # A count that all the products of a period share is rather its visitors.
    period = *names_of(table, "store"), *times
    rivals = [x for x in rivals if sample.count(*product) == 1 or not sample.follows(x, *period)]
    # Totals that are mostly 1 must often be 0 too. For Poisson counts, this sum stays under 1.25.
    filled = np.sum(units > 0) / (sample.count(*items) * by_day(sample).count(*times))
    is_sure = bool(ones + filled > 1.4)
    is_alone = len(rivals) == 1 or any(heading_hints("units", each) for each in rivals[:1])
    rivals = rivals if is_sure or ones >= 0.9 else []
    is_settled = is_sure and is_alone and sample.count(*items) > 1 and sample.count(*rivals[:1]) > 5
    return Contest(objection, rivals, is_settled) if rivals else None


def divisors(sample: Sample) -> tuple[list[str], bool]:
    """Return the columns that may say how many units a price is for, and whether that is sure.

    Such a column is mostly 1. Where it is more, the price is above the product's usual one.
    """
    table, likely = sample.table, []
    price, units = (sample.numbers(each) for each in names_of(table, "price", "units"))
    product = sample.codes(*names_of(table, "product"))
    for name in unused(table)[:_MOST_COLUMNS]:
        if not len(sample.whole_numbers(name)):
            continue
        per = np.where(sample.numbers(name) > 0, sample.numbers(name), 1)
        if table.has("revenue"):
            revenue = sample.numbers(*names_of(table, "revenue"))
            several = np.where(per > 1, revenue, np.nan)
            if agreement(several, price * units / per) > MOST > agreement(several, price * units):
                return [name], True
            continue
        if heading_hints("price", name) and {1} < set(per) <= {1, 10, 100, 1000}:
            likely.append(name)  # small goods are priced by the hundred
            continue
        is_single, is_several = (per == 1) & (price > 0), (per > 1) & (price > 0)
        singles = np.bincount(product, is_single)
        usual = np.bincount(product, np.where(is_single, price, 0)) / np.maximum(singles, 1)
        rows = is_several & (singles[product] > 0)
        if np.mean(is_single) < 0.3 or rows.sum() < 2 or np.any(per % 1):
            continue
        # 1 if the price is in proportion to the column, and 0 if it does not depend on it.
        slope = np.log(price[rows] / usual[product[rows]]) / np.log(per[rows])
        if np.quantile(slope, 1 - MOST) > 0.25 and np.median(slope) < 1.2:
            if rows.sum() >= 4 and not says("other", name):
                return [name], True
            likely.append(name)
        elif heading_hints("price", name) or words(name) in ("qty", "quantity"):
            likely += [name] if np.nanmin(sample.numbers(name)) == 1 and per.max() <= 12 else []
    return likely, False


def same_occasion(sample: Sample, name: str) -> Mask:
    """Return, for each row but the first, whether it is of the same visit or receipt as the last.

    Where the log names neither, a column other than `name` may show by its runs that it is one.
    """
    table = sample.table
    if keys := names_of(table, "visit", "receipt"):
        return _repeats(sample, keys[0])
    if table.has("date") and dates.has_clock(sample.text(*names_of(table, "date"))):
        together = _repeats(sample, *names_of(table, "date"))
        if together.any():
            return together
    times = names_of(table, "date", *TIMES)
    for key in unused(table)[:_MOST_COLUMNS] if times else ():
        if sample.count(name) < sample.count(key) < len(table):
            together = _repeats(sample, key)
            daily = by_day(sample)
            is_runs = np.sum(~together) < 1.1 * sample.count(key)
            if is_runs and daily.count(*times) < sample.count(key) == daily.count(key, *times):
                return together
    return np.zeros(len(table) - 1, np.bool_)


def is_per_order(sample: Sample, name: str) -> bool:
    """Return whether an amount is that of a whole receipt, repeated on each of its lines."""
    line = names_of(sample.table, "product", "units")
    is_shared = _share_same(sample, name, same_occasion(sample, name)) > 0.9
    return is_shared and sample.count(name, *line) > 1.5 * sample.count(*line)


def _repeats(sample: Sample, name: str) -> Mask:
    return np.equal(np.diff(sample.codes(name)), 0)


def _share_same(sample: Sample, name: str, pairs: Mask) -> float:
    """Return how often a cell equals the one above it, among `pairs` of rows if there are some."""
    return float(_repeats(sample, name)[pairs].mean()) if pairs.sum() >= 3 else 0.0


def product_objection(sample: Sample, name: str) -> str | None:
    """Return what speaks against a column's being the product, or None if nothing does."""
    table, count = sample.table, sample.count(name)
    together = same_occasion(sample, name)
    if table.has("chosen") and not table.has("visit"):
        if _share_same(sample, name, ~together) > 0.45:
            return _IS_PERSON
    elif count > 1 and _share_same(sample, name, together) > 0.9:
        return _IS_PERSON
    occasion = names_of(table, "receipt", "visit", "date", *TIMES)[:1]
    if occasion and count > 3 and len(table) > 10:
        daily = by_day(sample)
        if daily.count(name, *occasion) == count >= daily.count(*occasion) > 1:
            return _IS_NEW
    labels = sorted(sample.labels(name), key=lambda each: (len(each), each))
    if np.sum(~together) < 3 or together.sum() < 3 or not all(map(_POSITION.fullmatch, labels)):
        return None
    # Positions count from the lowest in every visit, whatever the order of its rows.
    rank = sample.text(name).replace_strict(labels, range(len(labels)), default=0).to_numpy()
    visit = np.append(0, np.cumsum(~together))
    size = np.bincount(visit)
    is_counted = np.bincount(visit, rank) == size * (size - 1) // 2
    return IS_POSITION if is_counted[size > 1].mean() > MOST and is_counted.mean() > MOST else None


def product_candidates(sample: Sample) -> tuple[list[str], bool]:
    """Return the unused columns that could be the product, best first, and if one stands out."""
    table, scores = sample.table, {}
    keys = names_of(table, "store", "date", *TIMES)
    others = "other", "void", "status", "store", "receipt", "clock", "price", "revenue", "units"
    for name in unused(table)[:_MOST_COLUMNS]:
        labels, is_text = sample.labels(name), not sample.is_numeric(name)
        is_hinted = says("product", name) or says("variant", name) or words(name) == "brand"
        is_other = any(says(role, name) for role in others) and not is_hinted
        if not labels or (is_other and not heading_hints("product", name)):
            continue
        if sample.count(name) == len(table) > 2 or sample.follows(name, *names_of(table, "store")):
            continue
        numbers = sample.whole_numbers(name)
        if not is_text and (len(numbers) < len(table) / 2 or np.any(numbers % 1 != 0)):
            continue
        is_payment = 2 * sum(is_label("payment", each) for each in labels[:20]) >= len(labels)
        if is_text and (is_payment or dates.look_like_dates(sample.text(name))):
            continue
        is_key = bool(keys) and sample.count(name, *keys) == len(table)
        is_id = is_text or is_hinted or numbers.min() >= 100 or words(name).endswith(" id")
        objection = product_objection(sample, name)
        if objection in (None, IS_POSITION) and (is_id or is_key or table.has("chosen")):
            sets_price = price_explained(sample, name) > MOST
            scores[name] = not (objection or is_other), is_id, sets_price, is_hinted, is_text
    ranked = sorted(scores, key=lambda name: (scores[name], sample.count(name)), reverse=True)
    # A product's name or its category is no rival to its code.
    equals = [name for name in ranked if scores[name][:4] == scores[ranked[0]][:4]]
    return ranked, all(sample.follows(name, ranked[0]) for name in equals)


def price_explained(sample: Sample, name: str) -> float:
    """Return the adjusted R² of the log price on a column's labels, or NaN if it is unknown."""
    prices = names_of(sample.table, "price")
    price = sample.numbers(prices[0]) if prices else np.zeros(len(sample.table))
    _, group, size = np.unique(sample.codes(name)[price > 0], False, True, True)
    logs = np.log(price[price > 0])
    if len(logs) < len(size) + 5 or np.ptp(logs) == 0:
        return np.nan
    within = np.square(logs - (np.bincount(group, logs) / size)[group]).sum()
    return float(1 - within / (len(logs) - len(size)) / np.var(logs, ddof=1))


def _contest_product(sample: Sample, name: str) -> Contest | None:
    table, objection = sample.table, product_objection(sample, name)
    is_vague = table.is_guessed("product") and words(name) in ("id", "name", "description", "title")
    if objection is None and is_vague and price_explained(sample, name) < 0.3:
        objection = _IGNORES_PRICE
    if objection is None:
        return None
    rivals, stands_out = product_candidates(sample)
    # A label that goes with the column, or one that splits it further, is no evidence against it.
    rivals = [
        each
        for each in rivals
        if sample.count(each, name) > 1.3 * max(sample.count(each), sample.count(name))
        or (objection == _IS_NEW and sample.count(each) < sample.count(name))
        or (objection == _IS_PERSON and not sample.follows(each, name))
    ]
    if objection == _IGNORES_PRICE:
        rivals = [each for each in rivals if price_explained(sample, each) > MOST]
    elif objection == IS_POSITION:
        rivals = [x for x in rivals if not product_objection(sample, x) and _is_id(sample, x)]
    if not rivals:
        return None
    is_named = not sample.is_numeric(rivals[0]) or heading_hints("product", rivals[0])
    is_clear = stands_out and (is_named or objection != IS_POSITION)
    return Contest(objection, rivals, is_clear and objection != _IS_NEW)


def _is_id(sample: Sample, name: str) -> bool:
    """Return whether a column has text, or numbers that recur, but not within one visit."""
    if not sample.is_numeric(name):
        return True
    visit = np.append(0, np.cumsum(~same_occasion(sample, name)))
    is_once = len(set(zip(visit, sample.codes(name), strict=True))) > 0.98 * len(visit)
    # Amounts with so few values would often be equal within a visit.
    is_few = 3 * sample.count(name) < len(visit) - visit.max()
    return is_once and is_few and sample.table.is_guessed("product")


def heading_hints(role: str, name: str) -> bool:
    """Return whether a heading, or any one word of it, suits a role."""
    return any(says(role, word) for word in (name, *words(name).split()))
