"""What is inferred of the shelf where rows are missing."""

import pickle

import numpy as np
import polars as pl
import pytest

from synmnl import ChoiceLog
from synmnl_retail.io.logs import records_of

pytestmark = pytest.mark.filterwarnings("ignore::synmnl._common.Notice")
STORES, WEEKS = 20, 52


def export(units, till=False):
    """Rows for the sales of a stores x weeks x products array."""
    store, week, product = np.nonzero(units)
    frame = pl.DataFrame(
        {"store": store, "week": week, "product": product, "units": units[units > 0]}
    )
    return frame.with_row_index("receipt") if till else frame


def shelf(frame, **options):
    offers, ids, facts = records_of(ChoiceLog.from_frame(frame, **options))
    offered, sets = np.zeros((STORES, WEEKS, max(ids.values) + 1), bool), offers.entry_set
    store, week = np.array(facts.stores)[offers.store], np.array(facts.times, int)[offers.time]
    offered[store[sets], week[sets], np.array(ids.values)[offers.product]] = True
    return offered


def sales(*rates):
    """The first product sells every week, so that no period is missing."""
    return np.random.default_rng(0).poisson([50, *rates], (STORES, WEEKS, 1 + len(rates)))


@pytest.mark.parametrize("pack", [1, 12])
def test_slow_sellers_stay_on_the_shelf(pack):
    assert shelf(export(pack * sales(0.05, 0.3, 1, 3))).mean() > 0.99


def test_unlikely_runs_are_off_the_shelf():
    stocked = np.ones((STORES, WEEKS, 4), bool)
    stocked[0, 7, 1] = stocked[1, :30, 1] = stocked[2, 40:, 2] = stocked[3, 10:25, 2] = False
    stocked[5:, :, 3] = False
    found = shelf(export(sales(40, 6, 6) * stocked))
    assert not found[~stocked].any()
    assert found[stocked].mean() > 0.998


@pytest.mark.parametrize(("till", "units"), [(False, 2), (True, 20)])
def test_a_product_that_sold_once_is_no_best_seller(till, units):
    sold = sales(0)
    sold[3, 20, 1] = units
    assert shelf(export(sold, till)).all()


def test_a_slow_seller_that_left_every_store_is_noticed():
    sold = sales(0.1)
    sold[:, 26:, 1] = 0
    found = shelf(export(sold))[..., 1]
    assert found[:, :24].mean() > 0.95
    assert not found[:, 26:].any()


def test_what_the_log_or_the_user_says_wins():
    sold = sales(0.5)
    frame, zero = export(sold), {"store": 0, "week": 0, "product": 2, "units": 0}
    assert np.array_equal(shelf(frame, shelf="listed"), sold > 0)
    assert np.array_equal(shelf(frame.with_columns(offered=1)), sold > 0)
    zeros = pl.DataFrame([zero | {"week": week} for week in range(WEEKS)])
    assert np.array_equal(shelf(pl.concat([frame, zeros]))[..., :2], sold > 0)
    assert shelf(pl.concat([frame, zeros[:1]]))[..., :2].mean() > 0.99  # a stray one says nothing


def test_stores_and_periods_keep_their_names():
    dates = ["2026-03-11", "2026-03-04", "2026-03-03"]
    frame = pl.DataFrame(
        {"store": ["York", "Ely", "york"], "date": dates, "product": "a", "units": 1}
    )
    facts = records_of(pickle.loads(pickle.dumps(ChoiceLog.from_frame(frame, period="week")))).facts
    assert (facts.stores, facts.period_days) == (("York", "Ely"), 7)
    assert facts.times == ("2026-03-02", "2026-03-09")


def test_runs_of_zeros_follow_the_same_rule_as_missing_rows():
    sold = sales(0.1, 6, 6)
    sold[:, 30:, 2] = sold[:5, :, 3] = 0
    store, week, product = np.indices(sold.shape).reshape(3, -1)
    grid = pl.DataFrame({"store": store, "week": week, "product": product, "units": sold.ravel()})
    assert np.array_equal(shelf(grid, shelf="inferred"), shelf(export(sold)))
    with pytest.warns(UserWarning, match="--shelf inferred"):
        assert shelf(grid).all()
    assert shelf(grid, shelf="listed").all()
