"""The effects of prices and features, against a textbook logit and published estimates."""

import pickle

import numpy as np
import polars as pl
import pytest
from bench.logs import shop_log

from synmnl import ChoiceLog, InputError, Model, fit, read_choices
from synmnl_retail.fit import precision

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WEEKS, N = 60, 4


def weekly(slope=(1.5, 1.0, 2.0, 1.2), seed=0):
    rng = np.random.default_rng(seed)
    price = rng.uniform(1, 2, (WEEKS, N)).round(2) + np.arange(N)
    promo = 1.0 * (rng.random((WEEKS, N)) < 0.3)
    utility = -np.array(slope) * (price - np.arange(N)) + 0.5 * promo
    weight = np.c_[np.exp(utility + rng.normal(0, 0.2, price.shape)), np.ones(WEEKS)]
    units = rng.multinomial(2000, weight / weight.sum(axis=1, keepdims=True))[:, :N]
    week, product = np.divmod(np.arange(WEEKS * N), N)
    cells = {"units": units.ravel(), "price": price.ravel(), "promo": promo.ravel()}
    return pl.DataFrame({"week": week, "product": product, "visitors": 2000, **cells})


def priced(frame, features=("promo",)):
    return ChoiceLog.from_frame(frame, price="price", features=features)


def textbook(frame, own):
    """Coefficients by Newton's method, and their errors clustered by week."""
    dummies = np.eye(N)[frame["product"]]
    price = frame["price"].to_numpy()[:, None] * (dummies if own else 1)
    x = np.c_[dummies, price, frame["promo"]].reshape(WEEKS, N, -1)
    units, beta = frame["units"].to_numpy().reshape(WEEKS, N), np.zeros(x.shape[2])
    for _ in range(200):
        weight = np.exp(x @ beta)
        chance = weight / (1 + weight.sum(axis=1, keepdims=True))
        mean = np.einsum("wj,wjk->wk", chance, x)
        inverse = np.linalg.inv(2000 * (np.einsum("wj,wjk,wjl->kl", chance, x, x) - mean.T @ mean))
        scores = np.einsum("wj,wjk->wk", units - 2000 * chance, x)
        beta += 0.5 * inverse @ scores.sum(axis=0)
    return beta, np.sqrt(np.sum((scores @ inverse) ** 2, axis=0) * WEEKS / (WEEKS - 1))


@pytest.mark.parametrize("sensitivity", ["shared", "product"])
def test_estimates_and_errors_match_a_textbook_logit(sensitivity):
    frame = weekly()
    beta, errors = textbook(frame, sensitivity == "product")
    result = fit(priced(frame), synergy=False, sensitivity=sensitivity)
    assert result.sensitivity == pytest.approx(-beta[N:-1] * np.ones(N), rel=1e-5)
    assert result.effects == {"promo": pytest.approx(beta[-1], rel=1e-5)}
    assert result.weight == pytest.approx(np.exp(beta[:N] + beta[N:-1] * result.price), rel=1e-4)
    assert np.ravel(result.standard_errors["price"]) == pytest.approx(errors[N:-1], rel=1e-4)
    assert result.standard_errors["promo"] == pytest.approx(errors[-1], rel=1e-4)


def test_errors_of_large_catalogues_come_close(monkeypatch):
    log = priced(weekly(slope=[3] * N))
    exact = fit(log, synergy=False).standard_errors
    monkeypatch.setattr(precision, "_MOST_DENSE", 0)
    assert fit(log, synergy=False).standard_errors == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("unit", [1e-6, 100, 1e9])
def test_the_unit_of_money_does_not_matter(unit):
    one, other = (fit(priced(weekly().with_columns(pl.col("price") * k))) for k in (1, unit))
    assert other.sensitivity * unit == pytest.approx(one.sensitivity, rel=1e-6)
    assert other.weight == pytest.approx(one.weight, rel=1e-6)


def test_a_price_multiplies_the_boosts_too():
    truth = Model(np.ones(4), [0.1] * 4, ([0], [1], [0.3]))
    frame = shop_log(truth, 0, visits=10**8, swing=0, packs=False, spell=1)
    result = fit(priced(frame, ()))
    assert (result.price.tolist(), result.sensitivity[0]) == ([10] * 4, pytest.approx(0.35, 1e-2))
    assert result.synergies[2][0] == pytest.approx(0.3, rel=1e-2)
    model = pickle.loads(pickle.dumps(result)).model(truth.profit, price={1: 8})
    assert model.weight == pytest.approx([0.1, 0.1 * np.exp(0.7), 0.1, 0.1], rel=1e-2)
    assert model.synergies[2][0] == pytest.approx(0.3 * np.exp(0.7), rel=1e-2)


def test_a_priced_log_survives_pickles_and_frames():
    log = priced(weekly())
    result = fit(log)
    for again in pickle.loads(pickle.dumps(log)), priced(log.to_frame()):
        assert result.log_loss(again) == pytest.approx(result.log_loss(log), rel=1e-12)
    with pytest.raises(InputError, match="the fit uses 'promo'"):
        result.log_loss(priced(weekly(), ()))


@pytest.mark.parametrize(
    ("change", "message", "unknown"),
    [
        ({"price": pl.col("product") + 0.1}, "the price never moved", "price"),
        ({"promo": 2 * pl.col("price") + 1}, "feature 'promo' moved only in step", "promo"),
        ({"price": pl.col("week") + 1, "visitors": pl.sum("units").over("week")}, "alike", "price"),
        ({"price": 9 - pl.col("price")}, "wrong sign", None),
    ],
)
def test_effects_that_cannot_be_trusted_are_warned_of(change, message, unknown):
    result = fit(priced(weekly().with_columns(**change)), synergy=False)
    assert message in result.warnings[0]
    lost = [name for name, error in result.standard_errors.items() if np.isinf(error)]
    assert lost == ([unknown] if unknown else [])
    assert "bias" in str(result)


def test_a_price_that_never_moved_takes_the_shared_sensitivity():
    still = pl.when(pl.col("product") == 2).then(3.5).otherwise("price")
    log = priced(weekly().with_columns(price=still))
    result = fit(log, synergy=False, sensitivity="product")
    assert result.sensitivity[2] == pytest.approx(fit(log, synergy=False).sensitivity[0], rel=1e-6)
    assert result.warnings[0].endswith("all share: 2")


def test_a_varying_price_that_is_not_used_is_warned_of():
    with pytest.warns(UserWarning, match="'price' vary but are not used"):
        result = fit(ChoiceLog.from_frame(weekly()), synergy=False)
    assert (result.price, result.sensitivity, result.effects) == (None, None, {})
    with pytest.raises(InputError, match="no prices"):
        result.model(np.ones(N), price=np.ones(N))


@pytest.mark.parametrize("file", ["yogurt.csv", "yogurt_wide.csv"])
def test_yogurt(data, file):
    log = read_choices(data / "priced" / file, price="price", features=["feat"])
    result = fit(log)
    assert result.sensitivity == pytest.approx([0.366584] * 4, abs=1e-6)
    assert result.effects["feat"] == pytest.approx(0.491433, abs=1e-6)
    assert 2412 * result.log_loss(log) == pytest.approx(2656.8879, abs=1e-4)


def test_tuna(data):
    log = read_choices(data / "priced/tuna.csv", price="price", features=["display"])
    result = fit(log)
    assert result.sensitivity == pytest.approx([8.094562] * 7, abs=1e-5)
    assert result.effects["display"] == pytest.approx(-0.27161, abs=1e-5)
    assert result.log_loss(log) == pytest.approx(0.19164823, abs=1e-8)
    assert result.standard_errors["price"] == pytest.approx(0.38, abs=0.005)


def test_one_price_of_nothing_among_others_is_a_slip():
    totals = {"week": [1, 2, 3], "product": "tea", "units": [1000, 500, 500], "price": [3.0, 4, 0]}
    frame = pl.DataFrame({**totals, "visitors": [2000, 1500, 1500]})
    with pytest.warns(UserWarning, match="a price of 0 beside sales"):
        result = fit(ChoiceLog.from_frame(frame, price="price"))
    assert result.sensitivity == pytest.approx([np.log(2)], rel=1e-3)
