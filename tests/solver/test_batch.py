"""Scenario batches, in lanes and one at a time."""

import numpy as np
import pytest

import synmnl
from cases import SHAPES, enumerate_all, family, random_models, random_pins, row_of
from synmnl import InputError, Model, solve_batch
from synmnl.datasets import _families as families


@pytest.mark.parametrize("shape", SHAPES)
def test_every_scenario_equals_enumeration(isa, shape):
    for rng, model in random_models(40, shape, seed=10):
        count, n = rng.integers(1, 20), len(model)
        numbers = {
            "profit": model.profit * rng.integers(-1, 4, (count, n)),
            "weight": model.weight * rng.integers(1, 3, (count, n)),
            "no_purchase": model.no_purchase * 2.0 ** rng.integers(-3, 4, count),
        }
        numbers.pop(rng.choice([*numbers, "none"]), None)
        pins, allowed = random_pins(rng, enumerate_all(model).offered)
        batch = solve_batch(model, **numbers, **pins)
        assert batch.offered.shape == (count, n)
        assert set(batch.status) == {"optimal"}
        for row in range(count):
            profits = enumerate_all(model.replace(**{k: v[row] for k, v in numbers.items()})).profit
            best = pytest.approx(profits[allowed].max(), rel=1e-9, abs=1e-300)
            assert allowed[row_of(batch.offered[row])]
            assert profits[row_of(batch.offered[row])] == best
            assert batch.expected_profit[row] == best


@pytest.mark.parametrize("rules", [{}, {"max_products": 30}])
@pytest.mark.parametrize("edges", [families.path(203), families.tree(203)])
def test_larger_batches_equal_single_solves(isa, edges, rules):
    model = family(edges, "retail")
    profit = model.profit * np.random.default_rng(0).uniform(0.5, 1.5, (5 if rules else 99, 203))
    batch = solve_batch(model, profit=profit, **rules)
    for row, offered in zip(profit, batch.offered, strict=True):
        assert np.array_equal(offered, synmnl.solve(model.replace(profit=row), **rules).offered)


def test_empty_batches_and_catalogues():
    assert solve_batch(Model([1], [1]), profit=np.empty((0, 1))).offered.shape == (0, 1)
    assert solve_batch(Model([], []), no_purchase=[1, 2]).expected_profit.tolist() == [0, 0]


def test_a_batch_as_a_table():
    frame = solve_batch(Model([3, 1], [1, 1]), no_purchase=[1, 6]).to_frame()
    assert frame["expected_profit"].to_list() == pytest.approx([1.5, 0.5])
    assert frame["products_offered"].to_list() == [1, 2]


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"profit": [[1, 1], [1, np.nan]]}, "scenario 1: product 1 has profit nan"),
        ({"weight": [[1, 1], [1, 1], [1, 0.4]]}, "scenario 2: product 1 .* negative boosts"),
        ({"no_purchase": [1, 0]}, "scenario 1: no_purchase"),
        ({"profit": [[1, 1e308]]}, "scenario 0: .* overflow"),
        ({"profit": [[1, 1, 1]]}, r"profit has shape \(1, 3\)"),
        ({"profit": [[1, 1]], "no_purchase": [1, 2]}, "profit has 1, no_purchase has 2"),
    ],
)
def test_a_bad_scenario_is_named(numbers, message):
    with pytest.raises(InputError, match=message):
        solve_batch(Model([1, 1], [1, 1], ([0], [1], [-0.5])), **numbers)
