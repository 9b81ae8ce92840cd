"""Fits of chains: synthetic ones with a known truth, and a grocer's sales."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from bench import grocer
from bench.logs import chain_log, shop_log

from synmnl import ChoiceLog, InputError, Model, fit, read_choices, solve
from synmnl.datasets import demo, simulate
from synmnl_retail.datasets import demo_sales
from synmnl_retail.fit import demand_of, fitting
from synmnl_retail.fit.chain import demand as demand_module
from synmnl_retail.io.logs import log_of, records_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def logged(frame):
    return ChoiceLog.from_frame(frame.sort("product", "store", "week"), price="price")


def pairs(result):
    return {
        (result.products[a], result.products[b]) for a, b in zip(*result.synergies[:2], strict=True)
    }


def error(table):
    return (table["expected"] - table["units"]).abs().sum() / table["units"].sum()


def kept(result, today, **options):
    """The share of a dropped product's sales that stay, by the stores' own models."""
    lost = sold = 0
    mixture = result.mixture(np.ones(len(result.products)), **options)
    for store, customers, offered in zip(mixture.names, mixture.customers, today, strict=True):
        model = mixture[store]
        now = model.expected_profit(offered)
        sold += customers * now
        for product in np.flatnonzero(offered):
            lost += customers * (
                now - model.expected_profit(offered & (np.arange(len(model)) != product))
            )
    return 1 - lost / sold


@pytest.fixture(scope="module")
def chain():
    return chain_log(1, sales=30, changes=0.3, drift=0.03, seasons=0.05)


@pytest.fixture(scope="module")
def fitted(chain):
    return fit(logged(chain.sales), attributes=chain.attributes)


def test_each_stores_model_matches_the_truth_today_and_after_a_cut(chain, fitted):
    cut = chain.today & (np.arange(20) % 3 > 0)
    mixture = fitted.mixture(np.ones(20))
    for ranges in chain.today, cut:
        found = np.array([
            mixture[store].purchase_probabilities(ranges[store]) * customers
            for store, customers in zip(fitted.stores, mixture.customers, strict=True)
        ])  # fmt: skip
        truth = chain.units(ranges)[list(fitted.stores)]
        assert np.abs(found - truth).sum() < 0.07 * truth.sum()
    assert fitted.sensitivity == pytest.approx([1.2] * 20, abs=3 * fitted.standard_errors["price"])
    assert solve(mixture, max_products=12).status == "optimal"
    one = fitted.model(np.ones(20), store=fitted.stores[3])
    assert one.weight == pytest.approx(mixture[fitted.stores[3]].weight)


def test_the_transfer_goes_more_to_products_that_are_alike(chain, fitted):
    model, kind = fitted.model(np.ones(20)), chain.attributes["kind"].to_numpy()
    before, after = (model.purchase_probabilities(np.arange(20) != each) for each in (-1, 10))
    rise, is_alike = np.delete(after / before - 1, 10), np.delete(kind == kind[10], 10)
    assert rise[is_alike].mean() / rise[~is_alike].mean() == pytest.approx(3, abs=1)
    assert "Attributes used: brand, kind, price" in str(fitted)


def test_the_interval_holds_the_transfer():
    chains = [
        chain_log(seed, rate=0.1 + seed / 25, stores=20, products=12, changes=0.3)
        for seed in range(20)
    ]
    fits = [fit(logged(each.sales), cannibalisation=True) for each in chains]
    truth, (low, high) = (
        np.array([each.transfer for each in chains]),
        np.transpose([e.transfer_interval for e in fits]),
    )
    assert np.count_nonzero((low <= truth) & (truth <= high)) >= 15
    assert np.median(high - low) < 0.25
    assert sum(len(each.stability) > 0 for each in fits) <= 2


@pytest.mark.parametrize(("transfer", "share"), [(0.05, None), (0.7, None), (0.3, 0.1), (0.3, 0.5)])
def test_a_given_transfer_holds_at_any_market_share(chain, transfer, share):
    result = fit(
        logged(chain.sales.drop("visitors")), attributes=chain.attributes, transfer=transfer
    )
    assert (result.transfer, *result.transfer_interval) == (transfer,) * 3
    assert kept(result, chain.today[list(result.stores)], market_share=share) == pytest.approx(
        transfer, abs=0.005
    )
    model = result.model(np.ones(20), store=0, market_share=share)
    assert model.expected_profit(chain.today[0]) == pytest.approx(share or 0.01, rel=0.15)


def test_a_large_new_product_does_not_upset_the_transfer():
    chain = chain_log(0, stores=3, products=3, regional=0, changes=0)
    result = fit(logged(chain.sales), like={"new": (0, 1.5)}, transfer=0.2)
    assert kept(result, np.tile([True, True, True, False], (3, 1))) == pytest.approx(0.2, abs=0.005)


def test_totals_without_visitors_show_the_transfer(chain, fitted):
    result = fit(logged(chain.sales.drop("visitors")), attributes=chain.attributes)
    assert [result.transfer, fitted.transfer] == pytest.approx([chain.transfer] * 2, abs=0.06)
    assert kept(fitted, chain.today[list(fitted.stores)]) == pytest.approx(
        fitted.transfer, abs=0.005
    )


def test_one_shops_totals_show_the_transfer_too():
    shop = chain_log(
        4,
        stores=1,
        weeks=400,
        products=4,
        regional=0,
        rate=0.8,
        sales=500,
        swing=0.02,
        drift=0,
        seasons=0,
        changes=1,
    )
    for frame in shop.sales, shop.sales.drop("visitors"):
        result = fit(logged(frame))
        assert result.transfer == pytest.approx(shop.transfer, abs=0.05)
        assert kept(result, [shop.today[0]]) == pytest.approx(shop.transfer, abs=0.1)


def test_the_logits_own_substitution_is_not_counted_twice():
    truth = Model(np.ones(8), [0.2] * 8)
    frame = shop_log(truth, 0, visits=10**7, swing=0, packs=False, last=True)
    result = fit(logged(frame))
    assert result.transfer == pytest.approx(1.4 / 2.4, abs=0.01)
    assert result.model(truth.profit).weight == pytest.approx(truth.weight, rel=0.03)


def test_a_log_that_says_nothing_leaves_the_prior_and_says_so():
    frame = chain_log(0, changes=0, products=5, regional=0.4).sales
    result = fit(logged(frame), cannibalisation=True)
    assert not len(result.stability)  # though only busy stores have the regional products
    assert np.ptp(result.transfer_interval) > 0.6
    assert "rests mostly on the assumption" in result.warnings[-1]


def test_true_lifts_are_found_and_false_ones_are_few():
    chains = [chain_log(seed, lifts=5, changes=0.4) for seed in range(4)]
    found = [(pairs(fit(logged(each.sales))), each.lifts) for each in chains]
    assert sum(len(ours & true) for ours, true in found) >= 15
    assert sum(len(ours - true) for ours, true in found) <= 2


def test_the_demo_shops_lifts_are_found():
    truth, result = demo(), fit(ChoiceLog.from_frame(demo_sales()), cannibalisation=True)
    assert len(pairs(result) & pairs(truth)) >= 11
    assert len(pairs(result) - pairs(truth)) <= 1
    best = solve(result.model(dict(zip(truth.products, truth.profit, strict=True))))
    assert set(best.products) == set(solve(truth).products)


def test_the_options_on_pairs_hold_in_a_chain():
    log = logged(
        shop_log(
            Model(np.ones(4), [0.1] * 4, ([0, 0], [1, 3], [0.3, 0.1])), 0, packs=False, spell=1
        )
    )
    assert pairs(fit(log)) == {(0, 1), (0, 3)}
    assert pairs(fit(log, max_partners=1)) == {(0, 1)}
    assert pairs(fit(log, candidates=[(0, 3), (1, 2)])) == {(0, 3)}
    assert not pairs(fit(log, synergy=False))
    assert len(pairs(fit(log, penalty=0, cannibalisation=True))) == 12
    result = fit(log, sensitivity="product")
    assert np.all(np.abs(result.sensitivity - 0.35) < 3.5 * result.standard_errors["price"])
    assert result.cv_log_loss == pytest.approx(result.log_loss(log), rel=0.01)
    assert result.cv_log_loss < result.plain_cv_log_loss


def test_recent_weeks_count_more(chain):
    grown = pl.when((pl.col("product") % 4 == 1) & (pl.col("week") >= 36)).then(2).otherwise(1)
    frame = chain.sales.with_columns(pl.col("units") * grown)
    records, earlier = records_of(logged(frame)), logged(frame.filter(pl.col("week") < 48))
    result = fit(log_of(records.during(0, 48)))
    assert result.weight == pytest.approx(fit(earlier).weight)
    table = result.predict(log_of(records.during(48, 52))).filter(pl.col("product") % 4 == 1)
    assert table["expected"].sum() > 0.8 * table["units"].sum()  # the plain average has 0.62


def test_a_store_is_estimated_for_a_product_that_it_never_had(chain):
    is_hidden = (7 * pl.col("store") + pl.col("product")) % 8 == 0
    result = fit(logged(chain.sales.filter(~is_hidden)), attributes=chain.attributes)
    assert error(result.predict(logged(chain.sales)).filter(is_hidden)) < 0.25
    assert error(result.predict(logged(chain.sales.filter(is_hidden)))) < 0.25
    demand, rng = demand_of(result), np.random.default_rng(0)
    draws = [demand.drawn(rng) for _ in range(200)]
    spread = np.std([np.log(each.weight) for each in draws], axis=0)
    assert (
        np.median(spread[demand.stocked]) < 0.08 < 0.18 < np.median(spread[~demand.stocked]) < 0.35
    )
    assert np.quantile([each.transfer for each in draws], [0.05, 0.95]) == pytest.approx(
        result.transfer_interval, abs=0.02
    )


def test_thin_cells_are_shrunk():
    thin = chain_log(0, sales=0.03, stores=40, drift=0, seasons=0, changes=0, regional=0)
    result = fit(logged(thin.sales))
    truth, table = (
        thin.units(thin.today).ravel(),
        result.predict(logged(thin.sales)).sort("store", "product"),
    )
    ours, raw = (
        np.abs(table[each].to_numpy() / 52 - truth).sum() for each in ("expected", "units")
    )
    assert ours < 0.7 * raw


def test_new_products_are_estimated_and_marked(chain):
    popular = (
        pl.when(pl.col("product").is_in(chain.attributes.filter(brand="b1")["product"].to_list()))
        .then(5)
        .otherwise(1)
    )
    log = logged(chain.sales.with_columns(pl.col("units") * popular))
    new = pl.DataFrame({"product": [20, 21], "brand": ["b1", "b2"], "kind": "k0", "price": 3.0})
    result = fit(
        log, attributes=pl.concat([chain.attributes, new]).to_pandas(), like={"x": (5, 0.5)}
    )
    assert result.products[20:] == (20, 21, "x")
    assert result.estimated.tolist() == [False] * 20 + [True] * 3
    assert result.weight[20] > 2 * result.weight[21]
    assert result.weight[22] == pytest.approx(result.weight[5] / 2, rel=0.05)
    assert result.warnings[0].endswith("others like them: 20, 21, 'x'")
    assert len(pickle.loads(pickle.dumps(result)).model(np.ones(23), store=2)) == 23


def test_predictions_pass_over_what_the_fit_lacks(chain, fitted):
    later = chain.sales.with_columns(
        pl.col("week") + 52, pl.col("store").replace(0, 99), pl.col("product").replace(7, 77)
    )
    with pytest.warns(UserWarning, match="fit lacks") as caught:
        table = fitted.predict(logged(later), backend="pandas")
    assert [str(each.message)[-4:] for each in caught] == [": 77", ": 99"]
    assert list(table) == ["store", "product", "units", "expected"]
    sold = later.filter(pl.col("product") != 77).group_by("store", "product").agg(pl.sum("units"))
    assert sorted(map(tuple, table.to_numpy()[:, :3])) == sorted(sold.rows())


def test_a_fit_of_visits_predicts_and_mixes_too():
    log = simulate(demo(), 100_000)
    result = fit(log, cannibalisation=True)
    assert error(result.predict(log)) < 1e-3
    assert (result.stores, result.transfer_interval) == ((), None)
    assert result.mixture(demo().profit)[0].weight == pytest.approx(result.weight)


def test_a_large_model_keeps_a_sample_of_each_products_takers(monkeypatch):
    wide = chain_log(0, stores=4, products=120)
    result = fit(logged(wide.sales), transfer=0.4)
    cut = wide.today[0] & (np.arange(120) % 2 == 0)
    whole = result.model(np.ones(120), store=0)
    monkeypatch.setattr(demand_module, "MAX_LINKS", 3000)
    thin = result.model(np.ones(120), store=0)
    assert len(thin.synergies[0]) <= 3000 < len(whole.synergies[0]) / 4
    assert thin.expected_profit(wide.today[0]) == pytest.approx(
        whole.expected_profit(wide.today[0])
    )
    assert thin.expected_profit(cut) == pytest.approx(whole.expected_profit(cut), rel=0.02)


def test_a_log_past_the_limit_is_pooled_and_says_so(monkeypatch, chain):
    monkeypatch.setattr(fitting, "MAX_CELLS", 100)
    assert "stores are pooled" in fit(logged(chain.sales), synergy=False).warnings[-1]


@pytest.mark.parametrize("seed", range(40))
def test_tiny_chains_give_valid_models(seed):
    rng = np.random.default_rng(seed)
    store, week, product = np.nonzero(rng.random(rng.integers(1, [5, 12, 6])) < 0.7)
    cells = {
        "store": store,
        "week": week,
        "product": product,
        "price": rng.integers(1, 3, len(store)),
    }
    cells["units"] = rng.poisson(rng.choice([0.3, 3, 1e6]), len(store))
    frame = pl.concat(
        [pl.DataFrame(cells), pl.DataFrame({name: [1] for name in cells}).with_columns(week=99)],
        how="vertical_relaxed",
    )
    if seed % 2:
        frame = frame.with_columns(
            visitors=pl.sum("units").over("store", "week") * (1 + seed % 3) + pl.col("week") % 2
        )
    log, options = (
        logged(frame),
        {"penalty": [None, 0, 1][seed % 3], "cannibalisation": seed % 4 < 2},
    )
    result = fit(log, like={"new": 1}, sensitivity=["shared", "product"][seed % 5 == 0], **options)
    assert 0 <= result.transfer_interval[0] <= result.transfer <= result.transfer_interval[1] <= 1
    profit = np.ones(len(result.products))
    assert solve(result.model(profit)).status == "optimal"
    assert len(result.mixture(profit).names) == len(result.stores)
    assert np.isfinite(
        [result.cv_log_loss, result.log_loss(log), result.predict(log)["expected"].sum()]
    ).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transfer": 1.5}, "transfer must be a share from 0 to 1"),
        ({"transfer": "half"}, "transfer"),
        ({"like": [("x", 1)]}, "like must map"),
        ({"like": {1: 2}}, "the log has 1"),
        ({"like": {"x": "y"}}, "'y', which the log lacks"),
        ({"like": {"x": (1, 0)}}, "factor for 'x'"),
        ({"attributes": pd.DataFrame({"brand": ["a"]})}, "no column 'product'"),
        ({"attributes": pd.DataFrame({"product": [1, 1]})}, "repeated"),
        ({"attributes": pd.DataFrame({"product": ["z"]})}, "none of the log's products"),
    ],
)
def test_bad_options_are_named(chain, options, message):
    with pytest.raises(InputError, match=message):
        fit(logged(chain.sales[:500]), **options)


def test_what_a_fit_cannot_give_is_refused(fitted):
    with pytest.raises(InputError, match="lacks store 'Ely'"):
        fitted.model(np.ones(20), store="Ely")
    with pytest.raises(InputError, match="leave out market_share"):
        fitted.mixture(np.ones(20), market_share=0.3)
    with pytest.raises(InputError, match="transfer cannot be used, as the log holds single visits"):
        fit(simulate(demo(), 100), transfer=0.5)


@pytest.mark.parametrize("category", grocer.CATEGORIES)
def test_a_grocers_sales(data, category):
    sales = grocer.Category(data, category)
    ours, average = sales.next_quarter()
    assert ours < 0.9 * average
    assert sales.never_stocked(0) <= 0.23
    assert sales.planted(0, 0).transfer <= 0.2
    assert 0.3 <= sales.planted(0.5, 0).transfer <= 0.7


def test_a_panels_sparse_till_lines(data):
    log = read_choices(data / "chain/yogurt_till.parquet", period="week")
    result = fit(log, attributes=pl.read_csv(data / "chain/yogurt_products.csv"))
    assert len(result.stability) <= 1
    sold = dict(result.predict(log).group_by("product").agg(pl.sum("units")).rows())
    assert min(sold[result.products[k]] for k in np.argsort(-result.weight)[:20]) > 100
