"""The DPs on every instruction set, against enumeration and the reference."""

import numpy as np
import pytest

import synmnl
from cases import SHAPES, assert_optimal, enumerate_all, family, random_models, random_pins, row_of
from synmnl import InputError, Model, TooWideError, reference
from synmnl.datasets import _families as families

METHODS = {
    "path": ["path", "tree", "bags", "auto"],
    "tree": ["tree", "bags", "auto"],
    "graph": ["bags", "auto"],
}
REGIMES = ("retail", "contested")


def by_reference(model, delta, **pins):
    synergies = zip(*(column.tolist() for column in model.synergies), strict=True)
    return reference.solve_parametric(
        model.profit.tolist(), model.weight.tolist(), list(synergies), delta, **pins
    )


def assert_equals_reference(model, method, **pins):
    """With no ties, the optimum is the one maximiser of h at its own profit."""
    solution = synmnl.solve(model, method=method, **pins)
    value, offered = by_reference(model, solution.expected_profit, **pins)
    assert solution.status == "optimal"
    assert solution.expected_profit == model.expected_profit(solution.offered)
    assert value == pytest.approx(model.no_purchase * solution.expected_profit, rel=1e-10)
    assert solution.offered.tolist() == offered


@pytest.mark.parametrize("shape", SHAPES)
def test_solve_equals_enumeration(isa, shape):
    for rng, model in random_models(250, shape, most=11):
        table = enumerate_all(model)
        pins, allowed = random_pins(rng, table.offered)
        for method in METHODS[shape]:
            assert_optimal(synmnl.solve(model, method=method), table)
            solution = synmnl.solve(model, method=method, **pins)
            assert_optimal(solution, table, allowed)
            assert solution.expected_profit == model.expected_profit(solution.offered)


@pytest.mark.parametrize("shape", SHAPES)
def test_parametric_equals_enumeration(isa, shape):
    for rng, model in random_models(100, shape, seed=1):
        table = enumerate_all(model)
        delta = table.profit.max() * rng.choice([-1, 0, 0.5, 1.5])
        values = table.revenue - delta * table.weight
        for method in METHODS[shape]:
            value, offered = synmnl.solve_parametric(model, delta, method=method)
            assert value == pytest.approx(values.max(), rel=1e-9, abs=1e-300)
            assert values[row_of(offered)] == pytest.approx(values.max(), rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("shape", SHAPES)
def test_ties_leave_products_out(isa, shape):
    """Small integers make ties exact: no proper subset of the answer is as good."""
    for case, (_, model) in enumerate(random_models(300, shape, seed=2, most=8)):
        if case % 5 != 1:
            continue
        table = enumerate_all(model)
        for method in METHODS[shape]:
            offered = synmnl.solve(model, method=method).offered
            subsets = ~table.offered[:, ~offered].any(axis=1)
            assert np.count_nonzero(table.profit[subsets] == table.profit.max()) == 1


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("n", [63, 64, 65, 1024, 1025, 8192, 8193, 8257, 17_409])
def test_paths_across_blocks_and_chunks(isa, regime, n):
    numbers = families.instance(families.path(n), regime)
    model = Model.path(numbers.profit, numbers.weight, numbers.to_a, numbers.to_b)
    assert_equals_reference(model, "path")
    assert_equals_reference(model, "path", include=range(0, n, 8), exclude=range(5, n, 16))


@pytest.mark.parametrize("n", [1025, 24_576, 24_577, 24_578])
@pytest.mark.parametrize("favoured", [0, -1])
def test_a_path_in_which_one_end_decides_all(isa, n, favoured):
    """Neighbours exclude each other all the way, so every guess at a chunk's edge can be wrong."""
    profit = np.ones(n)
    profit[favoured] = 1.25
    boost = np.full(n - 1, -1.0)
    weight = np.full(n, 2.0)
    value, offered = synmnl.solve_parametric(Model.path(profit, weight, boost, boost), 0.5)
    expected = by_reference(Model.path(profit, weight, boost, boost), 0.5)
    assert value == expected[0]
    assert np.count_nonzero(offered) == sum(expected[1])


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("renumber", [False, True])
def test_large_forests_equal_the_reference(regime, renumber):
    n, rng = 20_000, np.random.default_rng(0)
    numbers = families.instance(families.tree(n), regime)
    parent = np.where(rng.random(n) < 0.001, -1, np.r_[-1, numbers.a])
    columns = [
        numbers.profit,
        numbers.weight,
        parent,
        np.r_[0, numbers.to_a],
        np.r_[0, numbers.to_b],
    ]
    if renumber:
        order = rng.permutation(n)
        columns[2] = np.where(parent < 0, -1, np.argsort(order)[parent])
        columns = [column[order] for column in columns]
    assert_equals_reference(
        Model.tree(*columns), "tree", include=range(0, n, 80), exclude=range(5, n, 160)
    )


@pytest.mark.parametrize(
    "edges",
    [
        families.ktree(3000, 4),
        families.ktree(60, 7),
        families.ktree(20, 13),
        families.grid(7, 12),
        families.sparse(40, 5),
    ],
)
def test_bags_narrow_and_wide(isa, edges):
    assert_equals_reference(family(edges, "contested"), "bags")
    assert_equals_reference(family(edges, "contested"), "bags", include=[1, 8], exclude=[3])


def test_leaves_of_one_wide_bag_share_their_tables(isa):
    """200 products all tied to the same 12: a table each would take 6 MB."""
    hubs, leaves = np.meshgrid(np.arange(12), np.arange(12, 212))
    model = family((hubs.ravel(), leaves.ravel()), "contested")
    solution = synmnl.solve(model, method="bags", memory_limit=400_000)
    assert solution.offered.tolist() == by_reference(model, solution.expected_profit)[1]


def test_a_huge_weight_does_not_hide_a_better_assortment():
    model = Model([0.1 + 0.2, 1.0], [1e18, 1.0], no_purchase=1e-3)
    for method in METHODS["path"]:
        assert synmnl.solve(model, method=method).products == [1]


def test_a_forced_method_refuses_the_wrong_shape():
    with pytest.raises(InputError, match="three partners"):
        synmnl.solve(Model([1] * 4, [1] * 4, ([0, 0, 0], [1, 2, 3], [1, 1, 1])), method="path")
    with pytest.raises(InputError, match="a cycle"):
        synmnl.solve(Model([1] * 4, [1] * 4, ([0, 1, 2], [1, 2, 0], [1, 1, 1])), method="tree")


def test_too_wide_gives_the_width_and_the_memory():
    with pytest.raises(
        TooWideError,
        match=r"width 18, so its tables would take [\d.]+ MB, and memory_limit is 1 MB",
    ):
        synmnl.solve(family(families.ktree(30, 18), "contested"), method="bags", memory_limit=1e6)
    with pytest.raises(TooWideError, match=r"width 99, .* 2\^102 bytes"):
        synmnl.solve(family(np.triu_indices(100, 1), "contested"), method="bags")


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("SYNMNL_ISA", "abacus")
    with pytest.raises(InputError, match=r"SYNMNL_ISA is 'abacus'.*baseline"):
        Model([1], [1])
