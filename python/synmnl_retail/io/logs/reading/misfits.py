"""Errors for a table that cannot be read as a log, with what it seems to be and what may help."""

import re
from collections import Counter

import numpy as np

from synmnl import InputError
from synmnl_retail.common import shell_quote
from synmnl_retail.io.logs.reading import dates
from synmnl_retail.io.logs.reading.columns import TIMES, flag_for, names_of, unused
from synmnl_retail.io.logs.reading.evidence import counts, heading_hints, product_candidates
from synmnl_retail.io.table import Missing, Sample, Table, says

_LIST = r"\s*[,;|]\s*"
_CATALOGUE = "a catalogue, with a row a product"
_INSTEAD = {
    "chosen": " (or 'units', for totals or till lines)",
    "units": " (or 'chosen', for single visits)",
    "period": " (or 'date', or 'store' and 'week')",
}


class Incomplete(InputError):
    """Ends the trial of a flag at a missing role, which may be another one than the flag's."""

    def __init__(self, role: str) -> None:
        super().__init__(f"the log would have no {role}")
        self.role = role


def unknown_layout(table: Table, role: str) -> InputError:
    """Return the error for a log with no column for `role`. It has a flag if one passes a trial."""
    if table.is_trial:
        return Incomplete(role)
    sample, free = Sample(table), unused(table)[:100]
    is_sure, own, instead = True, role, _INSTEAD.get(role, "")
    if role == "product":
        likely, is_sure = product_candidates(sample)
        if not table.has("units") and sum(map(sample.is_numeric, free)) > 2:
            # With a column for each product, it is the store that the table lacks.
            stores = [x for x in likely[:4] if not table.try_flag("store", x)]
            likely, own = (stores, "store") if stores else (likely, role)
        if names := table.candidates("product"):
            instead = f" (no id in {names[0]!r} comes back, as a product's would)"
            instead = instead if sample.text(names[0]).count() else f" ({names[0]!r} is empty)"
    elif role == "units":
        amounts = [x for x in free if sample.is_numeric(x) and not says("other", x)]
        likely = counts(sample) or [
            x for x in amounts if np.any(np.nan_to_num(sample.numbers(x)) % 1)
        ]
        likely.sort(key=lambda name: not heading_hints(role, name))
        is_sure = any(heading_hints(role, name) for name in likely)
    elif role == "chosen":
        likely = [name for name in free if sample.count(name) <= 2 and sample.is_numeric(name)]
    else:
        likely = [x for x in free if role == "period" and dates.look_like_dates(sample.text(x))]
        own = "date" if likely else role
    problems = {name: table.try_flag(own, name) for name in likely[:4]}
    passed = [name for name in problems if problems[name] is None]
    advice = f"Name yours with columns={{{own!r}: ...}} (command line: --column {own}=...)"
    if passed and (is_sure or len(passed) == 1):
        advice = f"Name yours with {flag_for(own, passed[0])}"
    if len(passed) > 1:
        advice = f"{own.capitalize()} could be {' or '.join(map(repr, passed))}. {advice}"
    elif problems and not passed:
        advice = f"{likely[0]!r} was tried as {own}, and failed ({problems[likely[0]]}). {advice}"
    seems = _layout(sample, free)
    if seems == _CATALOGUE and not passed:
        return table.error(f"no column 'period' or 'date', so it is no log. It seems to be {seems}")
    error = table.missing(Missing(role, instead, advice))
    return InputError(f"{error}. The table seems to be {seems}")


def _layout(sample: Sample, free: list[str]) -> str:
    table = sample.table
    is_timed, numeric = names_of(table, "date", *TIMES), sum(map(sample.is_numeric, free))
    is_wide = numeric > 1 and not table.has("units")
    alike = max(Counter(re.sub(r"\d+", "1", name) for name in free).values(), default=0)
    if table.has("source") and table.has("target"):
        return "a list of synergies, and not a log"
    if names_of(table, "chosen", "visit"):
        return "single visits, which need a row or a price for each product that was offered"
    if table.has("product") and not is_timed:
        if is_wide and not names_of(table, "price", "cost", "profit", "weight"):
            return (
                "products with a column for each period or store, under headings that are no dates"
            )
        is_list = sample.count(*names_of(table, "product", "store")) == len(table)
        return _CATALOGUE if is_list else "till lines with no date"
    if table.has("product"):
        return "totals with a column for each store" if is_wide else "totals with no units"
    if (alike > 1 and not numeric) or (is_wide and table.has("receipt")):
        return "baskets, with their products across the row. A log has a row for each product"
    if is_wide and is_timed:
        return "totals with a column for each product, but its periods repeat: name the store"
    if table.has("receipt"):
        return "till lines, or a row for each whole receipt"
    return "totals" if is_timed else "no sales log, which has products and dates, periods or visits"


def telling_apart(table: Table) -> str:
    """Return advice that names an unused column which distinguishes repeated rows, or ""."""
    sample, keys = Sample(table), names_of(table, "product", "visit", "store", "date", *TIMES)
    rows = len(sample.table)
    free = *names_of(table, "customer"), *unused(table)
    names = [name for name in free if sample.count(name, *keys) == rows > sample.count(name)]
    for name in sorted(names, key=sample.count)[:4]:
        role = "visit" if table.has("chosen") else "product" if table.has("store") else "store"
        role = "year" if says("year", name) else "product" if says("variant", name) else role
        key = "+".join([*names_of(table, role), name])
        is_amount = np.any(np.nan_to_num(sample.numbers(name)) % 1) or says("amount", name)
        if not is_amount and table.try_flag(role, key) is None:
            flag = f"--column {role}={shell_quote(key)}"
            return f". {name!r} tells them apart: if it names the {role}, give {flag}"
    return ""


def check_products(table: Table) -> None:
    """Object to product cells that list whole baskets, or hold ids rounded by a spreadsheet."""
    labels = Sample(table).labels(*names_of(table, "product"))
    known = set(labels)
    pieces = {label: re.split(_LIST, label) for label in labels}
    shared = Counter(piece for each in pieces.values() for piece in each)
    lists = [
        x for x, each in pieces.items() if len(each) > 1 and min(map(shared.__getitem__, each)) > 1
    ]
    is_single = any(
        known.issuperset(pieces[x]) or len(pieces[x]) != len(pieces[lists[0]]) for x in lists
    )
    if is_single and 3 * len(lists) >= len(labels) and not table.has("chosen"):
        problem = f"{lists[0]!r} lists several products. The table seems to have a row a basket"
        if not table.has("units"):
            raise table.error(f"{problem}, and needs one for each product", column="product")
        table.warn(f"{problem}, but each list is read as one product", column="product")
    if label := next((each for each in labels if re.fullmatch(r"\d[.,]\d+E\+\d\d", each)), None):
        problem = f"{label!r} is an id that a spreadsheet has rounded, so it may stand for several"
        table.warn(f"{problem}. Export the column as text", column="product")
