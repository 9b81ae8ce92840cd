"""`review` and its command, against the synthetic shops that their logs came from."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from bench.logs import shop_log

import synmnl
from running import runner
from synmnl.datasets import demo, simulate
from synmnl_retail.cli import main
from synmnl_retail.review import findings_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHOP = demo()
PROFIT = dict(zip(SHOP.products, SHOP.profit, strict=True))
TODAY = [each for each in SHOP.products if each not in ("hand-grinder", "gooseneck-kettle")]


def true_gain(products, today=TODAY):
    return SHOP.expected_profit(SHOP.mask(products)) - SHOP.expected_profit(SHOP.mask(today))


def holds_the_truth(review):
    low, high = review.gain_interval
    assert low <= review.gain <= high
    return low <= true_gain(review.solution.products) <= high


def weekly(seed, **options):
    frame = shop_log(SHOP, seed, packs=False, last=SHOP.mask(TODAY), **options)
    return frame.sort("week", maintain_order=True)


def test_an_ample_log_gives_the_best_range_and_a_close_interval():
    log = simulate(SHOP, 2_000_000, periods=400)
    review = synmnl.review(log, PROFIT, current=TODAY, cannibalisation=True)
    assert review.solution.products == synmnl.solve(SHOP).products
    assert review.gain == pytest.approx(true_gain(review.solution.products), rel=0.03)
    assert np.ptp(review.gain_interval) < 0.1 * review.gain
    assert review.caution == ""
    table = review.to_frame()
    assert sorted(table["product"]) == sorted(review.solution.added + review.solution.dropped)
    assert table["survives"].min() == 1


@pytest.mark.parametrize(("stores", "sure"), [(1, 0.9), (4, 0.8)])
def test_on_thin_logs_the_interval_holds_where_the_models_own_figure_is_too_high(stores, sure):
    frames = (weekly(seed, visits=3000, stores=stores) for seed in range(10))
    reviews = [synmnl.review(synmnl.ChoiceLog.from_frame(frame), PROFIT) for frame in frames]
    assert sum(map(holds_the_truth, reviews)) >= 7
    true = np.mean([true_gain(each.solution.products) for each in reviews])
    own = np.mean([e.solution.expected_profit - e.solution.current_profit for e in reviews])
    assert abs(np.mean([each.gain for each in reviews]) - true) < (own - true) / 2
    assert min(each.to_frame()["survives"].min() for each in reviews) < sure


def test_no_gain_is_claimed_where_todays_range_is_best():
    best = synmnl.solve(SHOP).products
    for seed in range(4):
        review = synmnl.review(simulate(SHOP, 3000, periods=100, seed=seed), PROFIT, current=best)
        assert review.gain_interval[0] <= 0


def test_rules_hold_and_the_seed_fixes_the_result():
    log = simulate(SHOP, 20_000, periods=100)
    space = synmnl.Limit(SHOP.attributes["space"], at_most=17)
    one, two = (
        synmnl.review(log, PROFIT, current=iter(TODAY), max_changes=3, constraints=iter([space]))
        for _ in range(2)
    )
    assert SHOP.attributes["space"] @ one.solution.offered <= 17
    assert len(one.to_frame()) == 3
    assert (one.gain, one.gain_interval) == (two.gain, two.gain_interval)
    assert holds_the_truth(one)


def test_with_no_change_allowed_the_gain_is_nothing():
    review = synmnl.review(simulate(SHOP, 2000), PROFIT, max_changes=0)
    assert (review.gain, review.gain_interval, len(review.to_frame())) == (0, (0, 0), 0)


def test_a_log_of_buyers_takes_the_market_share():
    frame = weekly(0, swing=0, promotions=False)
    share = frame["units"].sum() / frame.unique(["store", "week"])["visitors"].sum()
    log = synmnl.ChoiceLog.from_frame(frame.drop("visitors"))
    visits = {"visit": [1, 1, 2, 2], "product": TODAY[:2] * 2, "chosen": [1, 0, 0, 1]}
    with pytest.raises(synmnl.InputError, match="give market_share"):
        synmnl.review(synmnl.ChoiceLog.from_frame(pl.DataFrame(visits)), PROFIT)
    review = synmnl.review(log, PROFIT, market_share=share, cannibalisation=True)
    assert review.gain == pytest.approx(true_gain(review.solution.products), rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"current": ["teapot"]}, "teapot"), ({"gap": -1}, "gap"), ({"max_changes": 0.5}, "max_ch")],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(synmnl.InputError, match=message):
        synmnl.review(simulate(SHOP, 100), PROFIT, **options)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    synmnl.write(SHOP, "products.csv", "synergies.csv")

    def run(*arguments, code=0):
        result = runner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


def test_the_demos_log_is_reviewed_from_its_last_week(run):
    run("demo", "--save", "shop")
    flags = "--products shop/products.csv --cannibalisation --json -o out.csv --report out.html"
    result = json.loads(run("review", "shop/sales.csv", *flags.split()).stdout)
    today = pl.read_csv("shop/sales.csv").filter(week=52)["product"].unique()
    assert set(result["products"]) ^ set(today) == {*result["added"], *result["dropped"]}
    low, high = result["gain_interval"]
    assert low < true_gain(result["products"], today) < high
    assert pl.read_csv("out.csv")["product"].to_list() == [e["product"] for e in result["changes"]]
    page = Path("out.html").read_text("utf-8")
    parts = "90% interval", 'id="add"', 'id="drop"', "picture-stores", "By category", 'id="model"'
    assert sorted(map(page.index, parts)) == list(map(page.index, parts))


def test_a_range_that_never_varied_cannot_tell_however_long_the_log(run):
    weeks = np.tile(SHOP.mask(TODAY), (52, 1))
    simulate(SHOP, 10**7, offered=weeks).to_frame().write_csv("fixed.csv")
    arguments = "review", "fixed.csv", "--products", "products.csv"
    verdict, advice, _, caution, *_ = run(*arguments).stdout.splitlines()
    assert "cannot tell" in verdict
    assert "try the changes on a small scale" in advice
    assert "never shows a product dropped" in caution
    result = json.loads(run(*arguments, "--json").stdout)
    assert result["gain_interval"][0] < 0
    assert {each["survives"] for each in result["changes"]} == {None}


@pytest.mark.parametrize("options", [{}, {"market_share": 0.1}])
def test_a_shop_that_has_doubled_is_valued_at_its_recent_custom(options):
    rows = [
        (w, k, 100 * (1 + (w >= 52)), 3000 * (1 + (w >= 52))) for w in range(156) for k in "abc"
    ]
    frame = pl.DataFrame(rows, ["week", "product", "units", "visitors"], orient="row")
    log = synmnl.ChoiceLog.from_frame(frame.drop("visitors") if options else frame)
    review = synmnl.review(log, np.ones(3), **options)
    today = review.solution.current_profit * findings_of(review).customers
    assert today == pytest.approx(600, rel=0.01)


def test_a_product_hardly_seen_is_named_beside_the_gain(run):
    frame = weekly(0).with_columns(pl.col("product").cast(str))
    is_rare = pl.col("product") == "hand-grinder"
    rare = frame.filter(is_rare, pl.col("week") > 42)[:2].with_columns(units=pl.lit(3, pl.Int64))
    pl.concat([rare, frame.filter(~is_rare)]).drop("price").write_csv("log.csv")
    text = run("review", "log.csv", "--products", "products.csv").stdout
    assert (
        "hardly seen these sell: hand-grinder"
        in text.partition("\nBut")[2].partition("\nRests on")[0]
    )


def test_a_log_without_money_asks_for_the_products(run):
    simulate(SHOP, 100).to_frame().write_csv("log.csv")
    assert "give --products" in run("review", "log.csv", code=2).stderr


def test_till_lines_are_reviewed_for_revenue_and_say_what_was_assumed(run, data):
    text = " ".join(run("review", data / "till/lines.csv").stdout.split())
    assert "of revenue a week" in text
    assert "for today; prices in place of profits" in text
    text = " ".join(run("review", data / "till/lines.csv", "--customers", 9).stdout.split())
    assert "a market share of 50.0%" in text


def test_a_log_of_buyers_does_not_hide_products_that_take_each_others_sales():
    truth = synmnl.datasets.synthetic("sparse", 15, degree=3, regime="contested")
    frame = shop_log(truth, 0, packs=False)
    share = frame["units"].sum() / frame.unique(["store", "week"])["visitors"].sum()
    log = synmnl.ChoiceLog.from_frame(frame.drop("visitors"))
    best = synmnl.solve(truth).products
    review = synmnl.review(log, truth.profit, current=best, market_share=share)
    assert review.solution.expected_profit > review.solution.current_profit
    assert review.gain_interval[1] < 0
    assert "cannibalisation" in review.caution


def logged(weeks, name, order=1):
    """In the last week, only tea is offered."""
    rows = [(name(week), "tea", 20, 100) for week in range(weeks)]
    rows += [(name(week), "mug", 10, 100) for week in range(weeks - 1)]
    rows.sort(key=lambda row: [*map(name, range(weeks))].index(row[0]))
    frame = pl.DataFrame(rows[::order], ["week", "product", "units", "visitors"], orient="row")
    return synmnl.ChoiceLog.from_frame(frame)


def dated(form, days=7):
    return lambda week: (date(2025, 6, 30) + timedelta(days * week)).strftime(form)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "name",
    [str, dated("w/c %d/%m/%Y"), dated("%a %d %b %Y"), dated("%G-W%V"), dated("%b %Y", 31)],
)
def test_today_is_the_last_period_however_it_is_written(name, order):
    review = synmnl.review(logged(40, name, order), {"tea": 1, "mug": 1}, max_changes=0)
    assert (review.solution.products, review.caution) == (["tea"], "")


@pytest.mark.parametrize(
    ("name", "order"),
    [(lambda week: "abcdefgh"[week % 8] + "vwxyz"[week // 8], 1), (dated("%V"), -1)],
)
def test_an_order_of_periods_that_is_a_guess_is_said(name, order):
    log = logged(40, name, order)
    assert "order of the periods is a guess" in synmnl.review(log, [1, 1], max_changes=0).caution
    assert synmnl.review(log, [1, 1], max_changes=0, current=["tea"]).caution == ""


def test_a_last_period_that_looks_incomplete_is_said():
    frame = weekly(0).filter((pl.col("week") < 51) | (pl.col("product") == "moka-pot"))
    review = synmnl.review(synmnl.ChoiceLog.from_frame(frame), PROFIT, max_changes=0)
    assert review.caution.startswith("week 51 has only 1 of the usual")


def test_a_search_with_no_time_does_not_advise_against_change(run):
    weekly(0).write_csv("log.csv")
    flags = "--products products.csv --max-changes 2 --time-limit 0"
    text = run("review", "log.csv", *flags.split()).stdout
    assert ("out of time" in text, "no change is advised" in text) == (True, False)
