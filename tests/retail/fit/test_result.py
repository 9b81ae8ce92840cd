"""Scoring logs with a fit, making a model of it, and its summary."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from synmnl import ChoiceLog, Fit, InputError

FIT = Fit(
    products=("a", "b", "c"),
    weight=np.array([1.0, 2.0, 3.0]),
    synergies=(np.array([0, 2]), np.array([1, 0]), np.array([4.0, -0.5])),
    stability=np.array([1.0, 0.55]),
    conditional=False,
    penalty=3.5,
    cv_log_loss=1.25,
    plain_cv_log_loss=1.5,
    warnings=("something is unknown",),
)
CONDITIONAL = replace(FIT, conditional=True)


def test_log_loss_matches_products_by_id():
    log = ChoiceLog([[1, 1], [1, 1], [0, 0]], [0, -1, -1], products=["b", "a"])
    assert FIT.log_loss(log) == pytest.approx(-np.log(6 / 8 * 1 / 8) / 3)
    assert CONDITIONAL.log_loss(log) == pytest.approx(-np.log(6 / 7))


def test_log_loss_refuses_an_unknown_product():
    with pytest.raises(InputError, match="unknown product 'z'"):
        FIT.log_loss(ChoiceLog([[1]], [0], products=["z"]))


@pytest.mark.parametrize(
    "profit", [[5, 6, 7], {"c": 7, "a": 5, "b": 6, "z": 0}, pd.Series({"c": 7, "a": 5, "b": 6})]
)
def test_profits_come_by_position_or_by_id(profit):
    model = FIT.model(profit)
    assert list(model.profit) == [5, 6, 7]
    assert model.expected_profit(model.mask(["a", "b"])) == pytest.approx((5 + 6 * 6) / 8)


def test_a_missing_profit_is_named():
    with pytest.raises(InputError, match="lacks product 'b'"):
        FIT.model({"a": 1, "c": 1})


@pytest.mark.parametrize(
    ("result", "share"), [(CONDITIONAL, None), (CONDITIONAL, 1), (CONDITIONAL, 20), (FIT, 0.2)]
)
def test_market_share_is_needed_by_a_conditional_fit_and_by_no_other(result, share):
    with pytest.raises(InputError, match="market_share"):
        result.model([1, 1, 1], market_share=share)


def test_summary_survives_pickling():
    assert str(pickle.loads(pickle.dumps(FIT))).splitlines() == [
        "Products: 3",
        "Synergies: 2 (penalty 3.5)",
        "Cross-validated log loss: 1.2500 (plain MNL: 1.5000)",
        "",
        "source  target  boost  base weight  stability",
        "a       b          +4            2       100%",
        "c       a        -0.5            1        55%",
        "",
        "Warning: something is unknown",
    ]
    assert repr(FIT) == "<Fit: 3 products, 2 synergies, cross-validated log loss 1.2500>"
