"""Building a model, evaluating assortments, and refusing bad input by name."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import synmnl
from cases import enumerate_all, random_models, row_of
from synmnl import InputError, Model
from synmnl._model import compiled

IDS = ["tea", "milk", "cake"]
GOOD = {
    "profit": [4.0, -1.0, 2.0],
    "weight": [1.0, 0.5, 2.0],
    "synergies": ([1, 0], [0, 2], [3.0, -1.0]),
}
ALL = np.ones(3, bool)


def shop(**changes):
    return Model(**{**GOOD, "products": IDS, **changes})


def test_profit_and_probabilities_by_hand():
    model = shop(no_purchase=2.5)
    assert model.purchase_probabilities(ALL) == pytest.approx([4 / 8, 0.5 / 8, 1 / 8])
    assert model.expected_profit(ALL) == pytest.approx((16 - 0.5 + 2) / 8)
    assert model.expected_profit(model.mask(["tea"])) == pytest.approx(4 / 3.5)
    assert model.expected_profit(model.mask([])) == 0


def test_evaluation_equals_enumeration():
    for rng, model in random_models(100):
        table, offered = enumerate_all(model), rng.random(len(model)) < 0.6
        probabilities = model.purchase_probabilities(offered)
        size = abs(model.profit) @ probabilities
        for profit in model.expected_profit(offered), model.profit @ probabilities:
            assert profit == pytest.approx(table.profit[row_of(offered)], abs=1e-11 * size)


def test_path_and_tree_say_who_lifts_whom():
    path = Model.path([1, 2, 3], [1, 1, 1], [10, 20], [30, 40])
    assert list(zip(*path.synergies, strict=True)) == [
        (1, 0, 10),
        (2, 1, 20),
        (0, 1, 30),
        (1, 2, 40),
    ]
    tree = Model.tree([1, 2, 3], [1, 1, 1], [2, 2, -1], [10, 20, -7], [30, 40, -7])
    assert list(zip(*tree.synergies, strict=True)) == [
        (0, 2, 10),
        (1, 2, 20),
        (2, 0, 30),
        (2, 1, 40),
    ]
    assert path.expected_profit(ALL) == pytest.approx((11 + 2 * 51 + 3 * 41) / 104)
    assert tree.expected_profit(ALL) == pytest.approx((31 + 2 * 41 + 3 * 31) / 104)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profit": [1, np.nan, 1]}, "'milk' has profit nan"),
        ({"profit": [1, None, 1]}, "'milk' has profit nan"),
        ({"weight": [1, 1, np.inf]}, "'cake' has weight inf"),
        ({"weight": [1, -1e-300, 2]}, "'milk' has weight -1e-300"),
        ({"weight": [1, 1, 0.999]}, "'cake' .* negative boosts"),
        ({"weight": [1, 1]}, "weight has 2 entries, but needs 3"),
        ({"profit": [[1, 2, 3]]}, "profit must have one dimension"),
        ({"profit": ["1", "2", "3"]}, "profit must hold real numbers"),
        ({"profit": [1j, 1, 1]}, "profit must hold real numbers"),
        ({"profit": [1, [2], 3]}, "profit is not an array"),
        ({"profit": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "profit has masked"),
        ({"profit": [1, 1e308, 1]}, "'milk' .* overflow"),
        ({"profit": [1e200, 1, 1], "weight": [1e200, 1, 1]}, "'tea' .* overflow"),
        ({"profit": [1e-200] * 3, "weight": [1e-200] * 3, "synergies": None}, "underflow"),
        ({"synergies": ([0], [1], [1e308])}, "synergy 0, from product 'tea' .* overflow"),
        ({"synergies": ([0, 1], [1, 2], [1, np.nan])}, "synergy 1, from product 'milk'"),
        ({"synergies": ([0, 1], [1, 1], [1, 1])}, "synergy 1 has product 'milk' lift itself"),
        ({"synergies": ([0, 1, 0], [1, 0, 1], [1, 1, 1])}, "synergy 2 repeats .* 'tea' to"),
        ({"synergies": ([0], [3], [1])}, "synergy 0 has target 3"),
        ({"synergies": ([-1], [0], [1])}, "synergy 0 has source -1"),
        ({"synergies": ([2**32], [1], [1])}, "synergy 0 has source 4294967296"),
        ({"synergies": ([0.5], [1], [1])}, r"source\[0\] is 0.5"),
        ({"synergies": (["tea"], ["milk"], [1])}, "source must hold positions"),
        ({"synergies": ([0], [1, 2], [1])}, "target has 2 entries"),
        ({"synergies": ([0], [1])}, "three columns"),
        ({"products": ["a", "b", "a"]}, "'a' is repeated"),
        ({"products": ["a", "b"]}, "2 ids for 3 products"),
        ({"products": "abc"}, "one id a product"),
        ({"no_purchase": 0}, "no_purchase must be positive"),
        ({"no_purchase": np.nan}, "no_purchase must be a number"),
        ({"no_purchase": "1"}, "no_purchase must be a number"),
        ({"attributes": {"space": [1]}}, "attribute 'space'"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        shop(**changes)


@pytest.mark.parametrize(
    ("parent", "message"),
    [
        ([-1, 2, 1], "product [12] .* cycle"),
        ([-1, 1, 0], "product 1 .* cycle"),
        ([-1, 3, 0], "product 1 has parent 3"),
        ([-2, 0, 0], "product 0 has parent -2"),
    ],
)
def test_a_bad_parent_is_named(parent, message):
    with pytest.raises(InputError, match=message):
        Model.tree([1] * 3, [1] * 3, parent, [0] * 3, [0] * 3)


def test_a_root_with_nan_boosts_is_named():
    with pytest.raises(InputError, match="product 0 is a root"):
        Model.tree([1, 1], [1, 1], [-1, 0], [np.nan, 0], [0, 0])


@pytest.mark.parametrize("at", [0, 1, 8191, 8192, 40_000, 69_998])
@pytest.mark.parametrize("form", ["path", "tree", "star"])
def test_the_audit_misses_no_position(isa, form, at):
    """Each of two negative boosts is within the weight, but together they are not."""
    n = 70_000
    ones, up, down = np.ones(n), np.zeros(n), np.zeros(n)
    parent = np.arange(-1, n - 1)
    if form == "star":
        parent[at + 1 :] = at
    down[at], up[-1 if form == "star" else at + 1] = -0.6, -0.6 if at else -1.2

    def build(profit, up, down):
        if form == "path":
            return Model.path(profit, ones, up[1:], down[1:])
        return Model.tree(profit, ones, parent, up, down)

    with pytest.raises(InputError, match=f"product {at} has weight 1.0, but"):
        build(ones, up, down)
    with pytest.raises(InputError, match=f"product {at} has profit nan"):
        build(np.where(np.arange(n) == at, np.nan, 1), up / 2, down / 2)
    assert len(build(ones, up / 2, down / 2)) == n


def test_rounding_may_overdraw_a_weight():
    model = Model([1, 1, 1], [0.3, 1, 1], ([1, 2], [0, 0], [-0.1, -0.2]))
    assert model.purchase_probabilities(ALL)[0] == 0


@pytest.mark.parametrize(
    "model", [Model([], []), Model.path([], [], [], []), Model.tree([], [], [], [], [])]
)
@pytest.mark.parametrize("method", ["auto", "path", "tree", "bags", "lp", "milp", "reference"])
def test_no_products(model, method):
    solution = synmnl.solve(model, method=method, verify=True)
    assert (solution.products, solution.expected_profit, solution.status) == ([], 0, "optimal")


def test_ids_and_masks_are_never_confused():
    with pytest.raises(InputError, match="boolean mask"):
        shop().expected_profit([0, 1, 1])
    with pytest.raises(InputError, match="not a boolean mask"):
        shop(products=None).mask([True, False, True])
    with pytest.raises(InputError, match="unknown product 'bun'"):
        shop().mask(["bun"])
    with pytest.raises(InputError, match="unknown product -1"):
        shop(products=None).mask([-1])
    with pytest.raises(InputError, match="list of ids"):
        shop().mask("tea")


def test_a_copy_shields_the_model_and_a_loan_shares_memory():
    profit, weight = np.array([1.0, 2.0]), np.ones(2)
    copied, lent = Model(profit, weight), Model(profit, weight, copy=False)
    assert np.shares_memory(lent.profit, profit)
    profit[0] = 9
    assert copied.profit[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        copied.profit[0] = 9


def test_strided_and_unaligned_arrays_are_read_right():
    unaligned = np.frombuffer(b"\0" + np.array([1.0, 3.0]).tobytes(), offset=1)
    model = Model(np.arange(4.0)[::-2], unaligned, copy=False)
    assert model.expected_profit([True, True]) == pytest.approx(6 / 5)


@pytest.mark.parametrize(
    "model",
    [
        shop(),
        Model.path([1, 2, 3], [1, 1, 1], [1, 2], [3, 4]),
        Model.tree([1, 2, 3], [1, 1, 1], [2, -1, 1], [1, 0, 2], [3, 0, 4]),
    ],
)
def test_replace_equals_a_fresh_model_and_keeps_the_analysis(model):
    before = synmnl.solve(model, method="bags")
    source, target, boost = model.synergies
    new = np.arange(1.0, len(boost) + 1)[::-1]
    replaced = model.replace(profit=[3, -2, 5], weight=[1, 2, 0], boost=new, no_purchase=2)
    fresh = Model([3, -2, 5], [1, 2, 0], (source, target, new), no_purchase=2)
    assert synmnl.solve(replaced).expected_profit == pytest.approx(
        enumerate_all(fresh).profit.max()
    )
    assert compiled(replaced).layout is compiled(model).layout
    assert model.expected_profit(before.offered) == before.expected_profit
    with pytest.raises(InputError, match="negative boosts"):
        model.replace(boost=-100 * new)


@pytest.mark.parametrize("convert", [np.array, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_from_matrix_reads_source_by_target(convert):
    boost = convert([[0, 0, -1.0], [3, 0, 0], [0, 0, 0]])
    model = Model.from_matrix(GOOD["profit"], GOOD["weight"], boost)
    assert enumerate_all(model).profit == pytest.approx(enumerate_all(shop()).profit)
    with pytest.raises(InputError, match="lift itself"):
        Model.from_matrix([1, 1], [1, 1], convert(np.eye(2)))
    with pytest.raises(InputError, match="boost has shape"):
        Model.from_matrix([1, 1], [1, 1], boost)


def test_from_networkx_keeps_direction():
    graph = nx.DiGraph()
    for name, profit, weight in zip(IDS, GOOD["profit"], GOOD["weight"], strict=True):
        graph.add_node(name, profit=profit, weight=weight)
    graph.add_weighted_edges_from([("milk", "tea", 3), ("tea", "cake", -1)], weight="boost")
    assert enumerate_all(Model.from_networkx(graph)).profit == pytest.approx(
        enumerate_all(shop()).profit
    )
    both = Model.from_networkx(graph.to_undirected())
    assert both.purchase_probabilities(ALL) == pytest.approx(np.array([3, 3.5, 1]) / 8.5)
    graph.add_node("bun")
    with pytest.raises(InputError, match="'bun' has no attribute 'profit'"):
        Model.from_networkx(graph)
