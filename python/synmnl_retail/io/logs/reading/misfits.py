"""What a table that cannot be read as a log seems to be, and what might mend it."""

import re
import shlex
from collections import Counter

from synmnl import InputError
from synmnl_retail.io.logs.reading import dates
from synmnl_retail.io.logs.reading.columns import TIMES, found, unused
from synmnl_retail.io.logs.reading.doubts import counts
from synmnl_retail.io.table import Lack, Sample, Table, says, words

_LIST = r"\s*[,;|]\s*"
_INSTEAD = {
    "chosen": " (or 'units', for totals or till lines)",
    "units": " (or 'chosen', for single visits)",
    "period": " (or 'date', or 'store' and 'week')",
}


def unknown_layout(table: Table, role: str) -> InputError:
    """The error for a log that lacks a column."""
    sample, free = Sample(table), unused(table)

    keys = found(table, "store", "date", *TIMES)

    def may_be(name: str) -> bool:
        if role == "product":
            is_id = not sample.is_numeric(name) or sample.count(name, *keys) == len(sample.table)
            is_id = (is_id or words(name).endswith(" id")) and sample.count(name) < len(
                sample.table
            )
            return is_id and not sample.follows(name, *found(table, "store"))
        if role == "chosen":
            return sample.count(name) <= 2 and sample.is_numeric(name)
        return role == "period" and dates.look_like_dates(sample.text(name))

    likely = counts(sample) if role == "units" else list(filter(may_be, free[:100]))
    likely.sort(key=lambda name: not any(says(role, word) for word in words(name).split()))
    instead = _INSTEAD.get(role, "")
    for name in table.candidates("product")[:1] if role == "product" else ():
        instead = f" (no id in {name!r} comes back, as a product's would)"
    error = table.missing(Lack(role, instead, likely=likely[:4]))
    return InputError(f"{error}. The table seems to be {_layout(sample, free[:100])}")


def _layout(sample: Sample, free: list[str]) -> str:
    table = sample.table
    is_timed, numeric = found(table, "date", *TIMES), sum(map(sample.is_numeric, free))
    is_wide = numeric > 1 and not table.has("units")
    alike = max(Counter(re.sub(r"\d+", "1", name) for name in free).values(), default=0)
    if table.has("source") and table.has("target"):
        return "a list of synergies, and not a log"
    if found(table, "chosen", "visit"):
        return "single visits, which need a row or a price for each product that was offered"
    if table.has("product") and not is_timed:
        if is_wide and not found(table, "price", "cost", "profit", "weight"):
            return (
                "products with a column for each period or store, under headings that are no dates"
            )
        is_list = sample.count(*found(table, "product", "store")) == len(table)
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
    """Advice for rows that repeat a product, if an unused column tells them apart."""
    sample, keys = Sample(table), found(table, "product", "visit", "store", "date", *TIMES)
    rows = len(sample.table)
    names = [
        name for name in unused(table) if sample.count(name, *keys) == rows > sample.count(name)
    ]
    if not names:
        return ""
    name = min(names, key=sample.count)
    role = "visit" if table.has("chosen") else "product" if table.has("store") else "store"
    role = "year" if says("year", name) else "product" if says("variant", name) else role
    key = shlex.quote("+".join([*found(table, role), name]))
    return f". {name!r} tells them apart: if it names the {role}, give --column {role}={key}"


def check_products(table: Table) -> None:
    """Refuse baskets in place of products, and warn of ids that a spreadsheet has rounded."""
    labels = Sample(table).labels(*found(table, "product"))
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
    for label in [each for each in labels if re.fullmatch(r"\d[.,]\d+E\+\d\d", each)][:1]:
        problem = f"{label!r} is an id that a spreadsheet has rounded, so it may stand for several"
        table.warn(f"{problem}. Export the column as text", column="product")
