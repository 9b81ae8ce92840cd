"""The quick ways in: forests given as three columns, small plain solves, and contenders."""

import subprocess
import sys

import numpy as np
import pytest

import synmnl
from cases import SHAPES, assert_optimal, enumerate_all, family, random_models
from synmnl import InputError, Limit, Model, solve, solve_parametric
from synmnl._model import compiled
from synmnl._newton.methods import contenders
from synmnl.datasets import _families as families


def as_tree(edges, regime):
    shop = families.instance(edges, regime)
    links = np.r_[-1, shop.a], np.r_[0.0, shop.to_a], np.r_[0.0, shop.to_b]
    return Model.tree(shop.profit, shop.weight, *links)


@pytest.mark.parametrize("graph", ["path", "tree"])
@pytest.mark.parametrize("size", [2, 3, 9, 300, 600, 1025, 2100])
def test_columns_in_any_order_and_with_gaps_give_the_same_forest(isa, graph, size):
    rng = np.random.default_rng(size)
    whole = as_tree(getattr(families, graph)(size), "contested")
    count = len(whole.synergies[0])
    halves = np.roll(np.arange(count), count // 2)
    for rows in np.arange(count), halves, rng.permutation(count), rng.permutation(count)[::2]:
        model = Model(whole.profit, whole.weight, [each[rows] for each in whole.synergies])
        assert size < 10 or compiled(model).kind == graph
        weights = compiled(model).weights(offered := rng.random(size) < 0.6)
        assert model.expected_profit(offered) == pytest.approx(
            whole.profit @ weights / (1 + weights.sum())
        )
        assert np.array_equal(solve(model).offered, solve(model, method="bags").offered)
        halved = model.replace(boost=model.synergies[2] / 2)
        assert np.array_equal(solve(halved).offered, solve(halved, method="bags").offered)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ([0, 1, 0], [1, 2, 1], "synergy 2 repeats"),
        ([0, 1, 1], [1, 0, 0], "synergy 2 repeats"),
        ([0, 2], [1, 2], "lift itself"),
        ([0, -1], [1, 2], "source -1"),
        ([0, 1], [1, 2**32 + 2], "target 4294967298"),
    ],
)
def test_faults_in_what_looks_like_a_forest_are_named(source, target, message):
    with pytest.raises(InputError, match=message):
        Model([1, 1, 1], [1, 1, 1], (np.array(source), np.array(target), np.ones(len(source))))


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("parent", "other", "message"),
    [
        (3, 3, "lift itself"),
        (-1, -1, " -1, but"),
        (2**32, 2**32, " 4294967296, but"),
        (4, 4, "repeats"),
        (0, 1, None),
        (5, 5, None),
    ],
)
def test_rows_that_are_almost_a_listed_tree(reverse, parent, other, message):
    child, up = np.arange(1, 7), np.array([0, 0, parent, 3, 0, 1])
    down = np.where(child == 3, other, up)
    ends = (np.r_[child, down], np.r_[up, child])[:: -1 if reverse else 1]
    numbers = np.arange(7.0), np.ones(7), (*ends, np.linspace(-0.2, 3, 12))
    if message is None:
        assert_optimal(solve(model := Model(*numbers)), enumerate_all(model))
    else:
        with pytest.raises(InputError, match=message):
            Model(*numbers)


def test_a_forest_too_large_for_the_cache_equals_the_bag_dp_and_is_audited():
    model = as_tree(families.tree(2**19 + 70_001), "contested")
    (value, offered), (other, by_bags) = (
        solve_parametric(model, 4.5, method=m) for m in ("tree", "bags")
    )
    assert np.array_equal(offered, by_bags)
    assert value == pytest.approx(other, rel=1e-12)
    pins = {"include": range(0, len(model), 80), "exclude": range(5, len(model), 160)}
    parent = np.r_[-1, families.tree(len(model))[0]]
    parent[::1001] = -1
    forest = Model.tree(model.profit, model.weight, parent, *compiled(model).boosts)
    pinned = [solve(forest, method=each, **pins).offered for each in ("tree", "bags")]
    assert np.array_equal(*pinned)
    _, target, boost = model.synergies
    for product in 5, 2**19 + 7:
        weight = model.weight.copy()
        weight[product] = -0.999 * boost[target == product].clip(max=0).sum() - 1e-30
        with pytest.raises(InputError, match=f"product {product} has weight"):
            model.replace(weight=weight)


def test_gains_and_losses_that_cancel_in_a_tree_prove_nothing():
    """The only gain needs a loss of almost its size, which leaves the profit few digits."""
    numbers = [1e12, -1e12 + 1e-3, 0], [0, 1, 0]
    tree = Model.tree(*numbers, [-1, 0, 0], [0, 1, 0], [0, 0, 0])
    path = Model.path(*numbers, [1, 0], [0, 0])
    assert solve(tree).status == solve(path).status == "gap"


@pytest.mark.parametrize("graph", ["path", "tree"])
def test_a_small_plain_solve_is_the_full_one_in_few_steps(isa, graph):
    for seed, regime in enumerate(["retail", "contested"] * 5):
        model = family(getattr(families, graph)(200), regime, seed)
        quick, full = solve(model), solve(model, time_limit=100, start=np.zeros(200, bool))
        assert (quick.expected_profit, quick.status) == (full.expected_profit, "optimal")
        assert quick.iterations < full.iterations


@pytest.mark.parametrize("shape", SHAPES)
def test_contenders_hold_an_optimum(shape, monkeypatch):
    monkeypatch.setattr("synmnl._newton.prepared.MOST_PLACES", -1)
    monkeypatch.setattr(contenders, "_LEAST", 0)
    monkeypatch.setattr(contenders, "_MOST_SHARE", 1)
    sizes, part = [], contenders._part
    monkeypatch.setattr(contenders, "_part", lambda s: sizes.append((found := part(s))[0]) or found)
    for rng, model in random_models(120, shape, seed=5, most=11):
        profit = model.profit * rng.lognormal(0, 2, len(model))
        model = model.replace(profit=profit, no_purchase=model.no_purchase * rng.choice([1, 100]))
        table, most = enumerate_all(model), int(rng.integers(1, 3))
        out = np.flatnonzero(rng.random(len(model)) < 0.1).tolist()
        solution = solve(model, max_products=most, exclude=out)
        assert_optimal(
            solution, table, (table.offered.sum(1) <= most) & ~table.offered[:, out].any(1)
        )
        assert solution.expected_profit == model.expected_profit(solution.offered)
    assert sum(each is not None for each in sizes) > 10


@pytest.mark.parametrize("edges", [families.tree(12_000), families.sparse(12_000, 4)])
def test_a_large_size_limit_equals_the_same_as_a_total(edges):
    model = family(edges, "retail")
    total = solve(model, constraints=[Limit(np.ones(len(model)), at_most=40)])
    assert np.array_equal(solve(model, max_products=40).offered, total.offered)
    priced = [
        synmnl.solve_prices(model, price=9, sensitivity=0.3, **rule).expected_profit
        for rule in (
            {"max_products": 40},
            {"constraints": [Limit(np.ones(len(model)), at_most=40)]},
        )
    ]
    assert priced[0] == pytest.approx(priced[1], rel=1e-9)


def test_a_long_grid_is_seen_to_be_thin():
    model = family(families.grid(4, 2000), "contested")
    assert solve(model).method == "bags"


def test_threads_may_build_the_first_models_and_outlive_the_main_one():
    code = """
import threading, numpy as np, synmnl
together = threading.Barrier(8)
def work():
    together.wait()
    model = synmnl.Model(np.ones(3), np.ones(3))
    threading.main_thread().join()
    batch = synmnl.solve_batch(model, no_purchase=[1, 3], min_products=1, threads=2)
    print(f"{batch.expected_profit[1]};", end="")
for _ in range(8):
    threading.Thread(target=work).start()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.stdout == "0.5;" * 8, done.stderr
