"""A chain's response to price, against synthetic chains whose truth is known."""

import pickle

import numpy as np
import polars as pl
import pytest
from bench.priced_chains import priced_chain

from synmnl import ChoiceLog, Fit, InputError, fit
from synmnl_retail.fit.chain import price_regression
from synmnl_retail.fit.chain.price_demand import regular_prices

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CHAIN = priced_chain(3, stores=30, products=6, weeks=104, changes=1 / 10)


def logged(sales):
    return CHAIN._replace(sales=sales).log


@pytest.fixture(scope="module")
def fitted():
    return fit(CHAIN.log, synergy=False)


def matrix(table):
    return table.sort("product", "price_of")["elasticity"].to_numpy().reshape(6, 6)


def true_matrix(stores=slice(None)):
    units = [
        CHAIN.units(CHAIN.base, ratio)[stores].sum(axis=0) for ratio in 1 + 1e-6 * np.eye(7, 6)
    ]
    return np.log(np.array(units[:6]) / units[6]).T / 1e-6


def test_the_elasticities_and_the_transfer_are_the_true_ones(fitted):
    found, true = matrix(fitted.elasticities()), true_matrix()
    assert np.diag(found) == pytest.approx(np.diag(true), abs=0.4)
    assert (found - true)[~np.eye(6, dtype=bool)] == pytest.approx(0, abs=0.1)
    units = CHAIN.base.sum(axis=0)
    lost = -units * np.diag(true)
    low, high = fitted.price_transfer_interval
    assert low < np.average(units @ true / lost + 1, weights=units) < high < low + 0.3
    assert f"Price transfer: {fitted.price_transfer:.0%}" in str(fitted)


def test_stores_have_their_own_elasticities(fitted):
    found = [np.trace(matrix(fitted.elasticities(store=each))) for each in range(30)]
    assert np.corrcoef(found, [np.trace(true_matrix([each])) for each in range(30)])[0, 1] > 0.6
    with pytest.raises(InputError, match="lacks store 'Ely'"):
        fitted.elasticities(store="Ely")


def test_predictions_agree_with_the_elasticities_and_the_transfer(fitted):
    today = pl.col("product").replace_strict(dict(enumerate(fitted.price)))
    week = CHAIN.sales.filter(week=0).with_columns(week=200, price=today, display=0)

    def units(times):
        price = pl.col("price") * pl.when(product=0).then(times).otherwise(1)
        table = fitted.predict(logged(week.with_columns(price=price)))
        return np.bincount(table["product"], table["expected"])

    assert np.log(units(1.001) / units(1)) / 0.001 == pytest.approx(
        matrix(fitted.elasticities())[:, 0], abs=0.03
    )
    moved = units(20) - units(1)
    assert moved[1:].sum() / -moved[0] == pytest.approx(fitted.price_transfer, abs=0.06)


def test_predictions_by_period_add_up_and_follow_the_prices(fitted):
    whole, weekly = (fitted.predict(CHAIN.log, by_period=each) for each in (False, True))
    assert weekly.columns == ["store", "period", "product", "units", "expected"]
    summed = weekly.group_by("store", "product", maintain_order=True).agg(
        pl.sum("units", "expected")
    )
    assert summed.to_numpy() == pytest.approx(whole.to_numpy())
    weekly = weekly.with_columns(week=pl.col("period").str.extract(r"(\d+)").cast(int))
    both = weekly.join(CHAIN.sales, ["store", "week", "product"])
    assert both["units"].to_list() == both["units_right"].to_list()
    assert len(both) == len(CHAIN.sales)
    assert np.corrcoef(both["units"], both["expected"])[0, 1] > 0.9


def test_a_large_chain_is_fitted_on_some_of_its_stores(monkeypatch, fitted):
    monkeypatch.setattr(price_regression, "_MOST_CELLS", len(CHAIN.sales) // 2)
    sampled = fit(CHAIN.log, synergy=False)
    assert matrix(sampled.elasticities()) == pytest.approx(true_matrix(), abs=0.5)
    expected = (each.predict(CHAIN.log)["expected"].to_numpy() for each in (sampled, fitted))
    assert next(expected) == pytest.approx(next(expected), rel=0.1)


def test_a_short_dip_is_a_promotion_and_a_lasting_step_is_not():
    regular = np.repeat([3.0, 2.5, 0, 2.8], [20, 12, 3, 20])[:, None]
    price = regular * np.where(np.isin(np.arange(55), [0, 5, 6, 7, 45, 54]), 0.7, 1)[:, None]
    assert np.array_equal(regular_prices(price, 7), regular)


def test_an_estimate_from_promotions_alone_is_said_to_be(fitted):
    assert "promotions alone" in fit(priced_chain(0, changes=0).log, synergy=False).warnings[0]
    assert not any("promotions" in each for each in fitted.warnings)


def test_a_slip_and_the_unit_of_money_do_not_matter(fitted):
    price = pl.col("price") * pl.when(week=50, store=0).then(1).otherwise(100)
    other = fit(logged(CHAIN.sales.with_columns(price=price)), synergy=False)
    assert matrix(other.elasticities()) == pytest.approx(matrix(fitted.elasticities()), abs=0.05)


def test_stored_fits_open_with_and_without_a_response(fitted):
    assert pickle.loads(pickle.dumps(fitted)).elasticities().equals(fitted.elasticities())
    old = Fit.__new__(Fit)
    old.__setstate__({k: x for k, x in fitted.__getstate__().items() if k != "_pricing"})
    assert (old.price_transfer, old.price_transfer_interval) == (None, None)
    assert np.diag(matrix(old.elasticities())) == pytest.approx(
        (-old.sensitivity * old.price), rel=0.01
    )


def test_a_single_logit_has_its_own_elasticities():
    one = CHAIN.sales.filter(store=0).drop("store").with_columns(visitors=400)
    result = fit(logged(one), synergy=False)

    def chances(price):
        return result.model(np.ones(6), price=price).purchase_probabilities(np.ones(6, bool))

    moved = [chances(result.price * (1 + 1e-7 * row)) / chances(result.price) for row in np.eye(6)]
    assert matrix(result.elasticities()) == pytest.approx(np.log(moved).T / 1e-7, abs=1e-5)
    assert (result.price_transfer, result.price_transfer_interval) == (result.transfer, None)
    unpriced = fit(ChoiceLog.from_frame(one.drop("price")), synergy=False)
    assert unpriced.price_transfer is None
    with pytest.raises(InputError, match="no prices"):
        unpriced.elasticities()
