"""Scenario batches, in lanes and one at a time."""

import threading
from contextlib import nullcontext

import numpy as np
import pytest

import synmnl
from cases import SHAPES, enumerate_all, family, random_models, random_pins, row_of
from forcing import tuned
from running import ctrl_c_after
from synmnl import InputError, Model, solve_batch
from synmnl._variants.batch import api as batch_module
from synmnl._variants.batch.apart import apart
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


@pytest.mark.parametrize("graph", ["path", "tree"])
@pytest.mark.parametrize("pins", [{}, {"include": [3, 50], "exclude": [4]}])
def test_many_unlike_scenarios_of_a_renumbered_forest(isa, graph, pins):
    rng, size, count = np.random.default_rng(1), 61, 2500
    shop = families.instance(getattr(families, graph)(size), "contested")
    kept = np.tile(rng.random(size - 1) < 0.9, 2)
    source, target, boost = (each[kept] for each in shop.synergies())
    order = rng.permutation(size)
    place = np.argsort(order)
    model = Model(shop.profit[order], shop.weight[order], (place[source], place[target], boost))
    profit = model.profit * rng.uniform(0.2, 2, (count, size)) * rng.lognormal(0, 3, (count, 1))
    profit[::7] *= -1
    outside = rng.lognormal(0, 2, count)
    batch, alone = (
        solve_batch(model, profit=profit, no_purchase=outside, **pins, threads=each)
        for each in (3, 1)
    )
    assert set(batch.status) == {"optimal"}
    assert np.array_equal(batch.offered, alone.offered)
    for row in range(0, count, 41):
        own = model.replace(profit=profit[row], no_purchase=outside[row])
        best = synmnl.solve(own, method="bags", **pins)
        assert np.array_equal(batch.offered[row], best.offered)
        assert batch.expected_profit[row] == pytest.approx(best.expected_profit, rel=1e-12)


@pytest.mark.parametrize("bad", [[2], [5], [1, 5], [5, 9]])
@pytest.mark.parametrize("options", [{}, {"exclude": [0]}, {"max_products": 1}, {"gap": 0.1}])
def test_the_first_bad_scenario_is_named_on_every_route(bad, options):
    weight = np.ones((10, 2))
    weight[bad, 1] = np.inf
    with pytest.raises(InputError, match=f"scenario {bad[0]}: product 1 has weight inf"):
        solve_batch(Model([1, 1], [1, 1], ([0], [1], [-0.5])), weight=weight, **options)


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


@pytest.mark.parametrize("shape", SHAPES)
def test_scenarios_under_a_size_limit_equal_enumeration(isa, shape, monkeypatch):
    alone = []
    monkeypatch.setattr(
        batch_module, "apart", lambda s, rows, *rest: alone.extend(rows) or apart(s, rows, *rest)
    )
    for rng, model in random_models(60, shape, seed=11, most=11):
        masks, most = enumerate_all(model).offered, int(rng.integers(len(model) + 1))
        pins, allowed = random_pins(rng, masks)
        if not (allowed := allowed & (masks.sum(axis=1) <= most)).any():
            continue
        profit = model.profit * rng.integers(-1, 4, (8, len(model)))
        with tuned() if len(model) % 2 else nullcontext():  # either kernel for a size limit
            batch = solve_batch(model, profit=profit, max_products=most, **pins)
        for row, offered in zip(profit, batch.offered, strict=True):
            profits = enumerate_all(model.replace(profit=row)).profit
            assert allowed[row_of(offered)]
            assert profits[row_of(offered)] == pytest.approx(
                profits[allowed].max(), rel=1e-9, abs=1e-300
            )
    assert len(alone) < 100  # the kernel did most


@pytest.mark.parametrize("rules", [{}, {"max_products": 12}, {"min_products": 50}])
@pytest.mark.parametrize(("regime", "degree"), [("retail", 8), ("contested", 3), ("contested", 12)])
def test_wide_batches_equal_single_solves_on_any_number_of_threads(regime, degree, rules):
    size = 30 if degree > 8 else 70
    model = family(families.sparse(size, degree), regime)
    rules = {name: min(count, size - 5) for name, count in rules.items()}
    profit = model.profit * np.random.default_rng(0).uniform(0.8, 1.2, (4, len(model)))
    one, three = (solve_batch(model, profit=profit, **rules, threads=each) for each in (1, 3))
    singles = [synmnl.solve(model.replace(profit=row), **rules).expected_profit for row in profit]
    assert one.expected_profit == pytest.approx(singles, rel=1e-9)
    assert set(one.status) == {"optimal"}
    assert np.array_equal(one.offered, three.offered)


def test_ctrl_c_stops_the_threads_of_a_batch():
    hard = synmnl.datasets.synthetic("sparse", 600, degree=30, regime="contested")
    with ctrl_c_after(0.5), pytest.raises(KeyboardInterrupt):
        solve_batch(hard, no_purchase=[1, 2, 3], time_limit=1e4, threads=2)
    assert not [each for each in threading.enumerate() if each.name.startswith("synmnl_")]


@pytest.mark.parametrize("size", [3, 300, 3000, 30_000])
@pytest.mark.parametrize("weight", [1.0, 3.0, 7.0])
def test_products_that_earn_just_the_optimum_stay_out(size, weight):
    profit, none = np.tile([1.0, 2, 3], size // 3), np.zeros(size - 1)
    model = Model.path(profit, np.full(size, weight), none, none, no_purchase=size * weight / 6)
    batch = solve_batch(model)
    assert batch.expected_profit[0] == pytest.approx(2)
    assert np.array_equal(batch.offered[0], profit == 3)
