"""The assortment that ignores synergy."""

import numpy as np
import pytest

import synmnl
from cases import enumerate_all, random_models
from synmnl._newton import Effort
from synmnl._variants import baseline as module
from synmnl_retail.explain.comparison import baseline


@pytest.mark.parametrize("many", [0, module._MANY])
def test_it_is_best_without_synergy_and_priced_with_it(monkeypatch, many):
    monkeypatch.setattr(module, "_MANY", many)
    for rng, model in random_models(100, most=8):
        most, excluded = int(rng.integers(len(model) + 1)), [0] * (rng.random() < 0.2)
        found = baseline(synmnl.solve(model, max_products=most, exclude=excluded), Effort())
        blind = enumerate_all(
            synmnl.Model(model.profit, model.weight, no_purchase=model.no_purchase)
        )
        allowed = (blind.offered.sum(1) <= most) & ~blind.offered[:, excluded].any(1)
        row = found.offered @ (1 << np.arange(len(model)))
        assert allowed[row]
        assert blind.profit[row] == pytest.approx(blind.profit[allowed].max(), rel=1e-9, abs=0)
        assert found.expected_profit == pytest.approx(enumerate_all(model).profit[row])


@pytest.mark.parametrize("seconds", [-1, 1e-9])
def test_there_is_none_when_time_runs_out(seconds):
    solution = synmnl.solve(synmnl.datasets.demo(), constraints=[synmnl.Limit("space", at_most=9)])
    assert baseline(solution, Effort(seconds)) is None
