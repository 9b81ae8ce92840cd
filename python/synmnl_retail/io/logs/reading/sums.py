"""Finding the rows of a log that are totals of other rows, by their labels and their sums."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from synmnl import InputError
from synmnl._internal import some
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.io.logs.reading import cells
from synmnl_retail.io.logs.reading.columns import TIMES, flag_for, names_of
from synmnl_retail.io.logs.reading.marks import Mark, with_mark
from synmnl_retail.io.table import HAS_TOTAL, IS_TOTAL, Sample, Table, is_label, matching

TOTALS = "they are totals"
# Totals are often shown rounded.
_TOLERANCE = 5e-3
_LEVELS = 4
# The share of a label's rows that must add up.
_MOST = 0.75
# A sum of n adds up by chance about once in n times. These are the odds against chance that make
# a label a total, a likely total, and a total if it has that word in it.
_SURE, _LIKELY, _SURE_IF_CALLED = 1e5, 200, 20


def without_sums(table: Table, role: str) -> Table:
    """Drop the rows whose "product" or "store" (the `role`) is really a total of other rows."""
    alike = matching(table.raw(role), rf"{HAS_TOTAL}|^\s*$") | table.raw(role).is_null().to_numpy()
    if alike.any():
        table = table.drop_rows(_adding_up(table, role, alike), TOTALS)
    likely: list[str] = []
    for _ in range(_LEVELS if table.has("units") and len(table) else 0):
        sure, near, likely = _by_content(table, role)
        if near:
            problem = "is left out as a total, though it is not always the sum of the other rows"
            table.warn(f"{_listed(near)} {problem}. If it is a {role}, rename it", column=role)
        if not (sure or near):
            break
        text = table.raw(role).cast(str).str.strip_chars()
        table = table.drop_rows(text.is_in(sure + near).fill_null(False).to_numpy(), TOTALS)
    if alike.any() and (is_called := matching(table.raw(role), IS_TOTAL)).any():
        label = table.raw(role)[row := int(is_called.argmax())]
        table.warn(f"{label!r} is read as data, as it is not the sum of the other rows", row, role)
    elif likely:
        problem = f"{_listed(likely)} is read as data, but may be a sum of other rows"
        given = with_mark(table, "void", Mark(table.raw(role).name, likely[:3]))
        advice = "" if table.try_flag("void", given) else f". If so, give {flag_for('void', given)}"
        table.warn(problem + advice, column=role)
    return table


def _listed(labels: list[str]) -> str:
    return some(list(map(repr, labels)), 3)


def _adding_up(table: Table, role: str, alike: Mask) -> Mask:
    """Return those of the `alike` rows, blank or named like a total, that sum the other rows."""
    called, worded = (matching(table.raw(role), each) for each in (IS_TOTAL, HAS_TOTAL))
    if not table.has("units"):
        return called & (role == "product" and not table.has("chosen"))
    with suppress(InputError):  # reported when the column is read
        units, blank = cells.quantities(table, "units", 0.0), alike & ~worded
        for rows in filter(np.any, (alike, worded, called | blank, called, blank)):
            # Each level of subtotals counts the other rows once more.
            others, is_called = units[~rows].sum() * np.arange(1, _LEVELS + 1), called[rows].all()
            total = units[rows].sum()
            is_near = is_called or rows.sum() == 1 or not worded[rows].any()
            is_exact = np.isclose(total, others, 0, 1e-6).any()
            is_close = is_exact or (is_near and np.isclose(total, others, _TOLERANCE).any())
            is_odd = 1.5 * rows.sum() <= (~rows).sum() or others[0] > _LIKELY
            if is_close and (is_called or (is_odd and units[rows].max() >= units.max())):
                if not (is_called or is_exact):
                    problem = "it is left out as a total, as it is near the sum of the other rows"
                    table.warn(problem, int(rows.argmax()), role)
                return rows
        # A receipt's total has money, and no units.
        return called & (table.has("receipt") and not units[called].any())
    return np.zeros(len(table), np.bool_)


def _by_content(table: Table, role: str) -> tuple[list[str], list[str], list[str]]:
    """Return the labels that are totals, those that are inexact totals, and those that may be."""
    keys = names_of(table, *TIMES, "date", "receipt", "store" if role == "product" else "product")
    sample, (label, units) = _whole_groups(table, keys), names_of(table, role, "units")
    mark = cells.decimal_mark(sample.table, "units")[0]  # 1.899 may be over a thousand
    sample = Sample(replace(sample.table, decimal=mark), most_rows=len(table)) if mark else sample
    group = sample.codes(*keys)
    order = np.argsort(group, kind="stable")
    group, code, text = group[order], sample.codes(label)[order], sample.text(label)[order]
    sold, size = np.nan_to_num(sample.numbers(units))[order], np.bincount(group)[group]
    called, counts = matching(text, rf"^Total[A-Z]|{HAS_TOTAL}"), (sold > 0) & (size > 1)
    plain = np.where(called, 0, sold)
    rest: Floats = np.bincount(group, plain).astype(np.float64)[group] - plain
    # How far each row is from the sum of its group, of a run above it and of a run below it.
    below, length_below = _nearest_run(sold[::-1], group[::-1])
    ways: list[tuple[Floats, Ints]] = [
        (np.abs(sold - rest), np.full(len(sold), 2)),
        (np.abs(np.bincount(group, sold)[group] - 2 * sold), np.full(len(sold), 2)),
        _nearest_run(sold, group),
        (below[::-1], length_below[::-1]),
    ]
    slack = np.minimum(np.minimum(np.sqrt(size), 5) + _TOLERANCE * sold, sold / 10)
    slack = np.where(called | (not table.has("receipt")), slack, 0) + 1e-6
    fits = (sold >= 0.9 * rest) | called | np.any([error <= slack for error, _ in ways], axis=0)
    is_possible = np.bincount(code, counts & fits) >= _MOST * np.bincount(code, counts)
    sure: list[str] = []
    near: list[str] = []
    likely: list[str] = []
    for each in np.unique(code[is_possible[code] & counts & ((size > 2) | called)]):
        rows = np.flatnonzero((code == each) & counts)
        name, is_called = text[int(rows[0])], called[rows[0]]
        odds, share = max(
            _log_odds(sold[rows], error[rows], length[rows], slack[rows], code.max() + 1)
            for error, length in ways
        )
        has_several = size[rows].max() > 2
        covers = np.mean((sold[rows] >= 0.9 * rest[rows]) & (rest[rows] > 0)) >= _MOST
        tracks = covers and has_several and _tracks(rows, sold, rest, code, group)
        is_plain_total = role == "store" or re.search(IS_TOTAL, name or "")
        is_large = role == "store" and sold[rows].mean() > plain.sum() / max(np.sum(plain > 0), 1)
        is_suspect = is_large or (has_several and share > 0)
        # A best seller may be called Colgate Total, but it seldom outsells the rest every time.
        covers &= bool(is_plain_total or tracks or np.all(sold[rows] >= rest[rows] - slack[rows]))
        if has_several and odds > np.log(_SURE_IF_CALLED if is_called else _SURE):
            (sure if share == 1 else near).append(name)
        elif is_called and covers and has_several and len(rows) > 1 and (is_plain_total or tracks):
            near.append(name)
        elif (
            (covers and is_label("whole", name or ""))
            or tracks
            or odds > np.log(_LIKELY)
            or (is_called and (covers or is_suspect))
        ):
            likely.append(name)
    return [x for x in sure if x], [x for x in near if x], [x for x in likely if x]


def _whole_groups(table: Table, keys: list[str]) -> Sample:
    """Return a sample with all the rows of some groups, wherever in a long table they stand."""
    sample, part = Sample(table), table
    if len(sample.table) == len(table) or table.has("receipt"):
        return sample
    some_rows = sample.table.cells.gather_every(len(sample.table) // 12)
    for key in keys:
        if len(part) > len(sample.table):
            kept = part.cells[key].is_in(some_rows[key].implode()).arg_true()
            part = part.take(kept.to_numpy().astype(np.int64))
    return Sample(part, most_rows=5 * len(sample.table)) if len(part) else sample


def _log_odds(
    sold: Floats, error: Floats, length: Ints, slack: Floats, labels: int
) -> tuple[float, float]:
    """Return the log odds that a label's rows are sums and not chance, and the share that add up.

    Each row is `error` away from a sum of `length` others, which must be the same number each time.
    """
    adds = (error <= slack) & (length == np.bincount(length).argmax())
    if adds.mean() < _MOST or len(sold) < 2 or length[adds][0] < 2:
        return 0.0, float(np.all(error <= slack))
    values, widest = np.unique(sold[adds]), error[adds].max()
    if adds.all() and widest < 1e-6:
        return float(np.log(np.maximum(values, 1)).sum()), 1.0
    # Two steady sellers are near each other by chance, so a near miss is set against Poisson noise.
    odds = np.log(np.maximum(np.sqrt(4 * np.pi * values) / (2 * widest + 1), 1)).sum()
    return float(odds - np.log(labels) - np.sum(~adds) * np.log(len(sold))), float(adds.mean())


def _tracks(rows: Ints, sold: Floats, rest: Floats, code: Ints, group: Ints) -> bool:
    """Return whether `rows` follow the sum of the others more closely than separate sales could."""
    rows = rows[rest[rows] > 0]
    whole = np.zeros(group.max() + 1)
    whole[group[rows]] = rest[rows]
    others = (whole[group] > 0) & (sold > 0) & (code != code[rows[0]])
    if len(rows) < 10 or not others.any():
        return False
    _, label, size = np.unique(code[others], return_inverse=True, return_counts=True)
    shares = sold[others] / whole[group[others]]
    mean = np.bincount(label, shares) / size
    # The variance of a share, over its mean, estimates the relative variance of the sum.
    noise = np.bincount(label, (shares - mean[label]) ** 2) / size / mean
    # A separate seller adds noise of its own. The margin allows for the error of the estimates.
    ratio = sold[rows] / rest[rows]
    margin = max(1 - 3 * np.sqrt(2 / len(rows)), 0.2)
    return bool(np.var(np.log(ratio)) < margin * np.median(noise) * (1 + 1 / ratio.mean()))


def _nearest_run(units: Floats, group: Ints) -> tuple[Floats, Ints]:
    """Find the run of rows just above each row, in its group, whose sum is nearest to its units.

    Returns how far that sum is from them, and the number of rows in the run.
    """
    rows = np.arange(len(units))
    before = np.cumsum(np.maximum(units, 0)) - np.maximum(units, 0)
    opening = np.maximum.accumulate(np.where(np.diff(group, prepend=-1) != 0, rows, 0))
    shorter = np.searchsorted(before, before - units - 1e-6)
    first = np.clip([shorter, shorter - 1], opening, rows)
    errors = np.abs(before - before[first] - units)
    return errors.min(axis=0), rows - first[errors.argmin(axis=0), rows]
