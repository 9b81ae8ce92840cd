"""`synmnl reprice` and its report."""

import base64
import re
import shutil
import subprocess
from pathlib import Path

import polars as pl
import pytest
from bench.priced_chains import priced_chain

import synmnl

pytestmark = pytest.mark.usefixtures("files")
CHAIN = priced_chain(0, stores=8, products=6, weeks=60)
NAMES = ["<b>bold</b>", "</script>", "=1+1", "$x^3$ " + "long " * 30, "same", "same"]
PRODUCTS = pl.DataFrame(
    {"product": range(6), "name": NAMES, "price": CHAIN.price, "cost": CHAIN.cost}
)
RUN = "reprice", "log.csv", "--products", "products.csv", "--feature", "display"


@pytest.fixture
def files(cli):
    CHAIN.sales.write_csv("log.csv")
    PRODUCTS.write_csv("products.csv")
    pl.DataFrame({"store": range(8), "zone": ["<i>north", "south"] * 4}).write_csv("zones.csv")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_command_agrees_with_the_function_wherever_the_costs_are(cli):
    review = synmnl.review_prices(CHAIN.log, CHAIN.cost)
    PRODUCTS.select("product", "cost").write_csv("costs.csv")
    cost = pl.col("product").replace_strict(dict(enumerate(CHAIN.cost)))
    CHAIN.sales.with_columns(cost=cost).write_csv("costed.csv")
    for run in RUN[1:4], ("log.csv", "--products", "costs.csv"), ("costed.csv",):
        found = cli.json("reprice", *run, "--feature", "display")
        assert found["verdict"] == "the log supports a gain"
        assert found["gain"] == pytest.approx(review.gain, rel=0.05)
        assert [x["cost"] for x in found["prices"]] == pytest.approx(CHAIN.cost)
        assert [x["old_price"] for x in found["prices"]] == pytest.approx(CHAIN.price)


def test_rules_come_from_flags_a_file_and_the_products(cli):
    Path("rules.toml").write_text("version = 2\nmax_repriced = 2\n")
    PRODUCTS.with_columns(max_price=pl.when(product=3).then("price")).write_csv("products.csv")
    said = cli(*RUN, "--rules", "rules.toml", "--price-step", 0.25, "-o", "list.csv").stdout
    moved = pl.read_csv("list.csv").filter(pl.col("price") != pl.col("old_price"))
    assert (moved["price"] % 0.25).to_list() == [0, 0]
    assert moved.filter(pl.col("price") > pl.col("old_price"), product=3).is_empty()
    assert "at most 2 prices move" in said


@pytest.mark.parametrize("dropped", [[], ["price"]])
@pytest.mark.parametrize("other", [{"profit": 0.3}, {"margin": pl.lit("31%")}])
def test_costs_are_taken_as_given_beside_a_profit_or_a_margin(cli, other, dropped):
    PRODUCTS.with_columns(**other).drop(dropped).write_csv("products.csv")
    assert [x["cost"] for x in cli.json(*RUN)["prices"]] == pytest.approx(CHAIN.cost)


def test_a_usual_heading_gives_a_bound_and_revenue_gives_prices(cli):
    PRODUCTS.with_columns(pl.col("price").alias("Maximum price")).write_csv("products.csv")
    revenue = (pl.col("price") * pl.col("units")).round(2)
    CHAIN.sales.with_columns(revenue=revenue).drop("price").write_csv("log.csv")
    moves = [x["price"] - x["old_price"] for x in cli.json(*RUN)["prices"]]
    assert min(moves) < max(moves) <= 0


@pytest.mark.parametrize(("filed", "flagged"), [(1.02, 0.5), (0.5, 1.02)])
def test_the_stricter_of_two_floors_holds(cli, filed, flagged):
    Path("rules.toml").write_text(f"version = 2\nmin_units = {filed}\n")
    rows = cli.json(*RUN, "--rules", "rules.toml", "--min-units", flagged)["prices"]
    assert sum(x["units"] for x in rows) >= 1.02 * sum(x["old_units"] for x in rows)


def test_doubtful_columns_are_named_and_a_repeated_index_holds(cli):
    PRODUCTS.rename({"cost": "Unit cost"}).with_columns(max_price_gbp="price").write_csv(
        "products.csv"
    )
    said = cli(*RUN).stderr
    assert "'max_price_gbp' is not read as a bound" in said
    assert "'Unit cost' as cost" in said
    rows = cli.json(*RUN, "--column", "max_price=max_price_gbp")["prices"]
    assert all(x["price"] <= x["old_price"] for x in rows)
    rows = cli.json(*RUN, "--price-index", 0.97, "--price-index", "0.5:")["prices"]
    assert sum(x["old_units"] * (x["price"] - 0.97 * x["old_price"]) for x in rows) <= 0
    rivals = {"Unit price": "price", "Retail price": "price"}
    PRODUCTS.with_columns(**rivals).drop("price").write_csv("products.csv")
    assert "could be 'Unit price' or 'Retail price'" in cli.refusal(*RUN)


def test_what_is_missing_is_named(cli):
    assert "need costs" in cli.refusal("reprice", "log.csv")
    Path("rules.toml").write_text("version = 1\nmax_products = 2\n")
    assert "a rule on the range" in cli.refusal(*RUN, "--rules", "rules.toml")
    Path("zones.csv").write_text("store,zone\n0,a\n0,b\n")
    assert "names a store twice" in cli.refusal(*RUN, "--zones", "zones.csv")
    CHAIN.sales.drop("price").write_csv("log.csv")
    assert "log.csv has no prices" in cli.refusal(*RUN)


def test_fit_and_price_point_to_reprice(cli):
    assert "synmnl reprice" in cli("fit", *RUN[1:], "--price", "price").stdout
    said = cli("price", "fitted/products.csv", "fitted/synergies.csv").stderr
    assert re.search("products do not compete.*synmnl reprice", said)


def test_the_report_keeps_names_as_text_and_works_in_a_browser(cli, tmp_path):
    found = cli.json(*RUN, "--zones", "zones.csv", "--report", "r.html")
    page = Path("r.html").read_text("utf-8")
    listed = pl.read_csv(base64.b64decode(re.search('"prices.csv" href="[^,]*,([^"]*)', page)[1]))
    assert listed["price"].to_list() == [each["price"] for each in found["prices"]]
    assert listed["name"][2] == "'=1+1"
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the browser test needs chromium on the PATH")
    driver = """<script>addEventListener("load", () => {
        const all = (selector) => [...document.querySelectorAll(selector)];
        const choice = document.getElementById("decision");
        choice.value = "up"; choice.dispatchEvent(new Event("change"));
        all("#products button").find((each) => each.textContent === "New price").click();
        document.body.textContent = JSON.stringify([
            document.images[0].naturalWidth > 0, all("table b, table i").length,
            all("#zones tbody tr").length, document.documentElement.scrollWidth <= innerWidth,
            all("#products tbody tr").map((row) => Number(row.cells[2].textContent))]);
    })</script></body>"""
    Path("driven.html").write_text(page.replace("</body>", driver), "utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    more = f"--user-data-dir={tmp_path / 'profile'}", "--window-size=500,900"
    command = [browser, *flags.split(), *more, (tmp_path / "driven.html").as_uri()]
    run = subprocess.run(command, capture_output=True, timeout=120, check=True, text=True)
    raised = listed.filter(pl.col("price") > pl.col("old_price"))["price"].sort(descending=True)
    assert f"<body>[true,0,2,true,[{','.join(f'{x:g}' for x in raised)}]]" in run.stdout
