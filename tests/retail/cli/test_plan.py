"""`synmnl plan`, on a shop whose plan is known."""

import json

import polars as pl
import pytest

from running import runner
from synmnl_retail.cli import main

# Together the two sell a third of a unit each per customer, and the mug alone a half.
PRODUCTS = "product,profit,weight,stock\n007,10,1,10\n[b]mug,2,1,\n"


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, products=PRODUCTS, customers="100"):
        (tmp_path / "products.csv").write_text(products)
        return runner().invoke(main, ["plan", "products.csv", "--customers", customers, *flags])

    return run


def test_json_holds_the_plan(plan):
    record = json.loads(plan("--json").stdout)
    assert record["status"] == "optimal"
    assert record["total_profit"] == pytest.approx(190)
    assert [record["expected_profit"], record["upper_bound"]] == pytest.approx([1.9, 1.9])
    assert record["bid_prices"] == {"007": pytest.approx(9)}
    assert record["assortments"] == [
        {"share": pytest.approx(0.7), "products": ["[b]mug"]},
        {"share": pytest.approx(0.3), "products": ["007", "[b]mug"]},
    ]


def test_the_summary_shows_shares_and_bid_prices(plan):
    lines = [line.split() for line in plan().stdout.splitlines()]
    assert ["Total", "profit", "190", "from", "100", "customers"] in lines
    assert ["2", "30%", "2", "+007"] in lines
    assert ["007", "10", "10", "9"] in lines


def test_ample_stock_has_no_price(plan):
    assert "Every bid price is 0." in plan(customers="1").stdout


def test_a_plan_cut_short_states_its_bound(plan):
    lines = [line.split() for line in plan("--time-limit", "0").stdout.splitlines()]
    assert ["Status", "not", "proven", "optimal", "(time", "limit)"] in lines
    assert [float(line[2]) > 1.9 for line in lines if line[:1] == ["Upper"]] == [True]


def test_a_long_plan_is_cut_short(plan):
    rows = "".join(f"p{i},10,1,{1 + i / 10}\n" for i in range(15))
    result = plan(products="product,profit,weight,stock\n" + rows)
    assert "--assortments writes them all" in result.stdout
    assert "and 3 more; --output writes them all" in result.stdout


def test_both_tables_are_written(plan):
    assert plan("-o", "sales.csv", "--assortments", "mix.parquet").exit_code == 0
    sales, mix = pl.read_csv("sales.csv"), pl.read_parquet("mix.parquet")
    assert sales["stock"].to_list() == [10, None]
    assert sales["expected_sales"].to_list() == pytest.approx([10, 45])
    assert mix.drop("share").rows() == [(1, "[b]mug"), (2, "007"), (2, "[b]mug")]
    assert mix["share"].to_list() == pytest.approx([0.7, 0.3, 0.3])


def test_rules_and_another_column_are_obeyed(plan):
    products = PRODUCTS.replace("stock", "units")
    result = plan("--json", "--stock", "units", "--max-products", "1", products=products)
    assert json.loads(result.stdout)["total_profit"] == pytest.approx(180)


@pytest.mark.parametrize(
    ("flags", "change", "message"),
    [
        ((), {"products": PRODUCTS.replace("stock", "units")}, "needs the column 'stock'"),
        ((), {"products": PRODUCTS.replace(",10\n", ",-3\n")}, "product '007'"),
        ((), {"products": PRODUCTS.replace(",10\n", ",many\n")}, "'many'"),
        ((), {"customers": "0"}, "customers"),
        (("--include", "007"), {}, "more sales than there is stock"),
    ],
)
def test_bad_input_gives_one_message(plan, flags, change, message):
    result = plan(*flags, **change)
    assert result.exit_code == 2
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
