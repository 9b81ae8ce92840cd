"""The paper's claims, and each place where the code departs from its printed text."""

import itertools
import math
import re
from pathlib import Path

import highspy
import numpy as np
import pytest

import synmnl
from synmnl import Model, TreeDecomposition, datasets, lp, reference, solve, solve_parametric

DPS = pytest.mark.parametrize("method", ["auto", "path", "tree", "bags"])


def enumerated(model):
    masks = itertools.product([False, True], repeat=len(model))
    return max(model.expected_profit(np.array(mask)) for mask in masks)


def printed_lp_7(model):
    """LP (7) as printed, with its rows for each edge of any graph."""
    highs = highspy.Highs()
    highs.silent()
    y0, y = highs.addVariable(), [highs.addVariable() for _ in model.products]
    profit, weight = model.profit.tolist(), model.weight.tolist()
    sales, revenue = y0 + sum(y), sum(r * each for r, each in zip(profit, y, strict=True))
    for i, j, v in zip(*(each.tolist() for each in model.synergies), strict=True):
        w_over_v = highs.addVariable()
        highs.addConstr(y[i] * (1 / weight[i]) >= w_over_v)
        highs.addConstr(y[j] * (1 / weight[j]) >= w_over_v)
        highs.addConstr(y0 >= y[i] * (1 / weight[i]) + y[j] * (1 / weight[j]) - w_over_v)
        sales, revenue = sales + v * w_over_v, revenue + profit[j] * v * w_over_v
    highs.addConstr(sales == 1)
    highs.maximize(revenue)
    return highs.getObjectiveValue()


def test_eq_1_adds_a_boost_to_its_target_only():
    model = Model([10, 2], [1, 3], ([1], [0], [4]))
    both = np.array([True, True])
    assert model.purchase_probabilities(both) == pytest.approx([5 / 9, 3 / 9])
    assert model.expected_profit(both) == pytest.approx(56 / 9)


def test_claim_1_h_crosses_delta_at_the_optimum():
    model = datasets.synthetic("sparse", 9, degree=3, regime="contested")
    best = enumerated(model)
    assert solve_parametric(model, 0.99 * best)[0] > 0.99 * best
    assert solve_parametric(model, best)[0] == pytest.approx(best, rel=1e-12)
    assert solve_parametric(model, 1.01 * best)[0] < 1.01 * best


@DPS
def test_eq_3_weighs_the_first_product(method):
    # Without u_1 the first product would seem to add 9, and its rival would stay out.
    numbers = [10, 3], [0.1, 2], ([0], [1], [-2])
    value, offered = solve_parametric(Model(*numbers), 1, method=method)
    assert (value, offered.tolist()) == (4, [False, True])
    plain = reference.solve_parametric(*numbers[:2], [(0, 1, -2)], 1, method=method)
    assert plain == (4, [False, True])


@DPS
def test_components_share_one_delta(method):
    rich, poor = Model.path([10, 10], [1, 1], [1], [1]), Model.path([2, 2], [1, 1], [1], [1])
    both = Model([10, 10, 2, 2], [1] * 4, ([0, 1, 2, 3], [1, 0, 3, 2], [1] * 4))
    parts = sum(solve_parametric(each, 1, method=method)[0] for each in (rich, poor))
    assert solve_parametric(both, 1, method=method)[0] == parts
    assert solve(poor, method=method).offered.all()
    assert solve(both, method=method).offered.tolist() == [True, True, False, False]


@DPS
def test_h_never_falls_below_zero(method):
    value, offered = solve_parametric(datasets.synthetic("path", 20), 1e6, method=method)
    assert value == 0
    assert not offered.any()


def test_lp_7_sees_an_offered_product_of_zero_weight():
    # Product 0 is only on display, and the two boosts between 1 and 2 cancel: u = 0 and v = 0.
    model = Model([0, 10, 1], [0, 1, 1], ([0, 2, 1], [1, 1, 2], [2, 1, -1]))
    point = lp.solve_sales(model)
    assert (point.y[0], point.w[1]) == (0, 0)
    assert point.to_assortment().all()
    assert point.objective == pytest.approx(enumerated(model))


def test_lp_7_bounds_a_product_with_no_edge():
    model = Model([10], [1])
    assert printed_lp_7(model) == pytest.approx(10)
    assert lp.sales_program(model).optimum() == pytest.approx(5)


@pytest.mark.parametrize("regime", ["retail", "contested"])
def test_lp_7_is_exact_on_trees(regime):
    for seed in range(20):
        model = datasets.synthetic("tree", 7, regime=regime, seed=seed)
        assert lp.sales_program(model).optimum() == pytest.approx(enumerated(model), rel=1e-9)


def test_lp_7_is_only_a_bound_on_a_cycle():
    rivals = Model([1, 1, 1], [1, 1, 1], ([0, 1, 2], [1, 2, 0], [-1, -1, -1]))
    assert enumerated(rivals) == pytest.approx(1 / 2)
    assert printed_lp_7(rivals) == pytest.approx(3 / 5)  # half of each product, and no pair
    with pytest.raises(synmnl.InputError, match="cycle"):
        lp.sales_program(rivals)


def test_lemma_8_indexes_a_message_by_its_separator():
    # Two cliques share one product. Pairing their states, as printed, would take 2^36 steps.
    cliques = [list(range(18)), list(range(17, 35))]
    pairs = [pair for clique in cliques for pair in itertools.combinations(clique, 2)]
    source, target = np.array(pairs).T
    model = Model(np.ones(35), np.full(35, 17.0), (source, target, np.full(len(pairs), -1.0)))
    given = TreeDecomposition(cliques, [(0, 1)])
    solution = solve(model, method="bags", decomposition=given, memory_limit=2**26)
    weight = 2 * (17 * 17 - math.comb(17, 2))  # all but the shared product
    assert solution.expected_profit == pytest.approx(weight / (1 + weight), rel=1e-12)


def test_a_bag_of_width_t_holds_t_plus_1_products():
    assert TreeDecomposition([[0, 1, 2, 3]], []).width == 3
    assert synmnl.decompose(datasets.synthetic("ktree", 4, width=3)).width == 3


def test_every_test_that_the_docs_name_exists():
    tests = Path(__file__).parent
    named = re.findall(r"`(test_\w+)`", (tests.parent / "docs" / "paper.md").read_text("utf-8"))
    source = "".join(file.read_text("utf-8") for file in tests.rglob("test_*.py"))
    assert named
    assert [name for name in named if f"def {name}(" not in source] == []


@pytest.mark.parametrize("regime", ["retail", "contested"])
@pytest.mark.parametrize(
    ("method", "graph", "width"),
    [("path", "path", None), ("tree", "tree", None), ("bags", "ktree", 3)],
)
def test_the_dps_equal_enumeration(method, graph, width, regime):
    for seed in range(5):
        model = datasets.synthetic(graph, 8, width=width, regime=regime, seed=seed)
        best = pytest.approx(enumerated(model), rel=1e-12)
        assert solve(model, method=method).expected_profit == best
