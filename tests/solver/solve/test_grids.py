"""First levels from grids, the bounds that a long path takes from them, and models from arrays."""

import pickle

import numpy as np
import pytest

import synmnl
from synmnl import InputError, Model, _core, solve, solve_parametric
from synmnl._common import new_context
from synmnl._model import compiled
from synmnl._newton.methods import dp
from synmnl._newton.progress import Interrupted
from synmnl.datasets import _families as families


def numbers_of(kind, size, seed=0):
    rng = np.random.default_rng(seed)
    if kind in ("retail", "contested"):
        shop = families.instance(families.path(size), kind, seed)
        return shop.profit, shop.weight, shop.to_a, shop.to_b
    profit, weight, boost = np.ones(size), np.full(size, 2 / size), np.full(size - 1, -1 / size)
    if kind == "rivals":  # one end decides all, so every guess of a carry can be wrong
        profit[rng.choice([0, -1])] = 1.25
    elif kind == "slope":  # the sample's runs are unlike each other
        profit = np.linspace(-1, 3, size) ** 3
    elif kind == "spikes":  # the sample misses what matters
        profit[rng.integers(size, size=3)] = size
    else:
        profit = rng.normal(0, 1, size) * 10.0 ** rng.integers(-6, 7, size)
        weight = weight * 10.0 ** rng.integers(0, 5, size)
    return profit, weight, boost, boost


KINDS = ["retail", "contested", "rivals", "slope", "spikes", "wild"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [2049, 8192, 8193, 8200, 30_001])
def test_a_grids_bounds_hold_and_prove_the_optimum(isa, kind, size):
    model = Model.path(*numbers_of(kind, size, size))
    _, bounds = compiled(model).kernel.guess(1.0, new_context())
    assert bounds
    for level, excess in bounds:
        exact = solve_parametric(model, level, method="tree")[0] - level
        assert excess > exact
        assert kind not in ("retail", "contested") or excess < exact + 1e-7
    quick, stepped = solve(model), solve(model, method="tree", start=np.zeros(size, bool))
    assert quick.status == stepped.status == "optimal"
    assert quick.expected_profit == model.expected_profit(quick.offered)
    assert quick.expected_profit == pytest.approx(stepped.expected_profit, rel=1e-9)
    assert quick.upper_bound >= stepped.expected_profit * (1 - 1e-13)


# From 2^20 products on, the first grid is taken while the numbers are checked.
SURVEYED = 2**20 + 77


@pytest.mark.parametrize("kind", KINDS)
def test_the_bounds_of_a_grid_taken_during_the_check_hold(kind):
    model = Model.path(*numbers_of(kind, SURVEYED), no_purchase=0.7)
    for no_purchase in 0.7, 3.0:  # the second cannot use that grid
        _, bounds = compiled(model).kernel.guess(no_purchase, new_context())
        assert bounds
        for level, excess in bounds:
            exact = solve_parametric(model, level, method="tree")[0] - no_purchase * level
            assert excess > exact
    quick, stepped = solve(model), solve(model, method="tree")
    assert quick.status == stepped.status == "optimal"
    assert quick.expected_profit == pytest.approx(stepped.expected_profit, rel=1e-9)


@pytest.mark.parametrize("product", [0, 8191, 8192, 500_000, SURVEYED - 1])
@pytest.mark.parametrize(("column", "value"), [(0, np.nan), (0, np.inf), (1, -1.0)])
def test_a_check_that_takes_a_grid_still_names_the_bad_product(product, column, value):
    numbers = numbers_of("slope", SURVEYED)
    numbers[column][product] = value
    with pytest.raises(InputError) as refusal:
        Model.path(*numbers)
    assert refusal.value.product == product


@pytest.mark.parametrize("size", [300_000, SURVEYED])
@pytest.mark.parametrize("regime", ["retail", "contested"])
def test_a_long_path_takes_one_step_and_the_same_on_any_machine(regime, size, monkeypatch):
    numbers, found = numbers_of(regime, size), set()
    for isa in _core.instruction_sets():
        monkeypatch.setenv("SYNMNL_ISA", isa)
        for threads in 1, 3:
            best = solve(Model.path(*numbers), threads=threads)
            found.add((best.offered.tobytes(), best.expected_profit, best.iterations))
    ((_, profit, steps),) = found
    assert steps == 1
    assert profit == pytest.approx(
        solve(Model.path(*numbers), method="path").expected_profit, rel=1e-9
    )


def test_ctrl_c_in_the_first_step_leaves_the_best_so_far(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    model = Model.path(*numbers_of("retail", 3000))
    best = solve(model).expected_profit
    monkeypatch.setattr(dp, "step_of", interrupted)
    with pytest.raises(Interrupted) as stop:
        solve(model)
    left = stop.value.solution
    assert (left.status, left.products) == ("interrupted", [])
    assert best <= left.upper_bound < 1.01 * best


GRAPHS = ["path", "tree", "path listed", "tree listed", "path shuffled", "tree shuffled"]


def from_columns(profit, weight, *columns, **options):
    return Model(profit, weight, columns, **options)


def arrays_of(graph):
    shop = families.instance(getattr(families, graph.split()[0])(40), "contested")
    if " " in graph:
        rows = np.random.default_rng(0).permutation(78) if "shuffled" in graph else np.arange(78)
        columns = [each[rows] for each in shop.synergies()]
        return from_columns, [shop.profit, shop.weight, *columns]
    if graph == "path":
        return Model.path, [shop.profit, shop.weight, shop.to_a, shop.to_b]
    links = np.r_[-1, shop.a], np.r_[0.0, shop.to_a], np.r_[0.0, shop.to_b]
    return Model.tree, [shop.profit, shop.weight, *links]


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_model_from_arrays_is_the_same_as_one_from_lists(graph):
    build, arrays = arrays_of(graph)
    whole = build(*(each.tolist() for each in arrays), no_purchase=2)
    uses = [
        repr,
        lambda model: pickle.loads(pickle.dumps(model)).synergies[2].tolist(),
        lambda model: (list(model.products), dict(model.attributes), model.no_purchase),
        lambda model: solve(model).to_frame().rows(),
        lambda model: solve(model, max_products=5, include=[3]).products,
        lambda model: solve(model.replace(boost=model.synergies[2] / 2)).products,
        lambda model: synmnl.solve_batch(model, no_purchase=[1, 9]).offered.tolist(),
        lambda model: synmnl.solve_prices(model, price=20, sensitivity=0.2).price.tolist(),
    ]
    for use in uses:
        assert use(build(*arrays, no_purchase=2)) == use(whole)


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_model_from_arrays_copies_or_borrows_and_refuses_what_others_do(graph):
    build, arrays = arrays_of(graph)
    assert np.shares_memory(build(*arrays, copy=False).weight, arrays[1])
    model = build(*arrays)
    before = solve(model).products, [each.tolist() for each in model.synergies]
    assert not model.profit.flags.writeable
    for at, each in enumerate(arrays):
        spoilt = each.copy()
        spoilt[7] = 99 if each.dtype.kind == "i" else np.nan
        for bad in spoilt, each[1:], each[None]:
            given = [*arrays[:at], bad, *arrays[at + 1 :]]
            with pytest.raises(InputError) as slow:
                build(*given, products=range(len(given[0])))
            with pytest.raises(InputError) as quick:
                build(*given)
            assert str(quick.value) == str(slow.value)
    with pytest.raises(InputError, match="no_purchase must be positive"):
        build(*arrays, no_purchase=0)
    for each in arrays:
        each[:] = 0
    assert (solve(model).products, [each.tolist() for each in model.synergies]) == before


def test_copy_takes_anything_with_a_truth_value():
    profit, one = np.ones(2), np.ones(1)
    models = [
        Model(profit, profit, copy="yes"),
        Model.path(profit, profit, one, one, copy="yes"),
        Model.tree(profit, profit, np.array([-1, 0]), profit - 1, profit - 1, copy="yes"),
    ]
    profit[:] = 5
    assert [each.profit.tolist() for each in models] == [[1, 1]] * 3
