"""The likelihood, its gradient and its stand-in, against direct sums and finite differences."""

import numpy as np
import pytest

from synmnl import ChoiceLog, InputError, Model
from synmnl._fit import likelihood as module
from synmnl._fit.likelihood import Likelihood
from synmnl._fit.objective import Objective

N = 6
SOURCE, TARGET = np.nonzero(~np.eye(N, dtype=bool))
both_kinds = pytest.mark.parametrize("conditional", [False, True])


def case(conditional):
    rng = np.random.default_rng(1)
    offered = rng.random((300, N)) < 0.6
    chosen = np.array([rng.choice([-1, *np.flatnonzero(row)]) for row in offered])
    offers = ChoiceLog(offered, chosen)._offers.informative(conditional=conditional)
    likelihood = Likelihood(offers, N, conditional=conditional)
    likelihood.add_pairs(SOURCE[:7], TARGET[:7])
    likelihood.add_pairs(SOURCE[7:], TARGET[7:])
    return likelihood, offered, chosen, rng


@both_kinds
def test_loss_is_that_of_the_models_own_probabilities(conditional):
    likelihood, offered, chosen, rng = case(conditional)
    weight, boost = rng.uniform(1, 2, N), rng.uniform(-0.2, 1, len(SOURCE))
    model = Model(np.ones(N), weight, (SOURCE, TARGET, boost))
    expected = 0.0
    for row, choice in zip(offered, chosen, strict=True):
        chance = model.purchase_probabilities(row)
        if choice >= 0:
            expected -= np.log(chance[choice] / (chance.sum() if conditional else 1))
        elif not conditional:
            expected -= np.log(1 - chance.sum())
    assert likelihood.losses(weight, boost).sum() == pytest.approx(expected, rel=1e-12)


@both_kinds
@pytest.mark.parametrize("pooled", [False, True])
def test_gradient_matches_finite_differences(conditional, pooled):
    likelihood, _, _, rng = case(conditional)
    objective = Objective(likelihood, np.arange(20), np.arange(10, 30), rng.random(30))
    point = rng.uniform(0.2, 1, N + 40)
    data = likelihood, likelihood.visits, likelihood.units
    if pooled:
        data = likelihood.pooled(*objective.parameters(point[::-1]), *data[1:])
    differences = [
        (objective.evaluate(point + step, *data)[0] - objective.evaluate(point - step, *data)[0])
        / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    assert objective.evaluate(point, *data)[1] == pytest.approx(differences, rel=1e-6, abs=1e-6)


@both_kinds
def test_stand_in_has_the_value_and_gradient_of_the_loss(conditional):
    likelihood, _, _, rng = case(conditional)
    objective = Objective(likelihood, np.arange(30), np.arange(30), rng.random(30))
    point = rng.uniform(0.2, 1, N + 60)
    counts = likelihood.visits, likelihood.units
    value, gradient = objective.evaluate(point, likelihood, *counts)
    pooled = objective.evaluate(point, *likelihood.pooled(*objective.parameters(point), *counts))
    assert pooled[0] == pytest.approx(value, rel=1e-12)
    assert pooled[1] == pytest.approx(gradient, rel=1e-9)


@pytest.mark.parametrize("advantage", [0, 10**6], ids=["sparse", "dense"])
def test_sums_over_all_pairs_equal_those_over_added_pairs(monkeypatch, advantage):
    monkeypatch.setattr(module, "_DENSE_ADVANTAGE", advantage)
    monkeypatch.setattr(module, "_CHUNK", 25)
    monkeypatch.setattr(module, "_DENSE_ROWS", 25)
    likelihood, _, _, rng = case(False)
    values = rng.random(len(likelihood.visits)), rng.random(len(likelihood.units))
    everything = likelihood.all_pair_sums(*values).reshape(N, N)
    assert everything[SOURCE, TARGET] == pytest.approx(likelihood.pair_sums(*values))


def test_too_many_pair_entries_are_refused(monkeypatch):
    monkeypatch.setattr(module, "MAX_PAIR_ENTRIES", 50)
    with pytest.raises(InputError, match="fewer candidates"):
        case(False)
