"""Products and synergies in any order.

The thread sanitizer runs this file, so it must not import Polars, which crashes under it.
"""

import numpy as np
import pytest

from cases import assert_optimal, enumerate_all
from synmnl import InputError, Model, _core, solve
from synmnl._common import new_context
from synmnl.datasets import _families as families


def shuffled(shop, rng, share=1.0):
    """Keeps that share of the synergies."""
    order, (source, target, boost) = rng.permutation(len(shop.profit)), shop.synergies()
    rows, place = rng.permutation(len(boost))[: round(share * len(boost))], np.argsort(order)
    synergies = place[source[rows]], place[target[rows]], boost[rows]
    return shop.profit[order], shop.weight[order], synergies


@pytest.mark.parametrize("graph", ["path", "tree"])
def test_shuffled_forests_equal_enumeration(graph):
    rng = np.random.default_rng(0)
    for seed in range(150):
        shop = families.instance(getattr(families, graph)(2 + seed % 9), "contested", seed)
        model = Model(*shuffled(shop, rng, rng.choice([1, 0.7, 0.3])))
        table = enumerate_all(model)
        assert_optimal(solution := solve(model), table, table.weight > -1)
        assert solution.method in ("path", graph)


@pytest.mark.parametrize("graph", ["path", "tree"])
@pytest.mark.parametrize("options", [{}, {"max_products": 50}, {"exclude": []}])
def test_a_long_shuffled_forest_equals_the_ordered_one(graph, options):
    shop = families.instance(getattr(families, graph)(150_000), "retail")
    ordered = solve(Model(shop.profit, shop.weight, shop.synergies()), **options)
    ours = solve(Model(*shuffled(shop, np.random.default_rng(0))), **options)
    assert (ours.status, ours.method) == ("optimal", ordered.method)
    assert ours.expected_profit == pytest.approx(ordered.expected_profit, rel=1e-9)


def pieces(rng, size, cuts):
    """The rows of shuffled paths, with a fifth of the links running one way only."""
    line = rng.permutation(size)
    links = np.delete(np.stack([line[:-1], line[1:]], 1), rng.integers(size - 1, size=cuts), 0)
    ways = rng.choice(3, len(links), p=[0.8, 0.1, 0.1])
    return line, np.concatenate([links[ways != 1], links[ways != 2, ::-1]])


def form_of(size, rows, threads=0):
    source, target = np.ascontiguousarray(rows.T)
    return _core.form_of(size, source, target, 1.0 + np.arange(len(rows)), new_context(threads))


def rows_in(form):
    """The rows of a form whose boosts are their numbers, counted from 1."""
    order, parent, up, down = form
    if parent is None:
        child, above = order[1:], order[:-1]
    else:
        assert np.all(parent < np.arange(len(parent)))
        child, above = order[parent >= 0], order[parent[parent >= 0]]
        up, down = up[child], down[child]
    boost = np.concatenate([up, down])
    rows = np.stack([np.concatenate([child, above]), np.concatenate([above, child])], 1)
    return rows[np.argsort(boost)][np.count_nonzero(boost == 0) :]


@pytest.mark.parametrize("size", [300, 200_000])
@pytest.mark.parametrize("cut_share", [0, 0.01, 0.7])
@pytest.mark.parametrize("has_fork", [False, True])
def test_a_form_holds_each_synergy_on_any_number_of_threads(size, cut_share, has_fork):
    rng = np.random.default_rng(size)
    line, rows = pieces(rng, size, int(cut_share * size))
    if has_fork:
        rows, size = np.concatenate([rows, [[size, line[9]], [line[9], size + 1]]]), size + 3
        rows = np.concatenate([rows, [[size - 1, line[9]]]])
    rows = rng.permutation(rows)
    form = form_of(size, rows, 1)
    assert (form[1] is not None) == has_fork
    assert np.array_equal(np.sort(form[0]), np.arange(size))
    assert np.array_equal(rows_in(form), rows)
    for threads in 2, 5:
        assert all(map(np.array_equal, form_of(size, rows, threads), form))


@pytest.mark.parametrize("size", [300, 200_000])
def test_long_paths_with_a_cycle_or_a_bad_row_have_no_form(size):
    rng = np.random.default_rng(1)
    line, rows = pieces(rng, size, 0)
    assert form_of(size + 3, rows) is not None
    a, b, c = range(size, size + 3)
    for more in (
        [[line[0], line[-1]]],
        [[line[0], line[size // 2]]],
        [[a, b], [b, c], [c, a]],
        [rows[size // 2]],
        [[a, b], [a, b]],
        [[a, b], [b, a], [a, b]],
        [[a, a]],
        [[line[-1], line[-1]]],
        [[a, c + 1]],
        [[-1, a]],
        [[a, 2**32 + b]],
    ):
        assert form_of(size + 3, rng.permutation(np.concatenate([rows, more]))) is None, more


def test_any_few_rows_have_a_form_just_if_they_make_a_forest():
    rng, forests = np.random.default_rng(2), 0
    for _ in range(3000):
        size = int(rng.integers(1, 9))
        rows = rng.integers(size, size=(rng.integers(size + 2), 2))
        pairs = list(map(tuple, rows.tolist()))
        piece, is_forest = list(range(size)), len(set(pairs)) == len(pairs)
        for a, b in {tuple(sorted(pair)) for pair in pairs}:
            is_forest &= piece[a] != piece[b]
            piece = [piece[a] if each == piece[b] else each for each in piece]
        form = form_of(size, rows)
        assert (form is not None) == is_forest, pairs
        if is_forest and form[0] is not None:
            assert np.array_equal(rows_in(form), rows)
            forests += 1
    assert forests > 100


@pytest.mark.parametrize(
    ("source", "target", "fault"),
    [
        ([3, 0, 3, 2], [0, 2, 0, 1], "synergy 2 repeats"),
        ([3, 0, 0, 3], [0, 2, 3, 0], "synergy 3 repeats"),
        ([3, 0, 2, 1], [0, 2, 1, 1], "lift itself"),
        ([3, 0, 2, -1], [0, 2, 1, 1], "has source -1"),
    ],
)
def test_a_fault_in_a_shuffled_forest_is_named(source, target, fault):
    with pytest.raises(InputError, match=fault):
        Model(np.ones(5), np.ones(5), (source, target, [0.1] * 4))


def test_a_repeat_is_found_in_a_list_that_threads_share():
    names, ones = [*map(str, range(140_000)), "70000"], np.ones(140_001)
    with pytest.raises(InputError, match="at positions 70000 and 140000"):
        Model(ones, ones, products=names)
