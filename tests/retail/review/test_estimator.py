"""`fit` and `review` choose the same estimator for a log."""

import warnings

import numpy as np
import polars as pl
import pytest

import synmnl
from synmnl.datasets import demo
from synmnl_retail.datasets import demo_sales
from synmnl_retail.fit import demand_of, fit_chain, share_for
from synmnl_retail.review import side_effects

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHOP = demo()
PROFIT = dict(zip(SHOP.products, SHOP.profit, strict=True))


def logged(folder, stores, counted):
    sales = pl.DataFrame(demo_sales()).filter(pl.col("store").is_in(["Bath", "Ely"][:stores]))
    (sales if counted else sales.drop("visitors")).write_csv(folder / "sales.csv")
    return synmnl.read_choices(folder / "sales.csv")


@pytest.mark.parametrize(
    ("stores", "counted", "options", "share", "is_chain"),
    [
        (1, True, {}, None, False),
        (1, False, {}, None, False),
        (1, False, {}, 0.4, False),
        (1, False, {"transfer": 0.3}, None, True),
        (2, False, {}, None, True),
    ],
)
def test_a_review_rests_on_the_same_fit(tmp_path, stores, counted, options, share, is_chain):
    log = logged(tmp_path, stores, counted)
    alone = synmnl.fit(log, **options)
    within = synmnl.review(log, PROFIT, market_share=share, **options).fit
    assert (demand_of(alone) is not None) == (demand_of(within) is not None) == is_chain
    np.testing.assert_array_equal(within.weight, alone.weight)
    np.testing.assert_array_equal(within.synergies, alone.synergies)
    if share is None:
        assert within.transfer == alone.transfer


def test_an_estimated_market_share_gives_a_wider_interval_than_a_known_one(tmp_path, monkeypatch):
    # A known share also brings a shop's larger side effects, which are not compared here.
    monkeypatch.setattr(side_effects, "_IN_A_SHOP", side_effects._IN_A_CHAIN)
    log, proposal = logged(tmp_path, 1, False), SHOP.products[:4]
    estimated = synmnl.review(log, PROFIT, proposal=proposal)
    share = share_for(estimated.fit.weight, estimated.fit.transfer)
    known = synmnl.review(log, PROFIT, proposal=proposal, market_share=share)
    assert estimated.solution.expected_profit == pytest.approx(known.solution.expected_profit)
    assert np.ptp(estimated.gain_interval) > np.ptp(known.gain_interval)


def test_a_review_leaves_the_warning_filters_alone(tmp_path, monkeypatch):
    """Even a change that is undone is not safe, as another thread may save it and put it back."""
    log, before, seen = logged(tmp_path, 2, False), warnings.filters, []

    def watched(*arguments, **options):
        seen.append(warnings.filters is before and list(before) == contents)
        return fit_chain(*arguments, **options)

    synmnl.review(log, PROFIT, max_products=4)  # so that SciPy has added its own filters
    contents = list(before)
    monkeypatch.setattr("synmnl_retail.review.backtest.fit_chain", watched)
    synmnl.review(log, PROFIT, max_products=4)
    assert seen
    assert all(seen)
