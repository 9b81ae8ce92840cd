"""Finding, checking, reading and writing tree decompositions."""

import csv
import lzma

import networkx as nx
import numpy as np
import pytest

import synmnl
from cases import assert_optimal, enumerate_all, family, random_models
from synmnl import InputError, Model, TreeDecomposition, decompose
from synmnl._common.budget import new_context
from synmnl._model import compiled
from synmnl.datasets import _families as families

SQUARE = Model([1, 2, 3, 4], [1] * 4, ([0, 1, 2, 3], [1, 2, 3, 0], [1] * 4), products=list("abcd"))


def assert_valid(decomposition, model):
    bags = [set(bag) for bag in decomposition.bags]
    tree = nx.empty_graph(len(bags))
    tree.add_edges_from(decomposition.edges)
    assert nx.is_tree(tree)
    holding = [{b for b, bag in enumerate(bags) if i in bag} for i in range(len(model))]
    assert all(nx.is_connected(tree.subgraph(each)) for each in holding)
    assert all(holding[i] & holding[j] for i, j in zip(*model.synergies[:2], strict=True))
    assert decomposition.width == max(map(len, bags)) - 1


def pace_graphs(data):
    with (data / "pace" / "expected.csv").open() as file:
        for row in csv.DictReader(file):
            with lzma.open(data / "pace" / f"{row['graph']}.gr.xz", "rt") as graph:
                edges = np.sort(np.loadtxt(graph, int, comments=["c", "p"]) - 1, axis=1)
            yield row["graph"], int(row["treewidth"]), family(edges.T, "contested")


def test_decompositions_are_valid_and_solve_right():
    for _, model in random_models(60):
        decomposition = decompose(model)
        assert_valid(decomposition, model)
        assert_optimal(synmnl.solve(model, decomposition=decomposition), enumerate_all(model))


@pytest.mark.parametrize(
    ("edges", "width"),
    [
        (families.tree(500), 1),
        (families.ktree(500, 9), 9),
        (families.grid(16, 200), 16),
        (np.triu_indices(80, 1), 79),
    ],
)
def test_known_widths_are_reached(edges, width):
    assert decompose(family(edges, "retail")).width == width


def test_a_hub_over_a_long_ring():
    n = 100_000
    rim = np.arange(1, n)
    edges = np.r_[np.zeros(n - 1, int), rim[:-1], 1], np.r_[rim, rim[1:], n - 1]
    model = family(edges, "retail")
    assert decompose(model).width == 3
    graph = compiled(model).layout.wiring(new_context()).graph
    for by_fill in False, True:
        order, tail, _ = synmnl._core.greedy(graph, by_fill, 0, 0, new_context())
        assert synmnl._core.eliminate(graph, order, tail, 10, new_context()).width == 3


def test_a_graph_too_wide_to_finish_still_gets_a_valid_decomposition():
    model = family(families.sparse(1500, 12), "retail")
    assert_valid(decompose(model), model)


@pytest.mark.parametrize(
    ("bags", "edges", "message"),
    [
        ([[0, 1, 2]], [], "every product .* 'd' is in none"),
        ([[0, 1, 2], [2, 3]], [(0, 1)], "every synergy .* 'a' and product 'd'"),
        (
            [[0, 1], [1, 2], [2, 3, 0]],
            [(0, 1), (1, 2)],
            "connected, but product 'a' is in bags 0 and 2",
        ),
        ([[0, 1, 2, 3]] * 3, [(0, 1), (1, 2), (2, 0)], "not a tree"),
        ([[0, 1, 2, 3]] * 2, [(0, 1), (1, 0)], "not a tree"),
        ([[0, 1, 2, 3], [4]], [(0, 1)], "bag 1 .* position 4"),
        ([[0, 1, 2, 3], [-1]], [(0, 1)], "bag 1 holds -1"),
        ([[0, 1, 2, 3]], [(0, 1)], r"edge \(0, 1\)"),
        ([["a", "b"]], [], "bags must hold positions"),
        ([0, 1], [], "lists of positions"),
    ],
)
def test_a_bad_decomposition_says_what_fails_and_where(bags, edges, message):
    with pytest.raises(InputError, match=message):
        synmnl.solve(SQUARE, decomposition=TreeDecomposition(bags, edges))


@pytest.mark.parametrize("name", ["square.td", "square.td.xz", "square.td.gz"])
def test_td_files_round_trip(tmp_path, name):
    TreeDecomposition([[2, 0, 1], [0, 2, 3], []], [(0, 1), (1, 2)]).write_td(tmp_path / name)
    again = TreeDecomposition.read_td(tmp_path / name)
    assert (again.bags, again.edges) == ([(0, 1, 2), (0, 2, 3), ()], [(0, 1), (1, 2)])
    if name.endswith(".td"):
        assert (tmp_path / name).read_text() == "s td 3 3 4\nb 1 1 2 3\nb 2 1 3 4\nb 3\n1 2\n2 3\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no 's td' line"),
        ("p tw 3 2", "line 1: expected 's td"),
        ("s td 1 1 1\nb 1 0", "line 2: vertex 0"),
        ("s td 2 1 1\nb 1 1\nb 1 1", "line 3: bag 1 is repeated"),
        ("s td 2 1 1\nb 1 1", "announces 2 bags"),
    ],
)
def test_a_bad_td_file_names_the_line(tmp_path, text, message):
    (tmp_path / "bad.td").write_text(text)
    with pytest.raises(InputError, match=message):
        TreeDecomposition.read_td(tmp_path / "bad.td")


def test_pace_graphs_give_one_optimum_with_either_decomposition(data):
    for name, width, model in pace_graphs(data):
        given = TreeDecomposition.read_td(data / "pace" / f"{name}.td.xz")
        assert given.width == width
        theirs = synmnl.solve(model, method="bags", decomposition=given)
        for method in "bags", "auto":
            ours = synmnl.solve(model, method=method)
            assert ours.expected_profit == pytest.approx(theirs.expected_profit, rel=1e-9)
