"""A chain's review, against the synthetic chains that its logs came from."""

import base64
import json
import pickle
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from bench.logs import chain_log

import synmnl
from running import runner
from synmnl_retail.cli import main
from synmnl_retail.fit import demand_of
from synmnl_retail.review import findings_of, verdict

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CHAIN = chain_log(1, stores=12, weeks=40, products=8, changes=0.3, seasons=0, sales=30)
PROFIT = CHAIN.attributes["price"].to_numpy() * 0.3
LOG = synmnl.ChoiceLog.from_frame(CHAIN.sales)


def reviewed(log=LOG, **options):
    return synmnl.review(log, dict(enumerate([*PROFIT, 1.0])), **options)


def new_ranges(review):
    found = findings_of(review)
    return found.new[np.argsort(np.array(found.stores, int))][:, np.argsort(review.fit.products)]


def holds_the_truth(review):
    true = (
        CHAIN.units(new_ranges(review)).sum(0) @ PROFIT / (CHAIN.units(CHAIN.today).sum(0) @ PROFIT)
    )
    low, high = np.array(review.gain_interval) / review.solution.current_profit
    return low <= true - 1 <= high


@pytest.fixture(scope="module")
def cut():
    return reviewed(max_products=6)


def test_today_is_what_each_store_has_and_earns(cut):
    recent = CHAIN.sales.filter(pl.col("week") >= 32)
    earned = recent["units"].to_numpy() @ PROFIT[recent["product"]]
    visitors = recent.unique(["store", "week"])["visitors"].sum()
    assert cut.solution.current_profit == pytest.approx(earned / visitors, rel=0.08)
    assert (cut.solution.added, len(cut.solution.dropped)) == ([], 2)
    new = new_ranges(cut)
    for product, gaining, losing in cut.to_frame()[
        "product", "stores_gaining", "stores_losing"
    ].rows():
        assert gaining == np.sum(new[:, product] & ~CHAIN.today[:, product])
        assert losing == np.sum(~new[:, product] & CHAIN.today[:, product])


def test_the_estimate_is_in_the_interval_and_not_above_the_models(cut):
    low, high = cut.gain_interval
    assert low <= cut.gain <= min(high, cut.solution.expected_profit - cut.solution.current_profit)
    assert holds_the_truth(cut)
    assert 0 < cut.backtest[0] < 0.3
    assert pickle.loads(pickle.dumps(cut)).transfers().equals(cut.transfers())


def test_transfers_are_what_the_stores_models_say(cut):
    product, offered = cut.solution.dropped[0], cut.solution.offered
    demand = demand_of(cut.fit)  # the review discounts what a store never had
    weight = demand.weight * np.where(demand.stocked, 1, demand.listing[0])
    fit = replace(cut.fit, _demand=demand._replace(weight=weight)._asdict())
    mixture, at = fit.mixture(dict(enumerate(PROFIT))), fit.products.index(product)
    moved = sum(
        size
        * (
            mixture[s].purchase_probabilities(offered)
            - mixture[s].purchase_probabilities(offered | mixture.mask([product]))
        )
        for s, size in zip(mixture.names, mixture.customers, strict=True)
        if CHAIN.today[int(s), product]
    )
    shares = dict(cut.transfers().filter(product=product)["taker", "share"].rows())
    expected = {cut.fit.products[i]: moved[i] / -moved[at] for i in np.flatnonzero(offered)}
    assert shares == pytest.approx(expected)


def test_a_few_nested_ranges_keep_each_stores_size():
    review = reviewed(ranges=2, nested=True, capacity="today")
    assert np.all(new_ranges(review).sum(axis=1) <= CHAIN.today.sum(axis=1))
    assert np.all(review.plan.offered[0] <= review.plan.offered[1])
    assert review.solution.expected_profit == pytest.approx(review.plan.expected_profit)
    assert "free" not in review.caution


def test_a_proposal_is_valued_as_it_is():
    review = reviewed(proposal={0: [4, 5], "1": range(8)})
    expected = CHAIN.today.copy()
    expected[0], expected[1] = np.isin(range(8), [4, 5]), True
    assert np.array_equal(new_ranges(review), expected)
    assert holds_the_truth(review)


def test_a_limit_on_changes_leaves_the_other_products_where_they_are():
    assert np.array_equal(new_ranges(reviewed(max_changes=0)), CHAIN.today)


def test_a_new_product_is_added_as_an_estimate_and_the_free_shelf_is_said():
    review = reviewed(like={8: 5})
    assert review.solution.added == [8]
    assert "adding a product is taken to be free" in review.caution
    assert "their sales are estimates: 8" in review.caution


def test_a_product_gone_for_months_is_discontinued_unless_included():
    log = synmnl.ChoiceLog.from_frame(
        CHAIN.sales.filter((pl.col("product") != 5) | (pl.col("week") < 20))
    )
    review = reviewed(log)
    assert (review.solution.added, "discontinued: 5" in review.caution) == ([], True)
    assert reviewed(log, include=[5]).solution.added == [5]


def test_a_change_far_larger_than_any_seen_cannot_be_told():
    small = chain_log(2, stores=12, weeks=20, products=30, changes=0.02, regional=0)
    log = synmnl.ChoiceLog.from_frame(small.sales)
    review = synmnl.review(log, np.ones(30), proposal=range(5))
    assert "cannot tell" in verdict(review)
    assert "never seen a change" in review.caution


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nested": True}, "nested needs ranges"),
        ({"capacity": "now"}, "'today' or numbers"),
        ({"ranges": 0}, "ranges"),
        ({"ranges": 2, "proposal": [1]}, "proposal cannot"),
        ({"proposal": {"Leeds": [1]}}, "store 'Leeds'"),
        ({"proposal": [99]}, "99"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(synmnl.InputError, match=message):
        reviewed(**options)


def test_the_command_values_a_proposal_and_its_report_works_in_a_browser(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CHAIN.sales.write_csv("log.csv")
    names = [f"<b>$x^{k}$" for k in range(8)]
    CHAIN.attributes.with_columns(profit=PROFIT, name=pl.Series(names)).write_csv("p.csv")
    pl.DataFrame({"product": range(7)}).write_csv("mine.csv")
    flags = "review log.csv --products p.csv --proposal mine.csv --json --report r.html"
    result = json.loads(runner().invoke(main, flags.split(), catch_exceptions=False).stdout)
    assert (result["dropped"], result["method"]) == (["7"], "proposal")
    page = Path("r.html").read_text("utf-8")
    stores, planograms = (
        pl.read_csv(base64.b64decode(re.search(f'"{name}.csv" href="[^,]*,([^"]*)', page)[1]))
        for name in ("stores", "planograms")
    )
    assert len(stores) == np.sum(CHAIN.today != (np.arange(8) < 7))
    assert sorted(planograms.rows()) == [(s, k, names[k]) for s in range(12) for k in range(7)]
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the browser test needs chromium on the PATH")
    driver = """<script>addEventListener("load", () => {
        const search = document.getElementById("search");
        search.value = "x^7"; search.dispatchEvent(new Event("input"));
        document.body.textContent = JSON.stringify([
            [...document.images].map((each) => each.naturalWidth > 0),
            document.querySelectorAll("#products tbody tr").length,
            document.querySelectorAll("table b").length,
            document.documentElement.scrollWidth <= innerWidth]);
    })</script></body>"""
    Path("driven.html").write_text(page.replace("</body>", driver), "utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    more = f"--user-data-dir={tmp_path / 'profile'}", "--window-size=500,900"
    command = [browser, *flags.split(), *more, (tmp_path / "driven.html").as_uri()]
    run = subprocess.run(command, capture_output=True, timeout=120, check=True)
    assert b"<body>[[true,true],1,0,true]" in run.stdout


def test_the_backtest_of_sparse_sales_judges_the_stores_together():
    """Store by store, a forecast of nothing would win."""
    thin = chain_log(0, stores=60, weeks=40, products=30, sales=0.001, regional=0, changes=0)
    review = synmnl.review(synmnl.ChoiceLog.from_frame(thin.sales), np.ones(30), max_changes=0)
    sold = np.zeros((4, 30))
    week, product, units = thin.sales["week", "product", "units"].to_numpy().T
    np.add.at(sold, (week // 10, product), units)
    errors = [np.abs(sold[:window].mean(axis=0) - sold[window]).sum() for window in (2, 3)]
    assert review.backtest[1] == pytest.approx(sum(errors) / sold[2:].sum())


def test_no_draw_loses_more_than_todays_profit():
    rows = [(s, week, 3 * s + k, 50) for s in range(3) for week in range(3) for k in range(3)]
    frame = pl.DataFrame(rows, ["store", "week", "product", "units"], orient="row")
    log = synmnl.ChoiceLog.from_frame(frame)
    review = synmnl.review(log, np.ones(9), market_share=0.2, proposal=range(9))
    assert review.gain_interval[0] == pytest.approx(-review.solution.current_profit)


@pytest.mark.parametrize("transfer", [None, 0.0, 0.9])
@pytest.mark.parametrize(("products", "each"), [(3, 2), (6, 1), (6, 2), (24, 1)])
def test_today_agrees_with_the_log_where_stores_have_few_of_the_products(products, each, transfer):
    rows = [
        (s, week, k % products, 20 + 7 * (k % products))
        for s in range(24)
        for week in range(4)
        for k in range(s, s + each)
    ]
    frame = pl.DataFrame(rows, ["store", "week", "product", "units"], orient="row")
    log = synmnl.ChoiceLog.from_frame(frame)
    review = synmnl.review(log, np.ones(products), transfer=transfer)
    today = review.solution.current_profit * findings_of(review).customers
    assert today == pytest.approx(frame["units"].sum() / 4, rel=0.02)


def test_products_never_offered_together_give_no_interval_that_rules_out_a_loss(tmp_path):
    rows = [(s, week, s % 6, 30 + s + week) for s in range(12) for week in range(3)]
    frame = pl.DataFrame(rows, ["store", "week", "product", "units"], orient="row")
    frame.write_csv(file := tmp_path / "sales.csv")
    (tmp_path / "p.csv").write_text("product,profit\n" + "".join(f"{k},1\n" for k in range(6)))
    options = "--products", str(tmp_path / "p.csv"), "--report", str(tmp_path / "r.html")
    said = runner().invoke(main, ["review", str(file), *options], catch_exceptions=False).stdout
    assert "cannot tell" in said
    assert re.search(r"90% interval +from a loss that the log cannot measure to \+", said)
    assert "a loss that the log cannot measure" in (tmp_path / "r.html").read_text("utf-8")


def test_stores_that_grow_cannot_hide_what_a_drop_costs():
    review = reviewed(exclude=[5], max_products=7)
    true = CHAIN.units(CHAIN.today & (np.arange(8) != 5)).sum(0) @ PROFIT
    stores, alone = re.search(
        r"(\d+) of the stores get more.* give (\S+)%", review.caution
    ).groups()
    assert int(stores) == np.sum(new_ranges(review).sum(axis=1) > CHAIN.today.sum(axis=1))
    true = true / (CHAIN.units(CHAIN.today).sum(0) @ PROFIT) - 1
    assert float(alone) / 100 == pytest.approx(true, rel=0.25)
    assert review.to_frame().filter(product=5)["reason"].item() == "you excluded it"


def test_a_cut_shows_todays_units_and_makes_room_for_nothing():
    review = reviewed(max_products=6, max_changes=2)
    product, units, reason = review.to_frame()["product", "units", "reason"].row(0)
    assert units == pytest.approx(findings_of(review).units[0][review.fit.products.index(product)])
    assert reason.startswith("costs less than cutting")


def test_stores_that_get_a_smaller_range_are_counted():
    fewer = np.sum(CHAIN.today.sum(axis=1) > CHAIN.today.sum(axis=1).min())
    assert f"{fewer} of the stores get fewer" in reviewed(ranges=1, capacity="today").caution


@pytest.mark.parametrize("flag", ["--proposal", "--current"])
def test_a_column_that_marks_a_range_does_not_change_the_demand(flag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CHAIN.sales.write_csv("log.csv")
    CHAIN.attributes.with_columns(profit=PROFIT, mine=pl.col("product") < 5).write_csv("p.csv")

    def result(*more):
        flags = "review", "log.csv", "--products", "p.csv", flag, "mine", "--json", *more
        return json.loads(runner().invoke(main, flags, catch_exceptions=False).stdout)

    assert result() == result(*(f"--attribute={each}" for each in ("brand", "kind", "price")))


def test_under_a_limit_on_changes_the_rules_are_for_the_whole_chain():
    chain = chain_log(2, stores=10, weeks=40, products=20, changes=0.3, seasons=0, sales=30)
    sales = chain.sales.filter(pl.col("store") != pl.col("product"))  # each store lacks one
    log, profit = synmnl.ChoiceLog.from_frame(sales), np.ones(20)
    today = findings_of(synmnl.review(log, profit, max_changes=0)).today
    listed, largest = today.any(axis=0).sum(), today.sum(axis=1).max()
    assert largest < listed
    cut = synmnl.review(log, profit, max_products=listed - 1, max_changes=1)
    assert len(cut.solution.dropped) == 1
    kept = synmnl.review(log, profit, min_products=listed, max_changes=0)
    assert "the rules hold for the whole chain, but not in 10 of its stores" in kept.cautions
    with pytest.raises(synmnl.InfeasibleError, match=f"chain's range, which has {listed} products"):
        synmnl.review(log, profit, max_products=largest, max_changes=0)


@pytest.mark.parametrize("heading", ["Branch", "Store name", "Filiale"])
def test_a_proposal_may_head_its_stores_as_a_log_does(heading):
    product = int(CHAIN.today.sum(axis=0).argmax())
    rows = {heading: [int(CHAIN.today[:, product].argmax())], "product": [product]}
    review = reviewed(proposal=pl.DataFrame(rows | {"change": ["drop"]}))
    assert np.sum(new_ranges(review) != CHAIN.today) == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"store": [1], "product": [0], "Action": ["drop"]}, "'Action' is not used.*whole range"),
        ({"product": [0, 1], "list": ["Yes", "No"]}, "'list' is not used.*whole range"),
        ({"Depot": [1], "product": [0], "change": ["drop"]}, "every store.*If 'Depot' says which"),
        ({"store": [1, None], "product": [0, 1], "change": ["drop"] * 2}, "row 1.*every store"),
    ],
)
def test_a_proposal_that_could_mean_something_else_is_doubted(rows, message):
    with pytest.warns(UserWarning, match=message):
        reviewed(proposal=pl.DataFrame(rows))


def test_a_proposal_may_describe_its_products(recwarn):
    reviewed(proposal=pl.DataFrame({"store": [1], "range": [2], "product": [0], "name": ["Tea"]}))
    assert not [each for each in recwarn if "proposal" in str(each.message)]


def test_a_capacity_must_name_every_store():
    with pytest.raises(synmnl.InputError, match="capacity lacks store"):
        reviewed(capacity={0: 5})


def test_a_column_that_names_no_store_is_not_taken_for_the_stores():
    review = reviewed(proposal=pl.DataFrame({"product": [0, 1], "Location": ["aisle 3", "till"]}))
    assert new_ranges(review).sum(axis=0).tolist() == [12, 12, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("heading", "flags"), [("Branch", []), ("Depot", ["--column=store=Depot"])]
)
def test_side_files_may_head_their_stores_as_the_log_does(heading, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CHAIN.sales.rename({"store": heading}).write_csv("log.csv")
    pl.DataFrame({"product": range(8), "profit": PROFIT}).write_csv("p.csv")
    pl.DataFrame({heading: range(12), "capacity": 3}).write_csv("room.csv")
    pl.DataFrame({heading: [0], "product": [0]}).write_csv("mine.csv")

    def result(*more):
        command = ["review", "log.csv", "--products=p.csv", "--json", *flags, *more]
        return json.loads(runner().invoke(main, command, catch_exceptions=False).stdout)

    assert {len(each["products"]) for each in result("--capacity=room.csv")["ranges"]} == {3}
    assert {each["stores_losing"] for each in result("--proposal=mine.csv")["changes"]} == {1}
