"""Logs from arrays: what is kept, what is merged and what is refused."""

import pickle
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy import sparse

from synmnl import ChoiceLog, InputError
from synmnl_retail.fit.samples import Observations
from synmnl_retail.io.logs import offers as module

OFFERED = np.array([[1, 1, 0], [0, 1, 1], [1, 1, 0], [1, 1, 0]], bool)
CHOSEN = [0, 2, -1, 0]
ROWS = [(0, "a", 2, 3), (0, "b", 0, 3), (1, "b", 0, 1), (1, "c", 1, 1)]


def tally(offers):
    """Visits by offer set and choice."""
    sets = [tuple(each) for each in np.split(offers.product, offers.start[1:-1])]
    counts = Counter()
    for each, idle in zip(sets, offers.visits - offers.purchases, strict=True):
        counts[each, -1] += idle
    for row, product, units in zip(offers.sale_set, offers.sale_product, offers.units, strict=True):
        counts[sets[row], product] += units
    return +counts


def random_visits():
    rng = np.random.default_rng(0)
    offered = rng.random((2000, 5)) < 0.7
    offered[:20] = False
    chosen = [rng.choice([-1, *np.flatnonzero(row)]) for row in offered]
    expected = Counter(zip((tuple(np.flatnonzero(row)) for row in offered), chosen, strict=True))
    return offered, chosen, expected


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, sparse.csc_array])
def test_equal_offer_sets_are_merged(form):
    log = ChoiceLog(form(OFFERED), CHOSEN, products=["a", "b", "c"])
    assert log.to_frame().rows() == ROWS
    assert repr(log) == "<ChoiceLog: 4 visits, 3 purchases, 3 products, 2 offer sets>"
    assert pickle.loads(pickle.dumps(log)).to_frame().rows() == ROWS


def test_counts_and_totals_give_the_same_log_as_single_visits():
    ids = ["a", "b", "c"]
    counted = ChoiceLog(OFFERED, [0, 2, -1, 1], count=[2, 1, 1, 0], products=ids)
    totals = ChoiceLog.from_totals(OFFERED[:2], [[2, 0, 0], [0, 0, 1]], [3, 1], products=ids)
    assert counted.to_frame().rows() == totals.to_frame().rows() == ROWS


def test_totals_without_visitors_count_only_buyers():
    assert ChoiceLog.from_totals(OFFERED[:2], [[2, 5, 0], [0, 0, 1]]).visits == 8


def test_merging_keeps_every_visit():
    offered, chosen, expected = random_visits()
    offers = ChoiceLog(offered, chosen)._offers
    assert tally(offers) == expected
    assert len(offers.visits) == len(np.unique(offered, axis=0))


def test_sets_with_equal_hashes_stay_apart(monkeypatch):
    monkeypatch.setattr(module, "tags", lambda count: np.arange(count, dtype=np.uint64))
    offered, chosen, expected = random_visits()
    assert tally(ChoiceLog(offered, chosen)._offers) == expected


def test_folds_share_out_every_visit_once():
    offered, chosen, _ = random_visits()
    sales = Observations(ChoiceLog(offered, chosen)._offers, 5, conditional=False)
    folds = list(sales.folds(4, np.random.default_rng(0)))
    for k, whole in enumerate(sales.whole):
        assert np.array_equal(sum(held[k] for _, held in folds), whole)
        assert all(np.array_equal(kept[k] + held[k], whole) for kept, held in folds)
    assert all(400 < held.visits.sum() < 600 for _, held in folds)


def test_periods_are_held_out_and_resampled_whole():
    units = np.arange(1, 41).reshape(20, 2)
    sales = Observations(
        ChoiceLog.from_totals(units > 0, units, [99] * 20)._offers, 2, conditional=False
    )
    rng = np.random.default_rng(0)
    for sample in sales.resample(rng), next(sales.folds(5, rng))[1]:
        copies = sample.visits / 99
        assert 0 in copies
        assert np.array_equal(sample.units, (units * copies.round()[:, None]).ravel())


@pytest.mark.parametrize(
    ("offered", "chosen", "options", "message"),
    [
        (OFFERED, [0, 0, -1, 0], {}, "visit 1 sells product 0, which it does not offer"),
        (OFFERED, [0, 2, -1, 2], {}, "visit 3 sells product 2"),
        (OFFERED, [0, 3, -1, 0], {}, "visit 1: chosen must be a whole number from -1 to 2"),
        (OFFERED, [0, 2, -2, 0], {}, "visit 2: chosen"),
        (OFFERED, [0, 2, np.nan, 0], {}, "visit 2: chosen"),
        (OFFERED, [0, 2], {}, "each of the 4 visits"),
        (OFFERED, [True, True, False, True], {}, "type bool"),
        (OFFERED, list("acab"), {}, "chosen must be an array of numbers"),
        (OFFERED, CHOSEN, {"count": [1, 1.5, 1, 1]}, "visit 1: count"),
        (OFFERED, CHOSEN, {"products": ["a", "b"]}, "2 ids for 3 products"),
        (OFFERED * 2, CHOSEN, {}, "mask of 0 and 1, but row 0 holds 2"),
        (OFFERED[0], [0], {}, "two dimensions"),
        ([[0, 1], [1]], [1, 0], {}, "offered must be an array"),
        (OFFERED[:0], [], {}, "no visits"),
    ],
)
def test_bad_visits_are_named(offered, chosen, options, message):
    with pytest.raises(InputError, match=message):
        ChoiceLog(offered, chosen, **options)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ([[1, 0, 0], [1, 0, 0]], "period 1 sells product 0, which it does not offer"),
        ([[1, 0, 0], [0, 3, 3]], "period 1 sells 6 units to 5 visitors"),
        ([[1, -1, 0], [0, 0, 0]], "period 0: units of product 1"),
        ([[1, 0, 0]], "units has shape"),
    ],
)
def test_bad_totals_are_named(units, message):
    with pytest.raises(InputError, match=message):
        ChoiceLog.from_totals(OFFERED[:2], units, [5, 5])


def test_logs_need_no_scipy_and_fit_says_how_to_get_it(tmp_path):
    (tmp_path / "log.csv").write_text("visit,product,chosen\n1,a,1\n2,a,0\n")
    script = """
import sys
sys.modules["scipy"] = None
import synmnl, synmnl.datasets
synmnl.datasets.simulate(synmnl.datasets.demo(), 10)
try:
    synmnl.fit(synmnl.read_choices("log.csv"))
except ImportError as error:
    print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "synmnl[fit]" in done.stdout
