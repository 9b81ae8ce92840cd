"""`synmnl fit`: what it writes, what it joins and what it refuses."""

import json
from pathlib import Path

import polars as pl
import pytest
from bench.logs import chain_log

import synmnl
from running import runner
from synmnl.datasets import simulate
from synmnl_retail.cli import main

TRUTH = synmnl.Model([5, 7, 9], [0.2, 0.3, 0.1], ([0], [2], [0.4]), products=["007", "b", "=c"])
PRODUCTS = "product,price,cost,weight,brand\n=c,10,1,3,x\nnew,,,3,y\n007,6,1,3,y\nb,8,1,3,z\n"


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("products.csv").write_text(PRODUCTS)
    frame = simulate(TRUTH, 10**6).to_frame()
    frame.write_csv("log.csv")
    return frame


def run(arguments, code=0):
    result = runner().invoke(main, ["fit", *arguments.split()], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def written():
    return synmnl.read("fitted/products.csv", "fitted/synergies.csv")


def by_product(model, values):
    return [dict(zip(model.products, values, strict=True))[each] for each in TRUTH.products]


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("file", ["products.csv", "products.xlsx"])
def test_writes_a_model_with_the_profits_and_attributes_joined(file):
    pl.read_csv("products.csv").write_excel("products.xlsx")
    result = run(f"log.csv --products {file}")
    model = written()
    assert by_product(model, model.profit) == [5, 7, 9]
    assert by_product(model, model.attributes["brand"]) == ["y", "z", "x"]
    assert by_product(model, model.weight) == pytest.approx(TRUTH.weight, abs=0.01)
    best = synmnl.solve(model)
    assert best.expected_profit == pytest.approx(synmnl.solve(TRUTH).expected_profit, rel=0.01)
    assert "plain MNL" in result.stdout
    assert "left out: 1, such as 'new'" in result.stderr


@pytest.mark.filterwarnings("default::UserWarning")
def test_tables_left_from_an_earlier_fit_are_named_and_kept():
    assert "did not write" not in run("log.csv --no-synergy").stderr
    Path("fitted/segment_products.csv").write_text("old")
    assert "fitted also holds segment_products.csv, which" in run("log.csv --no-synergy").stderr
    assert Path("fitted/segment_products.csv").read_text() == "old"


def test_without_products_no_profit_is_made_up():
    assert "add a profit column" in run("log.csv --no-synergy").stdout
    assert pl.read_csv("fitted/products.csv").columns == ["product", "weight"]
    assert pl.read_csv("fitted/synergies.csv").is_empty()


def test_own_headings_and_candidates_reach_each_file(log):
    log.rename({"product": "SKU", "units": "sold"}).write_csv("log.csv")
    Path("products.csv").write_text("SKU;margin\n007;1,5\nb;2\n=c;3\n")
    Path("pairs.csv").write_text("from,target\nb,007\n007,=c\n")
    columns = "--column product=SKU --column units=sold --column profit=margin --column source=from"
    run(f"log.csv --products products.csv --candidates pairs.csv --penalty 4 {columns}")
    model = written()
    (source,), (target,), (boost,) = model.synergies
    assert (model.products[source], model.products[target]) == ("007", "=c")
    assert boost == pytest.approx(0.4, abs=0.02)
    assert by_product(model, model.profit) == [1.5, 2, 3]


def test_totals_need_no_market_share_but_take_one(log):
    log.drop("visitors").write_csv("log.csv")
    assert "Transfer: " in run("log.csv").stdout
    totals = []
    for share in (0.5, 0.2):
        run(f"log.csv --no-synergy --market-share {share}")
        totals.append(pl.read_csv("fitted/products.csv")["weight"].sum())
    assert totals[0] == pytest.approx(4 * totals[1])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--products products.csv --output .", "it is an input as well"),
        ("--products short.csv", "unknown product"),
        ("--products log.csv", "repeated"),
        ("--output log.csv/inside", "cannot make the folder"),
        ("--column shoppers=x", "'shoppers' is not ours"),
        ("--market-share 0.3", "leave out --market-share"),
        ("--transfer 120%", "from 0 to 1"),
        ("--like new", "NEW=KNOWN"),
        ("--like new=b", "need the table of --products"),
        ("--products products.csv --like b=007", "not a new product"),
        ("--products products.csv --attribute colour", "no column 'colour'"),
        ("--folds 1", "folds must be"),
    ],
)
def test_mistakes_get_one_message_and_write_no_table(arguments, message):
    Path("short.csv").write_text("product,profit\nb,1\n")
    assert message in run(f"log.csv {arguments}", 2).stderr
    assert Path("products.csv").read_text() == PRODUCTS
    assert not list(Path().rglob("synergies.csv"))


@pytest.mark.filterwarnings("default::UserWarning")
def test_each_file_may_have_its_own_heading_for_the_ids():
    Path("products.csv").write_text("sku,profit\n007,3\nb,2\n=c,1\n")
    for flags in "", "--column product=sku", "--column products.product=sku":
        run(f"log.csv --products products.csv --no-synergy {flags}")
        assert by_product(written(), written().profit) == [3, 2, 1]


@pytest.mark.filterwarnings("default::UserWarning")
def test_solve_says_beside_its_answer_that_a_fixed_range_cannot_tell():
    Path("log.csv").write_text("period,product,units,visitors\n0,007,900,2000\n0,=c,900,2000\n")
    Path("products.csv").write_text("product,profit\n007,1\n=c,9\n")
    assert "never shows one dropped" in run("log.csv --products products.csv").stderr
    solved = runner().invoke(main, ["solve", "fitted/products.csv", "fitted/synergies.csv"])
    assert "never shows these products dropped" in solved.stdout


@pytest.mark.filterwarnings("default::UserWarning")
def test_prices_are_written_with_their_sensitivity_and_the_bounds_seen():
    # Each rise of 1 halves the odds of buying.
    weeks = [(2, 2000, 4000), (3, 1000, 3000), (4, 500, 2500), (3, 1000, 3000)]
    rows = "".join(f"{k},tea,{price},1,{u},{v}\n" for k, (price, u, v) in enumerate(weeks))
    Path("log.csv").write_text("week,product,price,cost,units,visitors\n" + rows)
    Path("products.csv").write_text("product,price,cost\ntea,4,1.5\n")
    for flags, price, profit, weight in ("", 3, 2, 0.5), ("--products products.csv", 4, 2.5, 0.25):
        run(f"log.csv --price price {flags}")
        row = pl.read_csv("fitted/products.csv").row(0, named=True)
        names = ["price", "profit", "weight", "sensitivity", "min_price", "max_price"]
        assert [row[name] for name in names] == pytest.approx(
            [price, profit, weight, 0.693147, 2, 4]
        )


@pytest.mark.filterwarnings("default::UserWarning")
def test_till_lines_as_they_are(data):
    result = run(f"{data}/till/lines.csv")
    assert "Synergies: 0" in result.stdout
    assert all(each in result.stderr for each in ("by day", "rate of sale", "45% stay", "returns"))
    assert pl.read_csv("fitted/products.csv", infer_schema=False).height == 30


def test_single_visits_that_all_bought_need_a_market_share():
    Path("log.csv").write_text("visit,product,chosen\n1,a,1\n1,b,0\n2,a,0\n2,b,1\n")
    assert "give --market-share" in run("log.csv", 2).stderr


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_chain_gets_tables_for_the_average_store_and_for_each():
    chain = chain_log(0, stores=5, products=8)
    chain.sales.write_csv("log.csv")
    new = chain.attributes[:3].with_columns(
        pl.col("product") + 100, like=pl.Series([None, 3, None])
    )
    catalogue = pl.concat([chain.attributes, new], how="diagonal")
    catalogue.with_columns(cost=pl.when(pl.col("product") != 102).then(1.0)).write_csv(
        "products.csv"
    )
    result = run("log.csv --products products.csv --price price --transfer 30% --like 100=3*0.5")
    assert "Attributes used: brand, kind, price" in result.stdout
    assert "left out: 1, such as '102'" in result.stderr
    assert written().attributes["fit_caution"][-2:].tolist() == ["estimate"] * 2

    sales = synmnl.read_choices("log.csv", price="price")
    like = {"100": ("3", 0.5), "101": "3"}
    fitted = synmnl.fit(sales, attributes=catalogue[:-1], transfer=0.3, like=like)
    price = dict(catalogue.select(pl.col("product").cast(str), "price")[:-1].rows())
    files = "fitted/store_products.csv", "fitted/store_synergies.csv"
    solved = runner().invoke(
        main, ["solve", *files, *["--by", "store", "--current", "today", "--json"]]
    )
    for store, each in json.loads(solved.stdout)["stores"].items():
        model = fitted.model({k: v - 1 for k, v in price.items()}, store=store, price=price)
        assert each["expected_profit"] == pytest.approx(synmnl.solve(model).expected_profit, 1e-4)
        today = model.mask(map(str, chain.today[int(store)].nonzero()[0]))
        assert each["current_profit"] == pytest.approx(model.expected_profit(today), 1e-4)
    assert (
        "Attributes used: kind\n" in run("log.csv --products products.csv --attribute kind").stdout
    )
