"""`synmnl price`."""

from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import lambertw

PRICE, COST = np.array([10.0, 20, 5]), np.array([6, 12, 4.9])
WEIGHT, FALL = np.array([0.5, 0.2, 0.8]), 0.4


@pytest.fixture
def files(cli):
    columns = {"product": [*"ABC"], "price": PRICE, "cost": COST, "weight": WEIGHT}
    frame = pl.DataFrame({**columns, "sensitivity": FALL, "listed": [1, 0, 1]})
    frame.write_csv("p.csv")
    frame.with_columns(max_price=pl.Series([None, 15.0, 5.0])).write_csv("bounded.csv")
    return frame


def earns(price, offered=(1, 1, 1)):
    weight = WEIGHT * np.exp(-FALL * (price - PRICE)) * offered
    return (price - COST) @ weight / (1 + weight.sum())


def test_free_prices_are_those_of_the_closed_form_and_the_gain_is_split(cli, files):
    best = lambertw(WEIGHT @ np.exp(FALL * (PRICE - COST) - 1)).real / FALL
    result = cli.json("price", "p.csv", "--verify", "--current", "listed")
    assert result["expected_profit"] == pytest.approx(best)
    assert [each["price"] for each in result["prices"]] == pytest.approx(COST + best + 1 / FALL)
    assert result["range_gain"] == pytest.approx(earns(PRICE, (1, 1, 0)) - earns(PRICE, (1, 0, 1)))
    assert result["price_gain"] == pytest.approx(best - earns(PRICE, (1, 1, 0)))


@pytest.mark.parametrize(
    ("endings", "rungs"),
    [(".99", np.arange(40) + 0.99), ("0,49 .99", np.arange(80) / 2 + 0.49), ("9", [9, 19, 29])],
)
def test_endings_and_a_largest_change_equal_enumeration(cli, files, endings, rungs):
    flags = [word for each in endings.split() for word in ("--ending", each)]
    result = cli.json("price", "p.csv", *flags, "--max-price-change", "25%")
    choices = [[p for p in rungs if abs(p / now - 1) <= 0.25] or [now] for now in PRICE]
    subsets = list(product((0, 1), repeat=3))
    best = max(earns(np.array(each), offered) for each in product(*choices) for offered in subsets)
    assert result["expected_profit"] == pytest.approx(best)


def test_a_product_with_no_such_ending_in_reach_is_named(cli, files):
    assert "'C'" in cli("price", "p.csv", "--ending", 9, "--max-price-change", 25).stderr


def test_a_price_on_its_bound_is_marked_everywhere(cli, files):
    text = cli("price", "bounded.csv", "-o", "new.csv", "--report", "new.html").stdout
    assert "B 20.00 15.00 -25.0% max" in " ".join(text.split())
    assert "1 price is on its bound" in text
    assert "1 price is on its bound" in Path("new.html").read_text("utf-8")
    rows = pl.read_csv("new.csv").select("product", "old_price", "price_bound").rows()
    assert rows == [("A", 10, None), ("B", 20, "max")]


def test_each_store_gets_its_own_prices(cli, files):
    pl.concat([files.with_columns(store=pl.lit(each)) for each in "XY"])[:-1].write_csv("two.csv")
    stores = cli.json("price", "two.csv", "--by", "store")["stores"]
    assert stores["X"]["prices"] == cli.json("price", "p.csv")["prices"]
    assert len(stores["Y"]["prices"]) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("p.csv --max-price-change 0.1", "0.1% or 10%"),
        ("p.csv --max-price-change -5", "takes a percentage"),
        ("p.csv --ending 9x", "last digits"),
        ("bounded.csv --max-price-change 5", "product 'B' cannot get from its price 20"),
        ("plain.csv", "needs the column 'sensitivity'"),
        ("flat.csv", "product 'A' has sensitivity 0"),
    ],
)
def test_bad_input_is_named(cli, files, arguments, message):
    files.drop("sensitivity").write_csv("plain.csv")
    files.with_columns(sensitivity=0).write_csv("flat.csv")
    assert message in cli.refusal("price", *arguments.split())


def test_two_commands_take_the_tuna_log_to_prices_within_those_seen(cli, data):
    cli("fit", data / "priced/tuna.csv", "--price", "price", "--feature", "display")
    result = cli.json("price", "fitted/products.csv", "fitted/synergies.csv", "--verify")
    log = pl.read_csv(data / "priced/tuna.csv")
    assert result["price_gain"] > 0
    for row in result["prices"]:
        seen = log.filter(product=row["product"])["price"]
        assert seen.min() <= row["price"] <= seen.max()


@pytest.mark.parametrize(
    ("heading", "flags"),
    [("Maximum price", []), ("Max Price (£)", []), ("top", ["--column", "max_price=top"])],
)
def test_the_columns_may_have_an_exports_headings(cli, heading, flags):
    rows = f"SKU,Unit price,profit,weight,sensitivity,{heading}\na,5,2,0.5,0.5,5.2\n"
    Path("p.csv").write_text(rows, "utf-8")
    assert cli.json("price", "p.csv", *flags)["prices"][0]["price"] == 5.2


def test_a_column_that_looks_like_a_bound_is_not_passed_over(cli, files):
    files.with_columns(max_shelf_price=9).write_csv("p.csv")
    assert "'max_shelf_price' is not read as a bound" in cli("price", "p.csv").stderr


def test_ignoring_synergy_chooses_its_own_prices(cli, files):
    free = cli.json("price", "bounded.csv", "--ending", ".49", "--max-products", 1)
    assert free["ignoring_synergy"] == pytest.approx(free["expected_profit"])
    Path("s.csv").write_text("source,target,boost\nC,B,1\n")
    price = np.array([each["price"] for each in cli.json("price", "p.csv")["prices"]])
    weight = (WEIGHT + np.array([0, 1, 0])) * np.exp(-FALL * (price - PRICE))
    blind = cli.json("price", "p.csv", "s.csv")["ignoring_synergy"]
    assert blind == pytest.approx((price - COST) @ weight / (1 + weight.sum()))


@pytest.mark.parametrize(
    ("price", "fall", "new", "words"),
    [
        (3.57, 0.3, 3.49, "cut only because no higher"),
        (3.95, 9, 3.99, "raised only because no lower"),
    ],
)
def test_a_price_that_an_ending_turns_round_is_not_on_a_bound(cli, price, fall, new, words):
    Path("t.csv").write_text(
        f"product,price,cost,weight,sensitivity\nx,{price},2.14,0.001,{fall}\n"
    )
    flags = "price", "t.csv", "--max-price-change", "10%", "--ending", ".99", "--ending", ".49"
    assert f"price of x is {words}" in " ".join(cli(*flags).stderr.split())
    (row,) = cli.json(*flags)["prices"]
    assert (row["price"], row["price_bound"]) == (new, None)


def test_profits_that_contradict_the_costs_are_doubted(cli, files):
    files.with_columns(profit=PRICE - COST).write_csv("same.csv")
    files.with_columns(profit=PRICE - COST + [0, 3, 0]).write_csv("stale.csv")
    doubt = "the profit of product 'B' is not its price less its cost"
    assert [doubt in cli("price", x).stderr for x in ("same.csv", "stale.csv")] == [False, True]
    by_cost = cli.json("price", "stale.csv", "--column", "cost=cost")
    assert by_cost["prices"] == cli.json("price", "p.csv")["prices"]
