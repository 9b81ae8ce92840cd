"""One synthetic log, written in random ways, gives its totals or names the culprit."""

import csv
import datetime
import io
import random
import re
import warnings
from collections import Counter

import pytest

from synmnl import InputError, read_choices
from synmnl._common import Notice
from synmnl_retail.io.logs import records_of

PRICES = {"tea": 3, "bun": 2, "Date loaf": 4, "Total yogurt": 1.5, "jam": 5}
# The last of each is in no vocabulary.
HEADINGS = {
    "receipt": ["receipt", "Order #", "TxnNo", "Belegnummer", "Zra"],
    "date": ["date", "Business Date", "SOLD_ON", "Fecha", "Zda"],
    "store": ["store", "Location", "outlet_name", "Filiale", "Zst"],
    "product": ["product", "Menu Item", "Lineitem sku", "Artikel", "Zpr"],
    "units": ["units", "transaction_qty", "Menge", "No. of items", "Zun"],
    "void": ["Void?", "is_cancelled", "Status", "Zvo"],
}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%y/%m/%d", "%d %b %Y", "%Y%m%d", "w/e %d.%m.%y"]
EXTRAS = {
    "Category": lambda row, rng: len(row["product"]),
    "Cashier": lambda row, rng: rng.choice(["Ann", "Bo"]),
    "Line total": lambda row, rng: row["units"] * PRICES[row["product"]],
    "Unit price": lambda row, rng: PRICES[row["product"]],
    "Stock qty": lambda row, rng: rng.randrange(50),
    "Zex": lambda row, rng: round(rng.random(), 3),
    "Notes": lambda row, rng: "",
    # Rivals for the revenue, the units and the product.
    "Carriage value": lambda row, rng: round(rng.uniform(0.1, 0.6), 2),
    "Points": lambda row, rng: 3 + row.get("receipt", len(row["product"])) % 9,
    "Name": lambda row, rng: f"Ann {'ABCDEFG'[row['receipt'] % 7]}" if "receipt" in row else "",
}


def known_lines():
    rng, lines = random.Random(0), []
    for receipt in range(60):
        sale = {
            "receipt": 100 + receipt,
            "date": datetime.date(2024, 12, 27) + datetime.timedelta(receipt // 8),
            "store": rng.choice(["Quay", "Mill"]),
        }
        for product in rng.sample(list(PRICES), rng.randint(1, 3)):
            lines.append(sale | {"product": product, "units": rng.choice([1, 1, 2, 3, 12])})
    return lines


LINES = known_lines()
SOLD = Counter()
for line in LINES:
    SOLD[line["store"], line["date"], line["product"]] += line["units"]


def laid_out(layout):
    if layout == "till":
        return [dict(each) for each in LINES]
    if layout == "a row a sale":
        keys = "store", "date", "product"
        return [{key: each[key] for key in keys} for each in LINES for _ in range(each["units"])]
    keys = "store", "date", "product", "units"
    return [dict(zip(keys, (*key, SOLD[key]), strict=True)) for key in sorted(SOLD)]


def on_first_lines(rows):
    """Lines that are no sales become orders of two lines, and only first lines have a status."""
    orders = [row for row in rows if row["void"] == "Closed"]
    for k, row in enumerate(row for row in rows if row["void"] != "Closed"):
        orders += [row | {"receipt": 900 + k, "product": each} for each in ("tea", "jam")]
    firsts = [k == 0 or row["receipt"] != orders[k - 1]["receipt"] for k, row in enumerate(orders)]
    firsts[firsts.index(True, 9)] = False  # one odd order has no status
    return [row if x else row | {"void": ""} for row, x in zip(orders, firsts, strict=True)]


def with_junk(rows, layout, rng):
    """The rows with some that are no sales, and what a message about those would name."""
    if layout == "till" and rng.random() < 0.5:
        sale, void = rng.choice([("no", "yes"), ("0", "1"), ("Closed", "Voided"), ("S", "V")])
        rows = [row | {"void": sale} for row in rows]
        for k in rng.sample(range(len(rows)), 4):
            rows.insert(k, rows[k] | {"units": 7, "void": void})
        if sale == "Closed":
            rows.insert(20, rows[20] | {"units": 5, "void": "Quote"})
        if sale == "Closed" and rng.random() < 0.5:
            rows = on_first_lines(rows)
    if layout == "till" and rng.random() < 0.3:
        rows.insert(9, rows[9] | {"product": rng.choice(["NONE", "Shipping", ""]), "units": 1})
    if layout == "totals" and rng.random() < 0.6:
        label = rng.choice(["Total", "Result", "All items", "", "Sum of day"])
        sums = Counter()
        for row in rows:
            sums[row["store"], row["date"]] += row["units"]
        off = rng.choice([[0], [0], [0] * 7 + [9]])  # near misses
        rows += [
            {"store": s, "date": d, "product": label, "units": n + off[k % len(off)]}
            for k, ((s, d), n) in enumerate(sums.items())
        ]
        rows.sort(key=lambda row: (row["store"], row["date"]))
    return rows


def disguised(seed):
    """The text, and the headings that no vocabulary has."""
    rng = random.Random(seed)
    layout = rng.choice(["till", "till", "a row a sale", "totals", "across", "wide"])
    rows, form = laid_out(layout), rng.choice(DATES)
    if layout == "totals" and rng.random() < 0.3:  # the number that a price is for
        rows = [row | {"Qty": 1 + (k % 30 == 0)} for k, row in enumerate(rows)]
    if layout in ("till", "totals"):
        for name in rng.sample(list(EXTRAS), rng.randint(0, 3)):
            rows = [row | {name: EXTRAS[name](row, rng)} for row in rows]
    rows = [row | {"date": row["date"].strftime(form)} for row in with_junk(rows, layout, rng)]
    if top := {"across": "date", "wide": "product"}.get(layout):
        side, pivot = "product" if top == "date" else "date", {}
        for row in rows:
            keys = {"store": row["store"], side: row[side]}
            pivot.setdefault(tuple(keys.values()), keys)[row[top]] = row["units"]
        rows = list(pivot.values())
    keys = list(dict.fromkeys(key for row in rows for key in row))
    keys = keys if top else rng.sample(keys, len(keys))
    header = [rng.choice(HEADINGS.get(key, [key])) for key in keys]
    body = [[row.get(key, "") for key in keys] for row in rows]
    for row in [], header:
        body[5:5] = [row] * (rng.random() < 0.3)
    body += [["Printed by Ann"]] * (not top and rng.random() < 0.3)
    title = [["Sales report"], []] * (rng.random() < 0.3)
    csv.writer(text := io.StringIO(), delimiter=rng.choice(",;\t")).writerows(
        [*title, header, *body]
    )
    flags = {row.get("void") for row in rows}
    odd = [x for x in header if x[0] == "Z" and x != "Zex"]
    # A status of 1 or V may mean anything.
    odd += [header[keys.index("void")]] if flags & {"1", "yes", "V", "Quote"} else []
    odd += [header[keys.index("product")]] if any(x.get("product") == "" for x in rows) else []
    odd += ["Qty"] if "Qty" in keys else []
    if layout == "totals":  # a total that is off may be named by its label
        odd += {row["product"] for row in rows} - {*PRICES, ""}
    return text.getvalue(), odd


def outcomes_of(file, odd, period=None, columns=None):
    """Yield the outcome of a reading, and then that of following each flag that it suggests."""
    columns = columns or {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            records = records_of(read_choices(file, period=period, columns=columns))
        except InputError as error:
            records = str(error)
    said = " ".join(str(each.message) for each in caught if each.category is not Notice)
    if not isinstance(records, str):
        assert is_true(records) or any(repr(each) in said for each in odd), (columns, said)
        yield "true" if is_true(records) else "warned"
    elif period is None and "If these are till lines" in records:
        yield from outcomes_of(file, odd, "day", columns)
    else:
        # An error about absent columns lists all the headings, which names no culprit.
        advice = records.split("' among ")[-1].split(". ", 1)[-1]
        assert any(each in advice or repr(each) in said for each in odd), (columns, records)
        said += records
        yield "refused"
    for role, given in re.findall(r"columns=\{'(\w+)': '(.+?)'\}", said):
        if columns.get(role) != given:
            for outcome in outcomes_of(file, odd, period, columns | {role: given}):
                yield f"{outcome.removesuffix(' with a flag')} with a flag"


def is_true(records):
    offers, facts, sold = records.offers, records.facts, Counter()
    for period, product, units in zip(
        offers.sale_set, offers.sale_product, offers.units, strict=True
    ):
        store = facts.stores[offers.store[period]] if facts.stores else None
        day = datetime.date.fromisoformat(facts.times[offers.time[period]])
        sold[store, day, records.ids.values[product]] += units
    return sold == SOLD


def test_the_totals_are_true_or_the_culprit_is_named(save):
    outcomes = Counter()
    for seed in range(100):
        text, odd = disguised(seed)
        try:
            found = outcomes_of(save(text, "log.csv"), odd)
            outcomes.update(found if seed < 50 else [next(found)])  # flags take long
        except AssertionError as error:
            pytest.fail(f"seed {seed}: {error}\n{text[:400]}")
    assert outcomes["true"] > 50
    assert min(outcomes["warned"], outcomes["refused"]) > 0
    assert outcomes["true with a flag"] > 10
