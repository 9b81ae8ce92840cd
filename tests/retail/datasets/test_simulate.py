"""Synthetic logs follow the model that they come from."""

import numpy as np
import pytest

from synmnl import InputError
from synmnl.datasets import demo, simulate
from synmnl_retail.datasets import simulation


@pytest.mark.parametrize("chunk", [60, 10**6])
def test_shares_follow_the_models_probabilities(monkeypatch, chunk):
    monkeypatch.setattr(simulation, "_CHUNK", chunk)
    model = demo().replace(no_purchase=2.5)
    offered = np.random.default_rng(0).random((7, len(model))) < 0.6
    frame = simulate(model, 7 * 10**10, offered=offered).to_frame()
    expected = np.concatenate([model.purchase_probabilities(row)[row] for row in offered])
    assert (frame["units"] / frame["visitors"]).to_numpy() == pytest.approx(expected, abs=3e-5)


def test_random_sets_offer_each_product_with_the_chance_given():
    log = simulate(demo(), 20_001, offered=0.3, periods=20_000)
    seen = log.to_frame().group_by("product").sum()["visitors"].to_numpy()
    assert seen / log.visits == pytest.approx(np.full(12, 0.3), abs=0.015)
    assert (log.visits, log.products) == (20_001, demo().products)


def test_the_seed_fixes_the_log():
    first, again, other = (simulate(demo(), 500, seed=seed).to_frame() for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("visits", "options", "message"),
    [
        (0, {}, "visits"),
        (10, {"periods": 11}, "periods"),
        (10, {"offered": 5}, "chance"),
        (10, {"offered": np.ones((2, 3))}, "each of the 12 products"),
        (10, {"offered": np.ones((2, 12)), "periods": 2}, "leave it out"),
        (10**10, {"periods": 10**10}, "ask for fewer"),
    ],
)
def test_bad_arguments_are_named(visits, options, message):
    with pytest.raises(InputError, match=message):
        simulate(demo(), visits, **options)
