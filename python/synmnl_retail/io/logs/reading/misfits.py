"""Errors for a table that cannot be read as a log, with what it seems to be and what may help."""

import re
import shlex
from collections import Counter

from synmnl import InputError
from synmnl_retail.io.logs.reading import dates
from synmnl_retail.io.logs.reading.columns import TIMES, names_of, unused
from synmnl_retail.io.logs.reading.doubts import counts
from synmnl_retail.io.table import Missing, Sample, Table, says, words

_LIST = r"\s*[,;|]\s*"
_INSTEAD = {
    "chosen": " (or 'units', for totals or till lines)",
    "units": " (or 'chosen', for single visits)",
    "period": " (or 'date', or 'store' and 'week')",
}


def unknown_layout(table: Table, role: str) -> InputError:
    """Return the error for a log that has no column for `role`, naming likely columns."""
    sample, free = Sample(table), unused(table)
    keys = names_of(table, "store", "date", *TIMES)

    def may_be(name: str) -> bool:
        if role == "product":
            is_id = not sample.is_numeric(name) or sample.count(name, *keys) == len(sample.table)
            is_id = is_id or words(name).endswith(" id")
            is_id = is_id and sample.count(name) < len(sample.table)
            return is_id and not sample.follows(name, *names_of(table, "store"))
        if role == "chosen":
            return sample.count(name) <= 2 and sample.is_numeric(name)
        return role == "period" and dates.look_like_dates(sample.text(name))

    likely = counts(sample) if role == "units" else list(filter(may_be, free[:100]))
    likely.sort(key=lambda name: not any(says(role, word) for word in words(name).split()))
    instead = _INSTEAD.get(role, "")
    if role == "product" and (names := table.candidates("product")):
        instead = f" (no id in {names[0]!r} comes back, as a product's would)"
    error = table.missing(Missing(role, instead, likely=likely[:4]))
    return InputError(f"{error}. The table seems to be {_layout(sample, free[:100])}")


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
        return "a catalogue, with a row a product" if is_list else "till lines with no date"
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
    names = [
        name for name in unused(table) if sample.count(name, *keys) == rows > sample.count(name)
    ]
    if not names:
        return ""
    name = min(names, key=sample.count)
    role = "visit" if table.has("chosen") else "product" if table.has("store") else "store"
    role = "year" if says("year", name) else "product" if says("variant", name) else role
    key = shlex.quote("+".join([*names_of(table, role), name]))
    return f". {name!r} tells them apart: if it names the {role}, give --column {role}={key}"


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
