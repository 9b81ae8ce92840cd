"""The rules on prices of `synmnl price`: their flags, their blocks in a file, and the report."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import synmnl
from synmnl_retail.explain import trade_off

PRICE, COST = np.array([2.0, 2.2, 3.0, 5.0]), np.array([1.0, 1.6, 1.5, 3.0])
WEIGHT, FALL = np.array([0.1, 0.05, 0.1, 0.05]), np.array([0.8, 0.8, 1.2, 0.3])
OUNCES = np.array([10, 10, 10, 18])
LADDER = "--price-step", "0.2", "--max-price-change", "20%", "--keep-range"
LISTS = np.array(
    [
        each
        for each in product(*(np.arange(round(5 * p) - 5, round(5 * p) + 6) / 5 for p in PRICE))
        if np.all(np.abs(each - PRICE) <= 0.2 * PRICE + 1e-9)
    ]
)


def bought(price):
    weight = WEIGHT * np.exp(-FALL * (price - PRICE))
    return weight / (1 + weight.sum(-1, keepdims=True))


PROFIT, REVENUE = ((bought(LISTS) * each).sum(1) for each in (LISTS - COST, LISTS))
UNITS = bought(PRICE)
# Each rule's flags, its lines in a rules file, and the lists that obey it.
RULES = [
    ("--same-price line", '[[same_price]]\ngroups = "line"', LISTS[:, 0] == LISTS[:, 1]),
    (
        "--price-ratio a Brand 0.65",
        '[[price_ratio]]\nproduct = "a"\nother = "Brand"\nat_most = 0.65',
        LISTS[:, 0] <= 0.65 * LISTS[:, 2],
    ),
    (
        "--price-ratio c d 1.1:/ounces",
        '[[price_ratio]]\nproduct = "c"\nother = "d"\nat_least = 1.1\nper = "ounces"',
        LISTS[:, 2] / 10 >= 1.1 * LISTS[:, 3] / 18,
    ),
    (
        "--price-index 0.9:101%",
        "[[price_index]]\nat_least = 0.9\nat_most = 1.01",
        np.abs(LISTS @ UNITS / (PRICE @ UNITS) - 0.955) <= 0.055,
    ),
    ("--max-repriced 1", "max_repriced = 1", (LISTS != PRICE).sum(1) <= 1),
    ("--min-revenue 110%", "min_revenue = 1.1", 1.1 * PRICE @ UNITS <= REVENUE),
    ("--min-units 1.2", "min_units = 1.2", bought(LISTS).sum(1) >= 1.2 * UNITS.sum()),
]


@pytest.fixture
def files(cli):
    columns = {"product": [*"abcd"], "name": ["A", "B", "Brand", "<b>Tub"], "price": PRICE}
    columns |= {"cost": COST, "weight": WEIGHT, "sensitivity": FALL, "ounces": OUNCES}
    frame = pl.DataFrame(columns | {"line": ["own", "own", None, None]})
    frame.write_csv("p.csv")
    return frame


@pytest.mark.parametrize(("flags", "block", "holds"), RULES)
def test_each_rule_binds_as_a_flag_and_as_a_block(cli, files, flags, block, holds):
    Path("r.toml").write_text(f"version = 2\n{block}\n")
    best = np.where(holds, PROFIT, 0).argmax()
    assert PROFIT[best] < PROFIT.max()
    for given in flags.split(), ["--rules", "r.toml"]:
        result = cli.json("price", "p.csv", *LADDER, *given)
        assert [each["price"] for each in result["prices"]] == LISTS[best].tolist()
        assert result["revenue"] == pytest.approx(REVENUE[best])
    assert "rule on prices" in cli.refusal("solve", "p.csv", "--rules", "r.toml")
    assert "need a ladder" in cli.refusal("price", "p.csv", "--rules", "r.toml")
    Path("r.toml").write_text(f"version = 1\n{block}\n")
    assert "version = 2" in cli.refusal("price", "p.csv", *LADDER, "--rules", "r.toml")


def test_a_table_gives_many_ratios(cli, files):
    Path("t.csv").write_text(
        "product,other,At most,at_least,per\na,Brand,0.65,,\nc,d,,1.1,ounces\n"
    )
    result = cli.json("price", "p.csv", *LADDER, "--price-ratios", "t.csv")
    assert result["expected_profit"] == pytest.approx(PROFIT[RULES[1][2] & RULES[2][2]].max())
    for text, message in [
        ("product,other,at_most\na,c,1\nb,c,\n", "row 3: PriceRatio needs at_most"),
        ("product,other,at_most,minimum\na,c,1,0.5\n", "'minimum' is none of"),
        ("product,other,at_least,at_most\na,c,0.8,0.7\n", "row 2: PriceRatio('a', 'c'"),
        ("product,other,at_most\n", "no ratios"),
    ]:
        Path("t.csv").write_text(text)
        assert message in cli.refusal("price", "p.csv", *LADDER, "--price-ratios", "t.csv")


def test_each_store_keeps_the_rules_on_the_products_that_it_has(cli, files):
    stores = files.with_columns(store=pl.lit("x")), files[:2].with_columns(store=pl.lit("y"))
    pl.concat(stores).write_csv("s.csv")
    flags = f"{RULES[0][0]} {RULES[1][0]} --max-repriced 4 --by store".split()
    result = cli.json("price", "s.csv", *LADDER, *flags)["stores"]
    assert result["x"]["expected_profit"] == pytest.approx(PROFIT[RULES[0][2] & RULES[1][2]].max())
    assert [each["price"] for each in result["y"]["prices"]] == [2.4, 2.4]


def test_keep_price_spares_a_price_that_its_ending_would_force_down(cli):
    Path("p.csv").write_text(
        "product,price,cost,weight,sensitivity,max_price\npizza,6.49,5.5,0.1,0.2,6.79\n"
    )
    flags = "price", "p.csv", "--ending", ".99", "--max-price-change", "10%"
    assert cli.json(*flags)["prices"][0]["price"] == 5.99
    assert cli.json(*flags, "--keep-price")["prices"][0]["price"] == 6.49
    for more in [], ["--min-units", "0.5"]:
        assert "--keep-price" in cli(*flags, *more).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--price-step 0.1 --min-units 1", "'a' needs a max_price"),
        ("--price-step 0.1 --ending .99", "give only one"),
        ("--price-step 1e-9 --max-price-change 9% --min-units 1", "narrow the bounds"),
        ("--price-index 1-2", "LEAST:MOST"),
        ("--price-index 102", "write 102%"),
        ("--price-ratio a c 0.8:0.7", "at_least above at_most"),
        ("--price-ratio a c 0.8/", "needs a column"),
        ("--max-repriced -1", "max_repriced"),
    ],
)
def test_bad_flags_are_named(cli, files, flags, message):
    assert message in cli.refusal("price", "p.csv", *flags.split())


def test_index_points_in_a_rules_file_are_refused(cli, files):
    Path("r.toml").write_text("version = 2\n[[price_index]]\nat_most = 102\n")
    assert "write 1.02" in cli.refusal("price", "p.csv", *LADDER, "--rules", "r.toml")


def test_the_report_says_what_each_rule_costs(cli, files):
    flags = "--same-price line --price-ratio a d 2 --min-revenue 1.1 --customers 100000"
    cli("price", "p.csv", *LADDER, *flags.split(), "--report", "r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    table = re.search('id="price-rules".*?<tbody>(.*?)</table>', page, re.DOTALL)[1]
    rows = [re.findall("<t[hd][^>]*>(.*?)</t[hd]>", row) for row in table.split("</tr>")[:-1]]
    assert [row[2] for row in rows] == ["Yes", "No", "Yes"]
    assert "&lt;b&gt;Tub" in rows[1][0]
    same, floor = RULES[0][2], RULES[5][2]
    for row, holds in (rows[0], floor), (rows[2], same):
        cost = PROFIT[holds].max() - PROFIT[same & floor].max()
        assert float(row[3].split()[0].replace(",", "")) == pytest.approx(1e5 * cost, abs=0.51)
    assert 'id="trade-off"' in page


def test_no_list_with_as_much_revenue_beats_a_point_of_the_trade_off():
    model = synmnl.Model(PRICE - COST, WEIGHT)
    ladder = [np.unique(column) for column in LISTS.T]
    terms = {"price": PRICE, "sensitivity": FALL, "ladder": ladder, "include": range(4)}
    points = trade_off(synmnl.solve_prices(model, **terms, min_revenue=1.1), 60)
    assert (points[0].profit, points[-1].revenue) == pytest.approx((PROFIT.max(), REVENUE.max()))
    for profit, revenue, _ in points:
        assert profit == pytest.approx(PROFIT[revenue - 1e-12 <= REVENUE].max(), rel=1e-3)
