"""Deciding the role of each column of a log, from its heading and its content."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np
import polars as pl

from synmnl_retail.common import shell_quote
from synmnl_retail.io.logs.checks import FEW_PERIODS
from synmnl_retail.io.logs.reading import dates, evidence
from synmnl_retail.io.logs.reading.columns import (
    LINE_TOTALS,
    NO_HEADING,
    TIMES,
    columns_of,
    flag_for,
    joined,
    names_of,
    unused,
)
from synmnl_retail.io.logs.reading.evidence import MOST
from synmnl_retail.io.table import (
    HAS_TOTAL,
    Missing,
    Sample,
    Table,
    grows_with,
    heading_key,
    is_filled,
    is_revenue,
    matching,
    says,
    usual_groups,
    word_groups,
)

# With this many rows, ids that never come back are no products.
_MANY_ROWS = 20
_MOST_KEY_PARTS = 30
_MOST_TRIALS = 4
_YMD = r"^20\d{6}$"


def with_periods(table: Table) -> Table:
    """Guess the columns for time, store and visit, and others that wide tables can have too."""
    if not table.has("chosen"):
        table = _with_role(table, "units", loosely=False)
    for role in "visit", "receipt", "offered", "sampling_weight", "price", "cost":
        table = _with_role(table, role, loosely=False)
    if not table.has("units"):
        table = _with_role(table, "chosen", loosely=False)
    is_summed = not table.has("chosen")  # visits need no store or time
    table = _with_role(table, "date", loosely=is_summed and not names_of(table, "week", "period"))
    if is_summed and not names_of(table, "date", "week", "period"):
        table = _with_time(table)
    table = _with_role(_with_day(table), "store", loosely=is_summed)
    return _with_role(table, "visitors", loosely=is_summed)


def _with_day(table: Table) -> Table:
    """Take a column with a heading such as "Day" as the period or date, even if it has no dates."""
    sample, names = Sample(table), next(filter(None, _groups(table, "date")), [])
    if len(names) != 1 or table.has("date") or "date" in table.names:
        return table
    if len(sample.whole_numbers(names[0])):
        is_clock = says("clock", names[0]) and names_of(table, *TIMES)
        is_open = not (table.has("period") or "period" in table.names or is_clock)
        return table.guess("period", names[0]) if is_open else table
    is_time = (dates.day_labels(sample.text(names[0])).str.strip_chars() == "").all()
    return table if is_time else table.guess("date", names[0])


def with_sales(table: Table) -> Table:
    """Guess the product, units, receipt and money columns of a table with a row per product."""
    if table.has("chosen") and "units" not in table.names:
        return with_customer(_with_visit(_with_product(table)))
    if not table.has("visitors"):
        table = _with_role(table, "receipt")
    table = _with_role(_with_product(table), "units")
    for role in "total_cost", "cost", "price", "revenue":
        table = _with_role(table, role)
    if not table.has("units") and "units" not in table.names:
        table = _with_units(table)
    return table


def with_customer(table: Table) -> Table:
    """Guess the column that says who made each visit. It may be a part of the visit's key too."""
    if "customer" in table.names:
        return table
    parts, count = columns_of(table, "visit")[1:], Sample(table).count
    names = [name for name in (*parts, *unused(table)) if says("customer", name)]
    names = names or [name for name in parts if heading_key(name) == "id"]
    # Of a household and its members, the wider group is the safer one to count as independent.
    names.sort(key=lambda name: (count(name) < FEW_PERIODS, count(name)))
    return table.guess("customer", names[0]) if names else table


def with_rivals_judged(table: Table, role: str) -> Table:
    """Compare the "product" or "units" column with its rivals, and replace or doubt it."""
    found = None if role in table.names else evidence.contest(Sample(table), role)
    if found is None:
        return table
    name, sample = table.first(role), Sample(table)
    problem = f"{name!r} {found.objection}"
    passed = [each for each in found.rivals[:_MOST_TRIALS] if not table.try_flag(role, each)]
    if found.is_settled and table.is_guessed(role) and passed[:1] == found.rivals[:1]:
        table.warn(f"{problem}, so {passed[0]!r} is taken for the {role} in its place")
        table = table.guess(role, passed[0])
        is_visit_open = table.has("chosen") and role == "product"
        return with_customer(_with_visit(table)) if is_visit_open else table
    confirm = f"--column {shell_quote(f'{role}={name}')}"
    if passed:
        advice = f"If {passed[0]!r} holds the {role}, give {flag_for(role, passed[0])}"
        table.warn(f"{problem}, but is taken for the {role}. {advice}, and if not, {confirm}")
    elif table.is_guessed(role) and not sample.is_numeric(found.rivals[0]):
        advice = f"{found.rivals[0]!r} varies within it. If it is right, give {confirm}"
        table.warn(f"{problem}, but is taken for the {role}, though {advice}")
    return table


def with_divisor(table: Table) -> Table:
    """Guess the column that says how many units each price is for, as in "2 for 1.92"."""
    if "price_per" in table.names or not (table.has("price") and table.has("units")):
        return table
    names, is_sure = evidence.divisors(Sample(table))
    if not is_sure:
        return table
    problem = f"it is higher where {names[0]!r} is, so it is taken for the price of that many units"
    confirm = f"To confirm that, give {flag_for('price_per', names[0])}"
    table.warn(f"{problem}. {confirm}. An empty heading there keeps the prices", column="price")
    return table.guess("price_per", names[0])


def with_name(table: Table) -> Table:
    """Guess the column that describes the product: text that is mostly the same for each id."""
    sample, ids = Sample(table), names_of(table, "product")
    if ids:
        sample = Sample(sample.table.take(np.flatnonzero(sample.text(ids[0]).is_not_null())))

    def describes(name: str) -> bool:
        is_steady = not ids or sample.count(name, *ids) <= 2 * sample.count(*ids)
        return is_steady and not sample.is_numeric(name)

    groups = _groups(table, "product_name") + word_groups("product", unused(table))[1:]
    name = next((name for group in groups for name in group if describes(name)), None)
    return table if name is None or "name" in table.names else table.guess("name", name)


def with_line_totals(table: Table) -> Table:
    """Decide from the numbers whether each price or cost column is per unit or per line."""
    table = _with_fitting_revenue(table)
    if not (table.has("units") and table.has("product")):
        return table
    for each, total in LINE_TOTALS.items():
        name = table.first(each)
        if total in table.names:
            is_same = name is not None and name == table.first(total)
            table = _moved(table, each, total) if is_same else table
        elif name is not None and _is_total(table, name, says(total, name)):
            problem = (
                f"it moves in step with {table.find('units')!r}, so it is taken for a line's total "
                f"and divided by that. To confirm that, give {flag_for(total, name)}. An empty "
                f"heading there keeps it as the {each} of one unit"
            )
            table.warn(problem, column=each)
            is_open, table = each not in table.names, _moved(table, each, total)
            other = (_with_role(table, each) if is_open else table).first(each)
            if other is not None and not _is_total(table, other, says(total, other)):
                table = table.guess(each, other)
        elif (name := table.first(total)) is not None and not _fits_total(table, name, each):
            is_open = not (table.has(each) or each in table.names or _is_total(table, name, True))
            table = _moved(table, total, each) if is_open else table.guess(total, NO_HEADING)
    return table


def _with_fitting_revenue(table: Table) -> Table:
    """Keep as the revenue only a column that is near the price times the units."""
    if not table.has("revenue"):
        return table
    names = names_of(table, "revenue")
    if "revenue" not in table.names:
        names += [name for group in _groups(table, "revenue", loosely=True) for name in group]
    totals = (x for x in names if table.has("units") and _is_total(table, x, False))
    if not table.has("price"):
        best = next(totals, names[0]) if len(set(names)) > 1 else names[0]
        is_open = "revenue" not in table.names and table.has("receipt")
        if is_open and evidence.is_per_order(Sample(table), best):
            table.warn(f"{best!r} is the same on all lines of a receipt, so it is not the revenue")
            return table.guess("revenue", NO_HEADING)
        return table.guess("revenue", best) if len(set(names)) > 1 else table
    sample, (price, first) = Sample(table), names_of(table, "price", "revenue")
    units = sample.numbers(*names_of(table, "units")) if table.has("units") else None
    if units is not None and table.has("price_per"):
        units = units / np.fmax(sample.numbers(*names_of(table, "price_per")), 1)

    def fits(name: str) -> bool:
        revenue, each = sample.numbers(name), sample.numbers(price)
        # Without a column of units, a line may still be for several.
        several = np.fmax(np.round(revenue / np.where(each > 0, each, 1)), 1)
        sold = several if units is None else units
        # A discount may take half the price, and a "price" may itself be the line's total.
        near = (evidence.agreement(revenue, x, 0.3) for x in (each * sold, each))
        is_cut = np.abs(np.abs(each * sold) - 1.5 * np.abs(revenue)) <= 0.5 * np.abs(revenue)
        return max(*near, float(is_cut.mean())) >= MOST or bool(np.isnan(revenue * each).all())

    better = next((x for x in names if sample.is_numeric(x) and fits(x)), None)
    if better is None:
        problem = f"{first!r} is far from {price!r} times the units, so it is not used as revenue"
        is_erratic = evidence.price_explained(sample, *names_of(table, "product")) < 0.3
        if is_erratic and table.is_guessed("price") and first in totals:
            table.warn(f"{price!r} fits neither the product nor {first!r}, so it is not the price")
            return table.guess("price", NO_HEADING)
        if "revenue" in table.names:
            return table
        if any(word_groups("revenue", [first])[:2]):
            table.warn(f"{problem}. One of the three may have another meaning")
        else:
            table.note(problem)
    return table.guess("revenue", better or NO_HEADING)


def _fits_total(table: Table, name: str, each: str) -> bool:
    """Return whether a column is a total for each line, and not, say, for the whole order."""
    sample = Sample(table)
    total, units = sample.numbers(name), sample.numbers(*names_of(table, "units"))
    fits = np.isfinite(total)
    for price in map(sample.numbers, names_of(table, each) if each == "cost" else ()):
        fits &= ~(np.abs(np.abs(total) - np.abs(price * units)) > 0.3 * np.abs(total))
    return bool(fits[units > 0].sum() >= 0.8 * np.sum(units > 0) and _is_total(table, name, True))


def _is_total(table: Table, name: str, otherwise: bool) -> bool:
    sample, (units, product) = Sample(table), names_of(table, "units", "product")
    verdict = grows_with(sample.numbers(name), sample.numbers(units), sample.codes(product))
    return otherwise if verdict is None else verdict


def _moved(table: Table, old: str, new: str) -> Table:
    names = {**table.names, old: NO_HEADING} if old in table.names else table.names
    return replace(table.guess(new, table.raw(old).name).guess(old, NO_HEADING), names=names)


def _groups(table: Table, role: str, loosely: bool = False) -> list[list[str]]:
    """Return the unused columns whose headings suit a role, in groups with the likeliest first."""
    free = unused(table)
    keys = list(map(heading_key, free))
    groups = [
        [name for name, key in zip(free, keys, strict=True) if key in group]
        for group in usual_groups(role)
    ]
    if loosely:
        is_strict = role != "visitors"
        others = [n for n in free if not (is_strict and (says("other", n) or says("void", n)))]
        groups += word_groups(role, others)
    return groups


def _with_role(table: Table, role: str, loosely: bool = True) -> Table:
    """Return the table with the likeliest unused column guessed for a role that has none yet."""
    if role in table.names:
        return table
    # A column headed "units" may hold labels such as kg.
    if table.has(role) and (role != "units" or Sample(table).is_numeric(table.raw(role).name)):
        return table
    groups, sample = _groups(table, role, loosely), Sample(table)
    for rank, group in enumerate(groups):
        is_usual = rank < len(usual_groups(role)) and role not in ("units", "date")
        fits = _FITS.get(role, Sample.is_numeric)
        if names := [name for name in group if is_usual or fits(sample, name)]:
            return _one_of(table, role, names)
    return table


def _one_of(table: Table, role: str, names: list[str]) -> Table:
    """Choose among equally likely columns for a role. If they disagree, choose none or raise."""
    sample = Sample(table)
    best = max(names, key=sample.count)
    if role in ("units", "price", "cost", "visitors", "chosen", "offered", "sampling_weight"):
        is_sure = all(sample.text(name).equals(sample.text(best)) for name in names)
    else:
        is_sure = role in ("revenue", "receipt") or all(sample.follows(n, best) for n in names)
    if not is_sure and role in ("units", "product"):
        raise table.missing(Missing(role, likely=names))
    return table.guess(role, names[0] if role == "revenue" else best) if is_sure else table


def _is_units(sample: Sample, name: str) -> bool:
    return sample.is_numeric(name) and not is_revenue(sample.table.guess("units", name))


def _is_date(sample: Sample, name: str) -> bool:
    return dates.look_like_dates(sample.text(name))


def _is_label(sample: Sample, name: str) -> bool:
    numbers = sample.numbers(name)
    return bool(sample.text(name).count()) and not np.any(numbers[np.isfinite(numbers)] % 1)


def _is_receipt(sample: Sample, name: str) -> bool:
    """Return whether a column holds ids, and enough distinct ones to be receipt numbers."""
    return _is_label(sample, name) and 50 * sample.count(name) >= len(sample.table) ** 0.75


_FITS: dict[str, Callable[[Sample, str], bool]] = {
    **dict.fromkeys(("store", "month", *TIMES), _is_label),
    "units": _is_units,
    "date": _is_date,
    "receipt": _is_receipt,
    "visitors": lambda sample, name: len(sample.whole_numbers(name)) > 0,
}


def _with_time(table: Table) -> Table:
    """Find the time of a table with no date heading: in parts, as periods, or by content."""
    sample, free = Sample(table), unused(table)
    year, month, day = (
        next((n for n in table.cells.columns if says(role, n) and _is_label(sample, n)), None)
        for role in ("year", "month", "day")
    )
    if year and month and day and sample.is_numeric(day) and "date" not in table.names:
        return _taking_key(table.guess("year", NO_HEADING), "date", [year, month, day])
    table = _with_role(_with_role(table, "week"), "period")
    if names_of(table, "week", "period") or {"date", "period"} & table.names.keys():
        return _with_role(table, "year")
    # Any number of five digits could be a spreadsheet's day.
    dated = [n for n in free if not sample.is_numeric(n) or matching(sample.text(n), _YMD).any()]
    dated = [n for n in dated if not (says("other", n) or says("void", n)) and _is_date(sample, n)]
    if dated:
        return _one_of(table, "date", dated)
    if year and month and not sample.is_numeric(month):
        return _taking_key(table.guess("year", NO_HEADING), "period", [month, year])
    return _with_role(table.guess("period", month), "year") if month else table


def _taking_key(table: Table, role: str, names: list[str]) -> Table:
    return joined(table, names).guess(role, "+".join(names))


def _with_product(table: Table) -> Table:
    if table.has("product") or "product" in table.names:
        return table
    sample = Sample(table)
    groups = _groups(table, "product") + _groups(table, "product_name")
    groups += _groups(table, "product", loosely=True)[len(usual_groups("product")) :]
    groups = [[name for name in group if sample.text(name).count()] for group in groups]
    occasion = names_of(table, "receipt") or names_of(table, "visit", "date", *TIMES)

    def comes_back(name: str) -> bool:
        """Return whether an id occurs on several receipts or dates, as a product's does."""
        if sample.count(*occasion) == 1 or sample.count(name, *occasion) > sample.count(name):
            return True
        return table.cells.select(name, *occasion).n_unique() > table.cells[name].n_unique()

    def numbers_lines(name: str) -> bool:
        """Return whether the column numbers the lines of each receipt, as an ERP's "item" does."""
        opens = np.diff(sample.codes(*names_of(table, "receipt")), prepend=-1) != 0
        firsts = sample.numbers(name)[opens]
        return sample.count(name) > 1 and len(firsts) > 3 and np.mean(firsts == firsts[0]) > 0.98

    groups = [
        [name for name in group if heading_key(name) != "id" or comes_back(name)]
        for group in groups
    ]
    for fits in lambda x: comes_back(x) and not numbers_lines(x), comes_back:
        if names := next(filter(None, (list(filter(fits, group)) for group in groups)), []):
            return _one_of(table, "product", names)
    if not (names := next(filter(None, groups), [])):
        return table
    if len(table) >= _MANY_ROWS:
        if not set(names) & set(table.candidates("product")):
            return table
        table.warn(f"{names[0]!r} is taken for the product, but no id in it ever comes back")
    return _one_of(table, "product", names)


def _with_units(table: Table) -> Table:
    """Take a column of counts as the units, whatever its heading, if the revenue grows with it."""
    sample, product = Sample(table), names_of(table, "product")
    for money in names_of(table, "revenue", "price") if product else ():
        for name in evidence.counts(sample):
            units = sample.numbers(name)
            # Two amounts of money move in step too, but they are seldom 1.
            is_count = name != money and np.any(units == 1)
            if is_count and grows_with(sample.numbers(money), units, sample.codes(*product)):
                return table.guess("units", name)
    # Text under a usual heading gets its error when it is read.
    usual = [n for group in _groups(table, "units") for n in group if not sample.is_numeric(n)]
    return table.guess("units", usual[0]) if usual else table


def with_receipts_filled(table: Table) -> Table:
    """Fill in the receipt on the lines that continue an order, where only its first has a date.

    The receipt may have any heading, if it is filled just where the date is and never repeats.
    """
    if not table.has("date") or (is_head := is_filled(table.raw("date"))).all() or not is_head[0]:
        return table
    products, heads = table.raw("product"), int(is_head.sum())
    continues = (~is_head & is_filled(products)).to_numpy() & ~matching(products, HAS_TOTAL)
    is_daily = table.raw("date").filter(is_head).is_unique().all()
    for name in names_of(table, "receipt") or ([] if "receipt" in table.names else unused(table)):
        if table.cells[name].dtype.is_nested() or table.cells[name].dtype == pl.Object:
            continue
        ids = table.cells[name].zip_with(is_filled(table.cells[name]), table.cells[name].clear(1))
        is_blank = continues & ids.is_null().to_numpy()
        is_receipt = not is_daily and ids.count() == ids.drop_nulls().n_unique() >= MOST * heads
        if is_blank.sum() > max(MOST * continues.sum(), 1) and (is_receipt or table.has("receipt")):
            filled = ids.fill_null(strategy="forward").zip_with(pl.Series(is_blank), ids)
            table.note(f"took {is_blank.sum():,} blank cells of {name!r} to repeat the cell above")
            table = table if table.has("receipt") else table.guess("receipt", name)
            return table.with_column(filled)
    return table


def _with_visit(table: Table) -> Table:
    """Guess the visit: one or two columns whose runs of equal rows list each product once."""
    sample = Sample(table)
    if not table.has("product") or "visit" in table.names or len(table) < 2:
        return table
    product, given = str(table.first("product")), names_of(table, "visit")

    def is_visit(names: tuple[str, ...]) -> bool:
        visit = sample.codes(*names)
        is_together = np.count_nonzero(np.diff(visit)) == visit.max() < len(visit) - 1
        return is_together and sample.count(product, *names) == len(visit)

    is_enough = sample.count(product, *given) == len(sample.table)
    if given and (is_enough or not table.is_guessed("visit")):
        return table
    others = [*names_of(table, "customer"), *unused(table)]
    free = [*given, *filter(lambda name: _is_label(sample, name), others)][:_MOST_KEY_PARTS]
    for size in 1, 2:
        if keys := list(filter(is_visit, combinations(free, size))):
            return _taking_key(table, "visit", list(min(keys, key=lambda k: sample.count(*k))))
    return table
