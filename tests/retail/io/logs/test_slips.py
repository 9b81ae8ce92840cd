"""Mistyped visits, advice that would fail, and exports in unusual orders. All are synthetic."""

import random

import pytest

from synmnl_retail.common import shell_quote

PRICES = {"rye": 3.2, "bagel": 1.1, "scone": 2.4, "tart": 4.0, "roll": 0.6, "cake": 12.0}


def text_of(head, rows):
    return "\n".join([head, *(",".join(map(str, row)) for row in rows)]) + "\n"


def visits(sizes, name=str, count=12, seed=0):
    rng = random.Random(seed)
    return [
        [name(k), product, int(place == 0)]
        for k in range(1, count + 1)
        for place, product in enumerate(rng.sample(list(PRICES), sizes[k % len(sizes)]))
    ]


def hashed(k):
    return f"{random.Random(k).getrandbits(32):x}"


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize(
    ("sizes", "name", "typo"),
    [
        ([3], hashed, "zz"),
        ([3, 4, 2], str, "66"),
        ([3, 4, 2], str, "6x"),
        ([3, 4, 2], "V{}".format, "v6"),
    ],
)
def test_a_mistyped_visit_is_named(check, sizes, name, typo, place):
    rows = visits(sizes, name)
    row = [x[0] for x in rows].index(name(6)) + place
    rows[row][0] = typo
    said = check(text_of("visit,product,chosen", rows))["said"]
    assert f"row {row + 2}, column 'visit': {typo!r}" in said


def test_a_row_inside_a_visit_or_moved_to_another_is_named(check):
    for row, typo in (1, "zz"), (1, hashed(2)), (3, hashed(6)):
        rows = visits([2, 4, 3], hashed)
        rows[row][:2] = typo, "pie"
        assert f"row {row + 2}, " in check(text_of("visit,product,chosen", rows))["said"]


def test_a_blank_part_of_a_visit_is_named(check):
    rows = [[v // 3, v % 3, p, c] for v, p, c in visits([3, 2], int)]
    rows[-1][1] = ""
    said = check(text_of("who,task,product,chosen", rows))["said"]
    assert f"row {len(rows) + 1}, column 'task': the cell is empty" in said


@pytest.mark.parametrize("name", [str, hashed, lambda k: f"R{k // 11}-{k % 11}"])
@pytest.mark.parametrize("sizes", [[1, 2, 3], [2, 3, 4] * 6 + [1], [4] * 19 + [1], [2, 2, 1]])
def test_a_visit_may_have_one_row(check, name, sizes):
    rows = visits(sizes, name, count=30)
    for ordered in rows, sorted(rows, key=lambda row: row[1]):
        assert check(text_of("visit,product,chosen", ordered))["said"] == ""


@pytest.mark.parametrize(
    ("price", "advice"), [(4, "--price price"), (-4, "below 0 in row 4"), ("", "'b' a price")]
)
def test_prices_are_advised_only_if_they_can_be_used(check, price, advice):
    text = f"week,product,units,price\n1,a,5,2\n2,a,6,3\n1,b,4,{price}\n"
    said = check(text)["said"]
    assert advice in said
    assert ("--price" in said) == ("units" in check(text, "--price", "price"))


@pytest.mark.parametrize(("week", "works"), [("1", False), ("2026-03-02", True)])
def test_a_period_is_advised_only_if_there_are_dates(check, week, works):
    text = f"week,product,units\n{week},a,2\n{week},a,3\n{week},b,1\n"
    assert ("--period" in check(text)["said"]) == works
    assert ("units" in check(text, "--period", "day")) == works


def orders():
    """order, date, product, units, and whether it is the order's last line."""
    rng = random.Random(5)
    for k in range(60):
        basket = rng.sample(list(PRICES), rng.randint(1, 4))
        for name in basket:
            yield k, f"2026-03-{10 + k // 9}", name, rng.choice([1, 2, 5]), name == basket[-1]


@pytest.mark.parametrize("key", [0, 2])
def test_a_status_on_any_one_line_holds_for_the_order(check, key):
    rows = [(*x[:4], ("Paid" if x[0] % 7 else "Cancelled") if x[4] else "") for x in orders()]
    account = check(text_of("receipt,date,item,qty,Status", sorted(rows, key=lambda x: x[key])))
    assert account["units"] == sum(x[3] for x in rows if x[0] % 7)


def test_a_mark_on_last_lines_alone_is_named(check):
    rows = [(*x[:4], "Cancelled" if x[4] and x[0] % 7 == 0 else "") for x in orders()]
    assert "not for their orders" in check(text_of("receipt,date,item,qty,Status", rows))["said"]


def test_the_total_of_an_order_is_no_revenue_of_its_lines(check):
    total = {k: sum(x[3] * PRICES[x[2]] for x in orders() if x[0] == k) for k in range(60)}
    rows = [(*x[:4], round(total[x[0]], 2)) for x in orders()]
    account = check(text_of("receipt,date,item,qty,Total", rows))
    assert account["revenue"] is None
    assert "'Total' is the same on all lines" in account["said"]


def test_a_price_for_a_hundred_is_named(check):
    per = {name: 100 if name == "roll" else 1 for name in PRICES}
    rows = [(*x[:4], PRICES[x[2]] * per[x[2]], per[x[2]]) for x in orders()]
    said = check(text_of("receipt,date,item,qty,Price,Price unit", rows))["said"]
    assert f"--column price_per={shell_quote('Price unit')}" in said


def test_guests_are_no_store_and_a_takeaway_is_a_sale(check):
    kinds = ["Dine in"] * 9 + ["To go", "Delivery"]
    rows = [(*x[:4], 1 + x[0] % 3, kinds[x[0] % 11]) for x in orders()]
    assert check(text_of("receipt,date,item,qty,Guests,Order type", rows))["said"] == ""
    rows[0] = (*rows[0][:5], "Sample")
    said = check(text_of("receipt,date,item,qty,Stores,Order type", rows))["said"]
    assert "'Stores' is not used as store" in said
    assert "'Sample' lines count as sales" in said


def test_a_position_is_no_product_in_a_file_sorted_by_it(check):
    rows = [(v, 1 + k % 3, p, c) for k, (v, p, c) in enumerate(visits([3]))]
    text = text_of("visit,alt,zq,chosen", sorted(rows, key=lambda row: row[1]))
    assert check(text)["products"] == len(PRICES)


def test_a_refusal_in_every_visit_is_named(check):
    rows = visits([3]) + [(k, "I would not buy", 0) for k in range(1, 13)]
    assert "no_choice=" in check(text_of("visit,product,chosen", rows))["said"]


def test_a_cancelled_order_spares_one_with_its_number_on_another_day(check):
    rows, seen = [], set()
    for k, date, name, units, _ in orders():
        rows.append((k % 9, date, name, units, "" if k % 7 or k in seen else date))
        seen.add(k)
    account = check(text_of("receipt,date,item,qty,Cancelled at", rows))
    assert account["units"] == sum(x[3] for x in orders() if x[0] % 7)


def test_short_visits_are_no_slip_where_the_ids_count_up(check):
    assert check(text_of("visit,product,chosen", visits([3] * 10 + [2, 1])))["said"] == ""
