"""The demo shop, the seeded families and the reduction of Theorem 2."""

import csv
import itertools
import lzma

import numpy as np
import pytest

from synmnl import InputError, Model, TreeDecomposition, datasets, decompose, solve


def test_the_demo_offers_a_loss_maker_that_synergy_pays_for():
    shop = datasets.demo()
    best, blind = solve(shop), solve(Model(shop.profit, shop.weight))
    assert shop.mask(["milk-frother"])[shop.profit < 0].all()
    assert "milk-frother" in best.products
    assert best.expected_profit > 1.1 * shop.expected_profit(blind.offered)
    assert set(shop.attributes) == {"category", "space", "stock"}


@pytest.mark.parametrize(
    ("graph", "n", "options", "retail", "contested"),
    [
        ("path", 50, {}, -95.38311635435363, -104.70164832386999),
        ("tree", 500, {}, 934.841180537742, 965.6231821029951),
        ("ktree", 60, {"width": 5}, 100.78568304514555, 100.27585733871592),
        ("grid", 28, {"width": 4}, 88.06442576379388, 93.40839407432198),
        ("sparse", 300, {"degree": 4}, 2383.77333406045, 2357.9252114380674),
    ],
)
def test_a_seed_keeps_giving_the_numbers_that_the_benchmarks_use(
    graph, n, options, retail, contested
):
    for regime, checksum in (("retail", retail), ("contested", contested)):
        model = datasets.synthetic(graph, n, regime=regime, seed=3, **options)
        (a, b), (to_b, to_a) = np.split(model.synergies[0], 2), np.split(model.synergies[2], 2)
        columns = model.profit, model.weight, a, b, to_a, to_b
        total = sum(each @ np.cos(np.arange(len(each))) for each in columns)
        assert total == pytest.approx(checksum, rel=1e-11)


def test_a_ktree_has_the_width_asked_for():
    assert decompose(datasets.synthetic("ktree", 40, width=6)).width == 6


@pytest.mark.parametrize("regime", ["retail", "contested"])
def test_products_without_synergy_are_kept(regime):
    assert len(datasets.synthetic("tree", 1, regime=regime)) == 1
    for seed in range(10):
        assert len(datasets.synthetic("sparse", 20, degree=1, regime=regime, seed=seed)) == 20


@pytest.mark.parametrize(
    ("graph", "n", "options", "message"),
    [
        ("ring", 5, {}, "graph must be"),
        ("path", 0, {}, "n must be"),
        ("path", 5, {"regime": "easy"}, "regime"),
        ("path", 5, {"width": 2}, "does not apply"),
        ("ktree", 5, {}, "width must be"),
        ("ktree", 5, {"width": 5}, "n must be"),
        ("grid", 5, {"width": 2}, "multiple"),
    ],
)
def test_bad_arguments_are_named(graph, n, options, message):
    with pytest.raises(InputError, match=message):
        datasets.synthetic(graph, n, **options)


def test_the_reduction_finds_a_largest_independent_set():
    rng = np.random.default_rng(0)
    for n in [0, 1, 2, *[8] * 20]:
        edges = [pair for pair in itertools.permutations(range(n), 2) if rng.random() < 0.25]
        subsets = itertools.product([0, 1], repeat=n)
        k = max(sum(x) for x in subsets if not any(x[a] and x[b] for a, b in edges))
        solution = solve(datasets.independent_set(n, edges))
        assert solution.expected_profit == pytest.approx(k / (k + 1), rel=1e-12)
        assert solution.offered[:n].sum() == k


@pytest.mark.parametrize("edges", [[(0, 0)], [(0, 3)], [(-1, 0)], [(0, 1, 2)], [(0.5, 1)], 7])
def test_the_reduction_refuses_what_is_not_a_graph(edges):
    with pytest.raises(InputError, match="edge"):
        datasets.independent_set(3, edges)


def pace_rows(file):
    lines = lzma.decompress(file.read_bytes()).decode().splitlines()
    return [line.split() for line in lines if line.strip() and line[0] not in "cps"]


def test_the_reduction_gives_the_independence_number_of_each_pace_graph(data):
    graphs = list(csv.DictReader((data / "pace" / "expected.csv").read_text().splitlines()))
    assert len(graphs) == 68
    for graph in graphs:
        n, k = int(graph["vertices"]), int(graph["independence_number"])
        edges = np.array(pace_rows(data / "pace" / f"{graph['graph']}.gr.xz"), int) - 1
        rows = pace_rows(data / "pace" / f"{graph['graph']}.td.xz")
        bags = {int(r[1]): [int(v) - 1 for v in r[2:]] + [n] for r in rows if r[0] == "b"}
        links = [(int(r[0]) - 1, int(r[1]) - 1) for r in rows if r[0] != "b"]
        given = TreeDecomposition([bags[each] for each in sorted(bags)], links)
        solution = solve(datasets.independent_set(n, edges), method="bags", decomposition=given)
        assert solution.expected_profit == pytest.approx(k / (k + 1), rel=1e-12), graph


@pytest.mark.parametrize(
    ("shape", "options", "optimum"),
    [
        ((20, 200), {"family": "dense", "no_purchase": 5, "rules": 10}, 1.484916970),
        ((100, 100), {"family": "sparse", "no_purchase": 1, "rules": 10}, 1.006145997),
        ((20, 100), {"rules": "groups"}, 0.979454000),
        ((20, 100), {"loss": 0.6}, 0.983125650),
    ],
)
def test_stores_have_the_optima_that_the_benchmarks_know(shape, options, optimum):
    mixture, constraints = datasets.stores(*shape, **options)
    assert solve(mixture, constraints=constraints).expected_profit == pytest.approx(optimum, 1e-9)


@pytest.mark.parametrize(
    ("shape", "rules", "count", "checksum"),
    [
        ((3, 40), "bays", 3, -191.21548207041616),
        ((3, 40), "overlap", 10, -168.22223377941407),
        ((1, 20), "review", 3, 257.6719652642452),
    ],
)
def test_shelves_keep_the_numbers_that_the_benchmarks_use(shape, rules, count, checksum):
    model, constraints = datasets.shelves(*shape, rules=rules, seed=2)
    columns = [model.profit, model.weight, *model.synergies, *model.attributes.values()]
    columns += [getattr(each, "usage", getattr(each, "groups", [])) for each in constraints]
    total = sum(np.asarray(each, float) @ np.cos(np.arange(len(each))) for each in columns)
    assert (len(constraints), total) == (count, pytest.approx(checksum, rel=1e-11))


@pytest.mark.parametrize(
    ("draw", "shape", "options", "name"),
    [
        (datasets.shelves, (2, 6), {}, "size"),
        (datasets.shelves, (1, 10**6), {}, "size"),
        (datasets.shelves, (10**4, 1000), {}, "limit"),
        (datasets.shelves, (2, 20), {"rules": "space"}, "rules"),
        (datasets.stores, (10**9, 20), {}, "limit"),
        (datasets.stores, (2, 20), {"family": "dense", "rules": "bays"}, "rules"),
        (datasets.stores, (2, 20), {"loss": 1.5}, "loss"),
    ],
)
def test_shelves_and_stores_name_a_bad_argument(draw, shape, options, name):
    with pytest.raises(InputError, match=name):
        draw(*shape, **options)
