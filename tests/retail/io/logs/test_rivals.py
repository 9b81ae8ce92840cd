"""Misleading headings, totals that nearly add up, and advice that must work. All are synthetic."""

import datetime
import random
import re
import shlex

import numpy as np
import polars as pl
import pytest

from synmnl import ChoiceLog, InputError, read_choices

pytestmark = pytest.mark.filterwarnings("error", "ignore::synmnl._common.Notice")

PRICES = {"tea": 3.0, "bun": 1.2, "jam": 4.5, "pie": 7.0, "egg": 0.4}
MONDAY = datetime.date(2026, 3, 2)


def text_of(head, rows):
    return "\n".join([head, *(",".join(map(str, row)) for row in rows)]) + "\n"


def day(k):
    return MONDAY + datetime.timedelta(k)


def doubts(account):
    """The warnings, but for the one about unused prices."""
    return "\n".join(x for x in account["said"].splitlines() if "vary but are not used" not in x)


def suggested(account):
    """The first flag that a message offers."""
    return shlex.split(re.search(r"\(command line: (--column .*?)\)(,|\.|$)", doubts(account))[1])


def weekly(seed=0, stores=("N", "S", "E"), weeks=6, low=20, high=400):
    rng = random.Random(seed)
    keys = (
        (week, product, store)
        for week in range(1, weeks + 1)
        for product in PRICES
        for store in stores
    )
    return [(store, week, product, rng.randint(low, high)) for week, product, store in keys]


def lines(seed=0, receipts=40, units=(1, 1, 2, 3)):
    rng = random.Random(seed)
    return [
        (100 + k, day(k // 5), product, rng.choice(units))
        for k in range(receipts)
        for product in rng.sample(list(PRICES), rng.randint(1, 3))
    ]


def sold(rows):
    return sum(row[3] for row in rows)


def deals(share, seed=1):
    """Weekly rows, each with the number that its price is for, and that price."""
    rng = random.Random(seed)
    per = [rng.choice([2, 3]) if rng.random() < share else 1 for _ in weekly()]
    return [
        (*row, n, round(PRICES[row[2]] * n * (0.8 if n > 1 else rng.choice([1, 1, 0.7])), 2))
        for row, n in zip(weekly(), per, strict=True)
    ]


@pytest.mark.parametrize(
    ("head", "share"), [("MOVE,QTY", 0.06), ("zq,Quantity", 0.35), ("units,zq", 0.06)]
)
def test_the_size_of_a_deal_is_no_units_and_divides_the_price(check, head, share):
    rows = deals(share)
    account = check(text_of(f"store,week,product,{head},Price", rows))
    assert account["units"] == sold(rows)
    assert account["revenue"] == pytest.approx(sum(u * p / n for *_, u, n, p in rows))
    assert repr(head.split(",")[1]) in doubts(account)


def test_a_divisor_may_be_named_or_denied(save, check):
    text = "week,product,units,zq,price\n1,a,10,100,50\n2,a,30,100,50\n"
    assert check(text, "--column", "price_per=zq")["revenue"] == 20
    log = read_choices(save(text), price="price", columns={"price_per": "zq"})
    assert log.to_frame()["price"].to_list() == [0.5, 0.5]
    rows = deals(0.3)
    account = check(text_of("store,week,product,units,zq,price", rows), "--column", "price_per=")
    assert account["revenue"] == pytest.approx(sum(u * p for *_, u, _, p in rows))


def test_the_revenue_settles_the_units_and_the_divisor(check):
    rows = [(*row, 1, PRICES[row[2]], row[3] * PRICES[row[2]]) for row in lines()]
    account = check(text_of("receipt,date,product,zq,Qty,price,Revenue", rows))
    assert account["units"] == sold(rows)
    rows = [(*row, round(row[3] * row[5], 2)) for row in deals(0.3)]  # packs, sold as packs
    account = check(text_of("store,week,product,units,zq,price,Revenue", rows))
    assert ("price_per" in account["roles"], doubts(account)) == (False, "")


def test_till_units_that_are_nearly_always_one_are_doubted_only_beside_counts(check):
    rng = random.Random(0)
    rows = [(*row, 1 + (k % 25 == 0)) for k, row in enumerate(lines(units=range(1, 9)))]
    text = text_of("receipt,date,product,zq,Qty", rows)
    assert check(text, *suggested(check(text)))["units"] == sold(rows)
    ages = {row[0]: rng.randint(18, 80) for row in rows}
    rows = [(r, d, p, ages[r], one) for r, d, p, _, one in rows]
    assert "as units" not in check(text_of("receipt,date,product,zq,Qty", rows))["said"]


def test_slow_sellers_keep_their_units(check):
    rng = np.random.default_rng(0)
    rows = [(*row[:3], rng.poisson(0.5), row[3]) for row in weekly(weeks=12)]
    for kept in rows, [row for row in rows if row[3]]:
        account = check(text_of("store,week,product,Qty,zq", kept))
        assert (account["units"], doubts(account)) == (sold(rows), "")


def with_totals(rows, label, total, key=0):
    """The rows, and after each group of them one more, with `label` in column `key`."""
    groups = {}
    for row in rows:
        groups.setdefault(tuple(x for k, x in enumerate(row[:3]) if k != key), []).append(row)
    for k, each in enumerate(groups.values()):
        yield from each
        yield *each[0][:key], label, *each[0][key + 1 : 3], total(sold(each), k)


@pytest.mark.parametrize("key", [0, 2])
@pytest.mark.parametrize(
    ("label", "total", "is_warned"),
    [
        ("Total Country", lambda n, k: n + k % 3 - 1, False),
        ("ALL", lambda n, k: n + k % 3 - 1, False),
        ("", lambda n, k: n + k % 2, True),
        ("Chain", lambda n, k: n + 90 * (k == 4), True),
        ("Total", lambda n, k: round(n * (1.3 + k % 4 / 10)), True),
        ("Total US", lambda n, k: round(n * (1.2 + k % 3 / 50)), True),
    ],
)
def test_a_total_that_is_not_exact_is_left_out(check, key, label, total, is_warned):
    rows = weekly()
    account = check(text_of("store,week,product,units", with_totals(rows, label, total, key)))
    assert (account["units"], account["stores"], account["products"]) == (sold(rows), 3, 5)
    assert bool(doubts(account)) == is_warned


def test_a_total_with_no_such_name_that_covers_more_is_named(check):
    rows = weekly()
    more = with_totals(rows, "USA", lambda n, k: round(n * (1.4 + k % 3 / 20)))
    account = check(text := text_of("store,week,product,units", more))
    assert "'USA' is read as data" in doubts(account)
    assert check(text, *suggested(account))["units"] == sold(rows)


def test_a_total_is_found_where_only_it_has_a_point_for_thousands(check):
    rows = weekly(low=340)
    more = with_totals(rows, "Chain", lambda n, k: f"{(n + k % 2) / 1000:.3f}")
    assert check(text_of("store,week,product,units", more))["units"] == sold(rows)


def test_a_missing_value_is_no_visit(check):
    text = "visit,product,chosen\nNaN,a,0\n1,b,1\n2,a,1\n"
    assert "row 2, column 'visit': 'NaN' stands for a missing value" in check(text)["said"]


def test_rounded_subtotals_of_regions(check):
    rows, more = weekly(stores="ABCD"), []
    for k in range(0, len(rows), 4):
        a, b, c, d = rows[k : k + 4]
        more += [a, b, ("North", *a[1:3], sold([a, b]) + k // 4 % 2)]
        more += [c, d, ("South", *a[1:3], sold([c, d]) - k // 4 % 2)]
        more += [("Country", *a[1:3], sold([a, b, c, d]) + 1)]
    account = check(text_of("store,week,product,units", more))
    assert (account["units"], account["stores"]) == (sold(rows), 4)


def test_a_total_is_found_in_a_long_file_that_is_sorted_by_store():
    units = np.random.default_rng(0).integers(20, 400, (3, 9000))
    store, cell = np.divmod(np.arange(36000), 9000)
    frame = {
        "store": np.array(["N", "S", "E", "Chain"])[store],
        "week": cell % 90,
        "product": cell // 90,
        "units": np.append(units, units.sum(axis=0) + cell[:9000] % 3 - 1),
    }
    assert ChoiceLog.from_frame(frame).purchases == units.sum()


@pytest.mark.parametrize("seed", range(4))
def test_a_large_store_and_a_best_seller_are_no_totals(seed):
    rng = np.random.default_rng(seed)
    size = np.outer([1, 1, 2, 4], [3, 10, 13, 26, 5, 60]) * (1 + 9 * (seed % 2))
    store, product, week = np.indices((4, 6, 20)).reshape(3, -1)
    units = rng.poisson(size[store, product])
    frame = {"store": store, "week": week, "product": product, "units": units}
    assert ChoiceLog.from_frame(frame).purchases == units.sum()


def test_a_rounded_total_among_columns_of_products(check):
    rng = random.Random(0)
    rows = [[rng.randint(200, 900) for _ in range(3)] for _ in range(8)]
    text = text_of("week,tea,bun,jam,All", ([k, *x, sum(x) + k % 2] for k, x in enumerate(rows)))
    assert check(text)["units"] == sum(map(sum, rows))


@pytest.mark.parametrize(("heading", "repeats"), [("Order", True), ("zq", False)])
@pytest.mark.parametrize("odd", [None, "blank", "twice"])
def test_a_status_on_the_first_line_holds_for_the_order(check, heading, repeats, odd):
    rows, body, last = lines(), [], None
    for receipt, date, product, units in rows:
        is_first, last = receipt != last, receipt
        status = "Cancelled" if receipt % 6 == 0 else "Paid"
        is_shown = (
            {"blank": False, "twice": True}.get(odd, is_first) if receipt == 107 else is_first
        )
        keys = (
            (f"SO{receipt}", f"{date} 10:{receipt // 2 % 60:02}")
            if is_first or repeats
            else ("", "")
        )
        body.append((*keys, status if is_shown else "", product, units))
    account = check(text_of(f"{heading},Date,Status,Product,Qty", body))
    assert account["units"] == sold(row for row in rows if row[0] % 6)


def test_a_voided_line_leaves_the_rest_of_its_receipt(check):
    rows = [(*row, "X" if k % 7 == 0 else "") for k, row in enumerate(lines())]
    account = check(text_of("receipt,date,product,units,Void", rows))
    assert (account["units"], doubts(account)) == (sold(x for x in rows if not x[4]), "")


def test_a_flag_for_voids_adds_to_those_found(check):
    labels = ["Paid"] * 5 + ["Cancelled", "Quote", "Quote", "Draft"]
    rows = [(*row, labels[row[0] % 9], int(k % 11 == 0)) for k, row in enumerate(lines())]
    text, flags = text_of("receipt,date,product,units,Status,Voided", rows), []

    def kept(*gone):
        return sold(row for row in rows if row[4] not in gone and not row[5])

    declined = shlex.split(doubts(check(text)).split("if not, ")[1])
    account = check(text, *declined)
    assert (account["units"], doubts(account)) == (kept("Cancelled"), "")
    assert check(text, "--column", "void=Status=Quote")["units"] == kept("Cancelled", "Quote")
    for _ in "Draft", "Quote":
        flags = suggested(check(text, *flags))
    account = check(text, *flags)
    assert (account["units"], doubts(account)) == (kept("Cancelled", "Quote", "Draft"), "")


def survey(slots="123", names=tuple(PRICES)):
    """person, task, slot, product, chosen."""
    rng = random.Random(0)
    for person in range(1, 6):
        for task in range(1, 5):
            pick = rng.choice(slots)
            for slot, name in zip(slots, rng.sample(names, len(slots)), strict=True):
                yield person, task, slot, name, int(slot == pick)


@pytest.mark.parametrize(
    ("head", "slots"),
    [
        ("who,task,alt,zq,choice", "123"),
        ("who,task,Alternative,brand,choice", "ABC"),
        ("who,task,item,zq,chosen", ["left", "right"]),
        ("id,task,zq,brand,choice", "123"),
        ("id,task,alt,zq,choice", ["0.0", "1.0", "2.0"]),
    ],
)
def test_a_position_or_a_person_is_no_product(check, head, slots):
    account = check(text_of(head, survey(slots)))
    assert (account["products"], account["visitors"]) == (5, 20)


@pytest.mark.parametrize(
    ("head", "names"),
    [("who,task,product,zq,chosen", list(PRICES)), ("who,task,alt,zq,choice", range(11, 16))],
)
def test_a_position_that_may_be_the_product_is_named(check, head, names):
    account = check(text := text_of(head, survey(names=names)))
    assert "position" in doubts(account)
    assert check(text, *suggested(account))["products"] == 5


def test_numbered_products_with_prices_and_names_are_not_doubted(check):
    rows = [(w, t, s, f"mode {s}", len(p) + w * t, c) for w, t, s, p, c in survey()]
    account = check(text_of("who,task,alt,zq,zr,choice", rows))
    assert (account["products"], doubts(account)) == (3, "")


@pytest.mark.parametrize("has_receipts", [True, False])
def test_the_name_of_a_customer_is_no_product(check, has_receipts):
    rows = [
        (r, f"{d} 9:{r % 60:02}", p, u, ["Ann", "Bo", "Cy", "Di"][r % 4], PRICES[p])
        for r, d, p, u in lines()
    ]
    if not has_receipts:
        rows = [("", f"{x[1][:10]} {k // 60}:{k % 60:02}", *x[2:]) for k, x in enumerate(rows)]
    account = check(
        text_of(f"{'receipt' if has_receipts else 'Notes'},date,zq,Qty,Name,Price", rows)
    )
    assert account["roles"]["product"] == ["zq"]


def with_opt_out(label, price=lambda name: PRICES.get(name, 0)):
    rng = random.Random(0)
    for visit in range(15):
        names = [*rng.sample(list(PRICES), 3), label]
        for k, name in enumerate(names):
            yield (
                visit,
                name,
                int(k == 3),
                price(name),
                int(k == (3 if visit % 3 == 0 else visit % 3)),
            )


@pytest.mark.parametrize(
    ("heading", "label"), [("no_choice", 0), ("None", ""), ("is_outside", "Z")]
)
def test_a_flag_marks_the_row_for_buying_nothing(check, label, heading):
    text = text_of(f"visit,product,{heading},price,chosen", with_opt_out(label))
    account = check(text, "--price", "price")
    assert (account["products"], account["units"], account["visitors"]) == (5, 10, 15)


def test_a_row_that_may_be_for_buying_nothing_is_named(check):
    flagged = [(v, p, flag, c) for v, p, flag, _, c in with_opt_out(99)]
    free = [(v, p, price, c) for v, p, _, price, c in with_opt_out(99)]
    called = [(v, p, v, c) for v, p, *_, c in with_opt_out("None of these")]
    for head, rows in ("zq", flagged), ("price", free), ("Notes", called):
        account = check(text := text_of(f"visit,product,{head},chosen", rows))
        assert check(text, *suggested(account))["units"] == 10


def test_ids_stay_integers_beside_a_row_with_none():
    frame = {"visit": [1, 1, 2, 2], "product": [7, None] * 2, "none": [0, 1] * 2}
    log = ChoiceLog.from_frame(frame | {"chosen": [1, 0, 0, 1]})
    assert (log.products, log.purchases, log.visits) == ((7,), 1, 2)


@pytest.mark.parametrize(
    ("heading", "has_units"), [("Handling value", False), ("Duty amount", True), ("Revenue", True)]
)
def test_a_charge_is_no_revenue(check, heading, has_units):
    rows = [
        (r, d, p, u if has_units else 1, PRICES[p], round(PRICES[p] * u * (0.05 + r % 5 / 40), 2))
        for r, d, p, u in lines()
    ]
    account = check(
        text_of(f"receipt,date,product,{'Qty' if has_units else 'Rating'},price,{heading}", rows)
    )
    assert account["revenue"] == pytest.approx(sum(row[3] * row[4] for row in rows))
    assert ("far from 'price'" in doubts(account)) == (heading == "Revenue")


def test_the_revenue_is_the_column_that_fits_even_after_discounts(check):
    rows = [
        (*x, PRICES[x[2]], 0.3, x[3] * PRICES[x[2]] * [1, 0.8, 0.55][x[0] % 3]) for x in lines()
    ]
    account = check(text_of("receipt,date,product,Qty,price,Duty amount,Line value", rows))
    assert account["revenue"] == pytest.approx(sum(row[-1] for row in rows))


@pytest.mark.parametrize("every", [2, 15])
@pytest.mark.parametrize(
    ("heading", "types"),
    [
        ("zq", (601, 101, 651)),
        ("Type", ("Sale", "Purchase", "Sales return")),
        ("Notes", ("", "", "")),
    ],
)
def test_deliveries_in_a_ledger_are_no_returns(check, heading, types, every):
    rows, body = lines(), []
    for k, (_, date, product, units) in enumerate(rows):
        body.append((date, product, types[0], -units))
        if k % every == 0:
            body.append((date, product, types[1], 24))
        if k % 30 == 0:
            body.append((date, product, types[2], 1))
    text = text_of(
        f"Document no,Date,Material,{heading},Quantity", ((k, *x) for k, x in enumerate(body))
    )
    account = check(text)
    assert account["units"] == sold(rows) - len(rows[::30])
    assert "deliveries" in doubts(account)
    assert "is not used as" not in doubts(account)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_ledger_with_as_many_purchases_as_sales(check, sign):
    rows = lines(receipts=15)
    body = [(k, d, p, u * sign, "Sale") for k, (_, d, p, u) in enumerate(rows)]
    body += [(100 + k, d, p, 6, "Purchase") for k, d, p, *_ in body[1:]]
    account = check(text := text_of("receipt,date,product,units,Entry type", body))
    account = check(text, *suggested(account)) if sign == 1 else account
    assert account["units"] == sold(rows)


def test_other_goods_that_leave_a_ledger_are_named(check):
    rows = [(k, d, p, u, 551 if k % 9 == 0 else 601) for k, (_, d, p, u) in enumerate(lines())]
    body = [(*x[:3], -x[3], x[4]) for x in rows] + [
        (900 + k, day(k), "tea", 40, 101) for k in range(3)
    ]
    account = check(text := text_of("receipt,date,product,units,zq", body))
    assert check(text, *suggested(account))["units"] == sold(x for x in rows if x[4] == 601)


@pytest.mark.parametrize(
    ("high", "digits", "separator"),
    [(60, 2, ","), (0.9, 2, ","), (60, 3, ","), (60, 3, ";"), (9e4, 1, ",")],
)
def test_fractional_units_keep_their_totals(save, high, digits, separator):
    rng = random.Random(0)
    rows = [(*row[:3], round(rng.uniform(high / 9, high), digits)) for row in weekly()]
    text = text_of("store,week,product,units", [(*x[:3], f"{x[3]:.{digits}f}") for x in rows])
    if separator == ";":
        text = text.replace(",", ";").replace(".", ",")
    with pytest.warns(UserWarning, match="not all whole"):
        frame = read_choices(save(text)).to_frame()
    for product, units in frame.group_by("product").agg(pl.col("units").sum()).rows():
        assert units == pytest.approx(sold(row for row in rows if row[2] == product), abs=1)


def test_fractional_units_in_other_layouts(check):
    assert check("week,brie,feta\n1,2.5,0.25\n2,4.75,1.5\n")["units"] == 9
    assert check("product,Week 1,Week 2\nbrie,2.5,0.25\nfeta,4.75,1.5\n")["units"] == 9


@pytest.mark.parametrize(
    ("head", "choices", "products", "is_warned"),
    [
        ("price_tea,price_bun,price_jam", "3 1 1 2", "jam tea tea bun", True),
        ("price.tea,price.bun,price.jam", "2.0 0.0 0.0 1.0", "jam tea tea bun", True),
        ("tea price,bun price,jam price", "3 0 1 2", "jam tea bun", True),
        ("price_tea,price_bun,price_jam", "3 4 1 2", "jam tea bun", True),
        ("PriceA,PriceB,PriceDiff", "A B B A", "A B B A", False),
        ("priceA,priceB,Notes", "1 2 2 1", "A B B A", True),
        ("TeaPrice,BunPrice,Notes", "tea bun bun tea", "tea bun bun tea", False),
        ("pricea,priceb,Notes", "b a b b", "b a b b", False),
    ],
)
def test_wide_choices_by_number_or_by_letter(save, recwarn, head, choices, products, is_warned):
    rows = [(k, each, 1 + k, 2 + k, 3) for k, each in enumerate(choices.split())]
    frame = read_choices(save(text_of(f"id,choice,{head}", rows)), price="price").to_frame()
    assert frame.filter(pl.col("units") > 0)["product"].to_list() == products.split()
    assert "Diff" not in frame["product"]
    assert any("order of the columns" in str(each.message) for each in recwarn) == is_warned


def test_a_flag_for_the_choice_is_no_position(save):
    text = "visit,zq,choice,list_price,net_price\n1,a,1,2,1\n1,b,0,3,2\n2,a,0,2,1\n2,b,1,3,2\n"
    with pytest.raises(InputError, match="--column product=zq"):
        read_choices(save(text))


def test_only_a_column_that_can_be_the_product_is_suggested(check):
    rows = [
        (f"{d} 9:{k % 60:02}", f"T{r}", ["Bar", "Karte"][r % 2], u, p, "")
        for k, (r, d, p, u) in enumerate(lines())
    ]
    text = text_of("Datum,za,zb,Menge,zc,Sku", rows)
    assert suggested(check(text)) == ["--column", "product=zc"]
    account = check(text, "--column", "product=zc")
    assert (account["units"], doubts(account)) == (sold(rows), "")


def test_no_flag_is_offered_where_two_columns_are_as_likely(check):
    rng = random.Random(0)
    rows = [
        (f"{d} 9:{k % 60:02}", p, rng.choice("xyz") * 3) for k, (_, d, p, _) in enumerate(lines())
    ]
    said = check(text_of("date,za,zb", rows))["said"]
    assert "could be 'za' or 'zb'" in said
    assert "--column product=..." in said


def test_columns_that_cannot_be_stores_raise_no_doubt_and_the_others_one(check):
    rng = random.Random(0)
    rows = [(*x, *(rng.choice("abcdef") * 2 for _ in range(3))) for x in lines(receipts=150)]
    assert doubts(check(text_of("receipt,date,product,units,za,zb,zc", rows))) == ""
    rows = [(*x, *(f"z{x[0] % n}" for n in (2, 3, 5))) for x in lines(receipts=150)]
    (warning,) = doubts(check(text_of("receipt,date,product,units,za,zb,zc", rows))).splitlines()
    assert all(repr(each) in warning for each in ("za", "zb", "zc"))


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("Item,Qty sold,Net sales\na,10,25.5\nb,4,8\n", {"units": 14, "revenue": 33.5}),
        (
            "SKU,Name,Price,Units sold\na,x,2,10\nb,y,3,4\nTotal,,,14\n",
            {"units": 14, "revenue": 32},
        ),
        ("product,Unit price,brand\na,2,x\nb,3,x\n", {"units": None}),
        ("Product name,Quantity,Revenue\na,10,25.5\nb,4,8\n", {"units": 14, "revenue": 33.5}),
    ],
)
def test_a_table_of_products_without_costs_is_a_catalogue(check, text, fields):
    account = check(text)
    assert "needs costs" in account["said"]
    if "kind" not in account:
        account = check(text, *suggested(account))
    assert account.items() >= (fields | {"kind": "catalogue", "products": 2}).items()


def test_a_position_beside_attributes_that_repeat_is_named_and_kept(check):
    rows = [
        (w, t, s, "gas" if len(p) * w % 2 or p < "j" else "oil", c) for w, t, s, p, c in survey()
    ]
    account = check(text_of("who,task,alt,zq,choice", rows))
    assert account["products"] == 3
    assert "position" in doubts(account)
    assert "product=zq" not in doubts(account)


def test_the_number_of_a_line_is_not_doubted_as_units(check):
    rows = lines()
    body = [(*x[:3], sum(y[0] == x[0] for y in rows[: k + 1])) for k, x in enumerate(rows)]
    assert doubts(check(text_of("receipt,date,product,zq", body))) == ""


@pytest.mark.parametrize(
    "quantity", [lambda k, name: 1 + (k % 9 == 0), lambda k, name: ord(name[0])]
)
def test_a_deal_or_a_size_gives_way_to_large_counts(check, quantity):
    rows = [(*x, quantity(k, x[2])) for k, x in enumerate(weekly(low=900, high=5000))]
    assert check(text_of("store,week,sku,zq,Quantity", rows))["units"] == sold(rows)


def test_a_price_for_two_that_is_the_price_of_one_is_named(check):
    rows = [(*x, 1 + (k % 5 == 0), PRICES[x[2]]) for k, x in enumerate(weekly())]
    account = check(text := text_of("store,week,sku,units,price qty,price", rows))
    revenue = sum(u * p / n for *_, u, n, p in rows)
    assert check(text, *suggested(account))["revenue"] == pytest.approx(revenue)


@pytest.mark.parametrize("head", ["Duty amount,Item total", "Wrapping price,Amount"])
def test_a_charge_gives_way_to_the_amount_that_follows_the_units(check, head):
    rows = [(*x, 1 + k * 7 % 11 / 4, round(x[3] * PRICES[x[2]], 2)) for k, x in enumerate(lines())]
    account = check(text_of(f"receipt,date,product,qty,{head}", rows))
    assert account["revenue"] == pytest.approx(sum(row[-1] for row in rows))


def test_a_best_seller_may_be_called_total(check):
    rng, most = random.Random(0), {"Colgate Total": 150, "b": 60, "c": 40, "d": 40}
    rows = [("N", k, p, rng.randint(n // 2, n)) for k in range(12) for p, n in most.items()]
    account = check(text_of("store,week,product,units", rows))
    assert (account["units"], doubts(account)) == (sold(rows), "")
