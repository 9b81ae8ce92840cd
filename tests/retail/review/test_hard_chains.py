"""Synthetic chains that are hard in the ways that real ones are. None has any synergy."""

import json
import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import synmnl
from running import runner
from synmnl_retail.cli import main
from synmnl_retail.fit import demand_of
from synmnl_retail.review import Wording, findings_of, verdict

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def steady(periods, stores, level, seed=0):
    """Mean units, as periods x stores x products."""
    rng = np.random.default_rng(seed)
    size, taste = rng.lognormal(0, 0.3, (stores, 1)), rng.lognormal(0, 0.15, (stores, len(level)))
    return np.tile(level * size * taste, (periods, 1, 1))


def export(mean, seed=0, days=7, first=0, zeros=False):
    units = np.random.default_rng(seed).negative_binomial(10, 10 / (10 + mean))
    time, store, product = np.nonzero(np.ones_like(units) if zeros else units)
    dates = [date(2021, 4, 1) + timedelta(days * (first + each)) for each in range(len(mean))]
    columns = {"store": store, "date": pl.Series(dates)[time], "product": product}
    return pl.DataFrame(columns | {"units": units[time, store, product]})


def reviewed(sales, profit=None, **options):
    profit = dict(enumerate(np.ones(200) if profit is None else profit))
    return synmnl.review(synmnl.ChoiceLog.from_frame(sales), profit, **options)


def ranges(review, shape):
    """Today's ranges and the new ones, in the order of the stores' and products' numbers."""
    found, both = findings_of(review), np.zeros((2, *shape), bool)
    cells = np.ix_([0, 1], np.array(found.stores, int), np.array(review.fit.products))
    both[cells] = found.today, found.new
    return both


def test_a_store_has_only_what_it_was_seen_to_sell_and_today_earns_what_was_sold():
    rng = np.random.default_rng(0)
    mean = steady(52, 12, np.r_[rng.uniform(2, 8, 5), rng.lognormal(-2.7, 0.5, 55)])
    mean[..., 5:] *= rng.permuted(np.tile(np.arange(55) < 10, (12, 1)), axis=1)
    sales = export(mean)
    review = reviewed(sales, capacity="today")
    today, found = ranges(review, (12, 60))[0], findings_of(review)
    assert not np.any(today & (mean[0] == 0))
    assert today.sum(axis=1).min() >= 11
    assert min(found.sizes["assumed"]) > 2 * max(found.sizes["sold"])
    slow = np.array(review.fit.products) >= 5
    assert found.units[0][slow].sum() == pytest.approx(mean[0, :, 5:].sum(), rel=0.15)


@pytest.mark.parametrize(("products", "today"), [(2, 1), (4, 2)])
def test_zeros_list_a_product_unless_every_store_has_rows_for_all(products, today, tmp_path):
    """Store 0 has rows for a slow seller that it never sold."""
    rows = [
        (s, week, k, (week % 4 == 0) * s if k == 1 else 20)
        for s in range(3)
        for week in range(12)
        for k in range(products if s else 2)
    ]
    frame = pl.DataFrame(rows, ["store", "week", "product", "units"], orient="row")
    frame.write_csv(file := tmp_path / "log.csv")
    result = json.loads(runner().invoke(main, ["check", str(file), "--json"]).stdout)
    assert result["ranges"][0] == {"store": "0", "assumed": 2, "sold": 1, "today": today}
    assert re.search(rf"\n0 +2 +1 +{today}", runner().invoke(main, ["check", str(file)]).stdout)


def test_dead_and_dying_products_and_a_small_closed_store_are_left_alone():
    mean, week = (
        steady(52, 12, np.r_[8, 8, 12, 9, np.geomspace(0.3, 15, 8)]),
        np.arange(52)[:, None],
    )
    mean[:, 0] *= 0.01
    mean[4:, 0] = mean[26:, :, 0] = mean[46:, :, 1] = mean[:44, :, 3] = 0
    mean[..., 2] *= 0.5 ** (week / 6) * (week < np.linspace(12, 70, 12))
    review = reviewed(export(mean))
    today, new = ranges(review, (12, 12))
    assert not np.any(new[:, :2])
    assert not np.any(new[:, 2] & ~today[:, 2])
    assert 0 not in findings_of(review).stores
    stages = dict(zip(review.fit.products, findings_of(review).stages, strict=True))
    assert [stages[each] for each in range(12)] == ["gone", "gone", "fading", "new", *[""] * 8]


@pytest.mark.parametrize("seed", range(2))
def test_stores_that_run_down_or_have_a_rush_make_no_synergy(seed):
    mean = steady(14, 32, np.geomspace(150, 12.5, 30), seed)
    mean[1:5, :4] *= 0.15
    mean[1:5, range(4), range(4)] = mean[5:, :4] = 0
    mean[10:12, -1] *= 4
    mean[10:12, -1, 0] = 0
    fit = synmnl.fit(synmnl.ChoiceLog.from_frame(export(mean, seed)), cannibalisation=True)
    assert len(fit.stability) == 0
    assert not any("converge" in each for each in fit.warnings)
    assert demand_of(fit).is_open.sum() == 28


@pytest.mark.parametrize(("stores", "count"), [(1, 0), (6, 1)])
def test_a_synergy_needs_more_than_one_spell_in_one_store(stores, count):
    mean = steady(40, 12, np.full(10, 80.0))
    for store in range(stores):
        mean[5 * store : 5 * store + 12, store, :2] *= 0, 0.4
    assert len(synmnl.fit(synmnl.ChoiceLog.from_frame(export(mean))).stability) == count


def test_a_tiny_outlets_favourite_is_not_scaled_up_to_huge_ones():
    mean = steady(12, 12, np.r_[0, np.geomspace(1, 0.02, 5)])
    mean *= np.r_[4, 4, np.geomspace(100, 10_000, 10)][:, None]
    mean[:, :2, 0] = 10
    review = reviewed(export(mean, days=30), proposal=range(6))
    assert review.to_frame().filter(product=0)["units"].item() / 10 == pytest.approx(10, rel=0.3)
    assert "70% of their estimates, which is an assumption" in review.caution
    assert (findings_of(review).windows, findings_of(review).held_out) == (2, 3)


def test_earlier_listings_set_the_discount_on_the_next():
    mean = steady(40, 24, np.full(10, 20.0))
    for store in range(20):
        mean[:, store, store % 10] *= 0.4 * (np.arange(40) >= 10 + store)
    share, _, count, measured = demand_of(
        synmnl.fit(synmnl.ChoiceLog.from_frame(export(mean)))
    ).listing
    assert (count, measured, share) == (20, pytest.approx(0.4, 0.1), pytest.approx(0.43, 0.12))


def test_with_no_time_a_plan_is_todays():
    mean = steady(12, 12, np.geomspace(15, 5, 20))
    mean *= np.arange(20) < np.r_[2, 9:20][:, None]
    review = reviewed(export(mean), capacity="today", time_limit=0)
    assert review.solution.expected_profit >= review.solution.current_profit
    assert np.array_equal(review.plan.offered[review.plan.assignment], findings_of(review).new)
    assert verdict(review).startswith("the search stopped")


@pytest.mark.parametrize("weeks", [78, 104])
def test_seasons_set_the_forecast_and_the_year(weeks):
    mean = steady(117, 10, np.geomspace(30, 4, 6))
    mean *= 3 ** (np.cos(2 * np.pi * (np.arange(117) - 41) / 52) / 2)[:, None, None]
    review = reviewed(export(mean[104 - weeks : 104], first=104 - weeks), exclude=[5])
    later = review.fit.predict(synmnl.ChoiceLog.from_frame(export(mean[104:], first=104)))
    assert later["expected"].sum() == pytest.approx(mean[104:].sum(), rel=0.1)
    assert findings_of(review).units[0].sum() == pytest.approx(mean[:52].sum() / 52, rel=0.08)
    assert Wording(review).year.endswith("allowing for seasons")
    assert (findings_of(review).rival == "the same periods a year before") or weeks < 104


@pytest.mark.parametrize("options", [{}, {"max_products": 5}])
def test_a_strong_seller_is_dropped_on_a_known_transfer_but_not_on_an_assumed_one(options):
    sales, profit = export(steady(12, 6, np.r_[50, 4, [20] * 4])), np.r_[0.2, np.ones(5)]
    assert reviewed(sales, profit, **options).solution.dropped == [1] * len(options)
    assert reviewed(sales, profit, transfer=0.45, **options).solution.dropped == [0]


def test_a_swap_that_is_a_toss_up_is_not_advised():
    mean = steady(20, 16, np.full(8, 10.0)) * (np.arange(16)[:, None] % 8 != np.arange(8))
    review = reviewed(export(mean), capacity="today", transfer=0.3, like={8: (0, 0.75)})
    assert findings_of(review).held_back or not len(review.to_frame())
    clear = reviewed(export(mean), capacity="today", transfer=0.3, like={8: (0, 2)})
    assert ranges(review, (16, 9))[1, :, 8].sum() < 4 < 15 < ranges(clear, (16, 9))[1, :, 8].sum()


def troubled(seed):
    """A random mixture of the troubles above, and which products have died."""
    rng = np.random.default_rng([seed, 1])
    periods, stores, products = rng.choice([14, 30, 60]), rng.integers(9, 14), rng.integers(8, 16)
    mean = steady(periods, stores, rng.lognormal(1, 1.6, products), seed)
    week, is_dead = np.arange(periods)[:, None], np.zeros(products, bool)
    mean *= rng.random((stores, products)) < rng.uniform(0.6, 1)
    mean *= (1 + rng.choice([0, 2])) ** np.cos(week / 8.3)[..., None]
    mean[:, 0] *= rng.choice([0.01, 1, 300])
    mean[..., 0] = 9 * 0.5 ** (week / rng.choice([4, 1000])) * (mean[..., 0] > 0)
    if periods > 14:
        mean[..., 1], is_dead[1] = 8 * (week < periods - rng.integers(14, 25)), True
    for store in rng.choice(stores, 4, replace=False):
        first, product = rng.integers(1, periods - 5), rng.integers(products)
        mean[first : first + 4, store] *= rng.choice([0.1, 4])
        mean[first : first + 4, store, product] = 0
        mean[[slice(first + 4, None), slice(first), slice(0)][rng.integers(3)], store] = 0
    return mean, is_dead, rng


def check_troubled(seed):
    mean, is_dead, rng = troubled(seed)
    tasks = [{}, {"capacity": "today"}, {"max_products": len(is_dead)}, {"max_changes": 3}]
    options = tasks[seed % 4] | {"time_limit": [None, None, 0][seed % 3]}
    sales = export(mean, seed, zeros=seed % 5 == 4)
    review = reviewed(sales, rng.uniform(0.3, 1.5, len(is_dead)), **options)
    today, new = ranges(review, mean.shape[1:])
    assert not np.any(today & ~mean.any(axis=0))
    assert not np.any((new & ~today)[:, is_dead])
    assert review.solution.expected_profit >= review.solution.current_profit
    assert np.isfinite([review.gain, *review.gain_interval, *(review.backtest or ())]).all()
    return review


@pytest.mark.parametrize("seed", range(10))
def test_mixed_troubles_give_no_false_advice(seed):
    check_troubled(seed)


def test_a_proposal_may_list_additions_and_drops():
    mean = steady(10, 3, np.full(4, 20.0))
    mean[:, 1, 2] = 0
    rows = {"store": [None, 1, 2], "product": [0, 2, 0], "change": ["drop", "Add", "add"]}
    review = reviewed(export(mean), proposal=pl.DataFrame(rows))
    assert ranges(review, (3, 4))[1].tolist() == [[0, 1, 1, 1], [0, 1, 1, 1], [1, 1, 1, 1]]
    for wrong, message in [
        ({"product": [0], "change": ["keep"]}, "neither add nor drop"),
        ({"product": [0, 0], "change": ["add", "drop"]}, "both added and dropped"),
        ({"product": [9], "change": ["add"]}, "no product '9'"),
    ]:
        with pytest.raises(synmnl.InputError, match=message):
            reviewed(export(mean), proposal=pl.DataFrame(wrong))


def test_where_the_log_cannot_tell_no_gain_is_shown_and_the_changes_are_trials(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    mean = steady(10, 4, np.full(4, 20.0))
    mean[:, 1, 2] = 0
    export(mean).write_csv("log.csv")
    pl.DataFrame({"product": range(4), "profit": 1}).write_csv("p.csv")
    pl.DataFrame({"store": 1, "product": [2], "change": "add"}).write_csv("mine.csv")
    flags = ["review", "log.csv", "--products=p.csv", "--proposal=mine.csv", "--report=r.html"]
    text = runner().invoke(main, flags, catch_exceptions=False).stdout
    result = json.loads(runner().invoke(main, [*flags, "--json"], catch_exceptions=False).stdout)
    page = (tmp_path / "r.html").read_text("utf-8")
    for shown in text, page:
        assert ("Try in more stores" in shown, "Estimated gain" in shown) == (True, False)
    assert re.findall(r"(?m)^(?:But)? +- (.*)", text) == result["cautions"]
    assert len(result["cautions"]) > 1
    assert result["caution"] == "; ".join(result["cautions"])
    assert 'class="big"' not in page


def test_one_shops_totals_without_visitors_give_a_narrow_interval():
    mean = steady(104, 1, np.geomspace(40, 4, 10))
    mean[80:, :, 9] = mean[20:30, :, 4] = 0
    review = reviewed(export(mean), max_products=8)
    assert demand_of(review.fit) is None
    assert np.ptp(review.gain_interval) < 0.08 * review.solution.current_profit
