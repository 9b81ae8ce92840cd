"""Packs, good weeks, promotions and seasons do not pass for synergy."""

import numpy as np
import pytest
from bench.logs import shop_log

from synmnl import ChoiceLog, Model, fit, solve
from synmnl.datasets import synthetic

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(model, seed, penalty=None, **shape):
    log = ChoiceLog.from_frame(shop_log(model, seed, **shape))
    return fit(log, penalty=penalty, resamples=0, folds=2, starts=1)


def pairs(model):
    ids = model.products
    return {(ids[one], ids[other]) for one, other in zip(*model.synergies[:2], strict=True)}


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"stores": 1, "spell": 1},
        {"visits": 4000},
        {"chain": True},
        {"seasons": 0.5, "stores": 1, "spell": 26},
        {"seasons": 0.5, "chain": True, "spell": 12},
    ],
    ids=str,
)
def test_18_of_20_logs_without_synergy_show_none(shape):
    trees = (synthetic("tree", 15, seed=seed) for seed in range(20))
    fits = (fitted(Model(tree.profit, tree.weight), k, **shape) for k, tree in enumerate(trees))
    assert sum(len(each.stability) == 0 for each in fits) >= 18


def test_true_synergies_show_through_the_noise():
    found, true, earned = 0, 0, []
    for seed in range(4):
        tree = synthetic("tree", 30, seed=seed)
        truth = tree.replace(boost=4 * tree.synergies[2])
        result = fitted(truth, seed, packs=False, spell=1)
        found, true = found + len(pairs(result)), true + len(pairs(result) & pairs(truth))
        offered = solve(result.model(truth.profit)).offered
        earned.append(truth.expected_profit(offered) / solve(truth).expected_profit)
    assert true >= max(0.9 * found, 150)
    assert np.mean(earned) >= 0.99


@pytest.mark.parametrize("pack", [12, 1000])
def test_packs_are_no_more_evidence_than_singles(pack):
    rng = np.random.default_rng(0)
    offered = rng.random((300, 8)) < 0.7
    units = rng.poisson(rng.uniform(1, 9, 8), offered.shape) * offered
    for size in 1, pack:
        assert not len(fit(ChoiceLog.from_totals(offered, size * units), penalty=4).stability)


def test_a_penalty_lets_in_as_many_false_pairs_as_it_says():
    """Two standard errors are passed by 2.3% of pairs, and the noise is measured with caution."""
    tree = synthetic("tree", 40)
    result = fitted(Model(tree.profit, tree.weight), 0, penalty=2, spell=1, stores=1, weeks=300)
    assert 0.005 < len(result.stability) / (40 * 39) < 0.035


def test_few_periods_are_said_to_be_few():
    log = ChoiceLog.from_totals([[1, 0], [1, 1], [0, 1]], [[90, 0], [200, 9], [0, 9]], [999] * 3)
    result = fit(log)
    assert not len(result.stability)
    assert "with only 3 periods" in result.warnings[0]
