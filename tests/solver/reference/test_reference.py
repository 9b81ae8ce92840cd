"""The reference, against a search that evaluates the choice model on every assortment."""

import csv
import itertools
import math
import random
from fractions import Fraction

import pytest

from synmnl import InfeasibleError, InputError, TooWideError, reference

SHAPES = {
    "path": ["path", "tree", "bags", "enumeration", "auto"],
    "tree": ["tree", "bags", "enumeration", "auto"],
    "any": ["bags", "enumeration", "auto"],
}


def catalogue(rng, shape, n):
    """Small whole numbers, so that ties, zeros and both signs are common."""
    name = rng.sample(range(n), n)
    if shape == "any":
        edges = [each for each in itertools.combinations(range(n), 2) if rng.random() < 0.5]
    else:
        edges = [(i - 1 if shape == "path" else rng.randrange(i), i) for i in range(1, n)]
    synergies = [
        (name[source], name[target], Fraction(rng.randint(-2, 3)))
        for a, b in edges
        for source, target in ((a, b), (b, a))
        if rng.random() < 0.7
    ]
    weight = [Fraction(rng.randint(0, 2)) for _ in range(n)]
    for _, target, boost in synergies:
        weight[target] -= min(boost, 0)
    return [Fraction(rng.randint(-2, 6)) for _ in range(n)], weight, synergies


def earnings(profit, weight, synergies, no_purchase=1):
    """Eq. (1) for every assortment."""
    table = {}
    for x in itertools.product([False, True], repeat=len(profit)):
        terms = [(profit[i], weight[i]) for i in range(len(x)) if x[i]]
        terms += [(profit[t], boost) for s, t, boost in synergies if x[s] and x[t]]
        table[x] = Fraction(sum(r * w for r, w in terms), no_purchase + sum(w for _, w in terms))
    return table


@pytest.mark.parametrize("shape", SHAPES)
def test_every_method_is_exact_on_fractions_and_offers_nothing_idle(shape):
    rng = random.Random(1)
    for _ in range(60):
        shop = catalogue(rng, shape, rng.randint(1, 7))
        table = earnings(*shop, no_purchase=2)
        best = max(table.values())
        for method in SHAPES[shape]:
            value, offered = reference.solve(*shop, no_purchase=2, method=method)
            assert isinstance(value, Fraction)
            assert value == best == table[tuple(offered)]
            within = [x for x in table if all(map(bool.__le__, x, offered))]
            assert [x for x in within if table[x] == best] == [tuple(offered)]


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_floats_agree_with_fractions_at_any_scale(scale):
    rng = random.Random(2)
    for _ in range(60):
        profit, weight, synergies = catalogue(rng, "any", 6)
        value, _ = reference.solve(
            [r / scale for r in profit],
            [u * scale for u in weight],
            ((s, t, boost * scale) for s, t, boost in synergies),
            no_purchase=scale,
        )
        best = max(earnings(profit, weight, synergies).values())
        assert value * scale == pytest.approx(float(best), rel=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_include_and_exclude_bind_every_method(shape):
    rng = random.Random(3)
    for _ in range(30):
        shop = catalogue(rng, shape, 6)
        best = max(v for x, v in earnings(*shop).items() if x[0] and x[3] and not x[1])
        for method in SHAPES[shape]:
            assert reference.solve(*shop, include=[0, 3], exclude=[1], method=method)[0] == best


@pytest.mark.parametrize(("method", "sized"), [("auto", False), ("auto", True), ("bags", True)])
def test_limits_equal_a_filtered_search(method, sized):
    rng = random.Random(4)
    refused = 0
    for _ in range(80):
        shop = catalogue(rng, "any", 6)
        limits = [
            (
                {i: 1 if sized else rng.randint(-1, 3) for i in range(6)},
                rng.choice([-math.inf, rng.randint(0, 4)]),
                rng.choice([math.inf, rng.randint(1, 5)]),
            )
            for _ in range(2)
        ]
        lawful = {
            x: value
            for x, value in earnings(*shop).items()
            if x[2] and all(lo <= sum(use[i] * x[i] for i in use) <= hi for use, lo, hi in limits)
        }
        if lawful:
            value, offered = reference.solve(*shop, include=[2], limits=limits, method=method)
            assert value == max(lawful.values()) == lawful[tuple(offered)]
        else:
            refused += 1
            with pytest.raises(InfeasibleError):
                reference.solve(*shop, include=[2], limits=limits, method=method)
    assert 0 < refused < 40


def test_a_limit_forgives_rounding():
    limits = [({0: 0.1, 1: 0.2}, -math.inf, 0.3)]
    assert reference.solve([5.0, 5.0], [1.0, 1.0], [], limits=limits)[1] == [True, True]


def test_only_a_size_limit_reaches_past_enumeration():
    n = 60
    shop = [1.0] * n, [1.0] * n, [(i, i + 1, 1.0) for i in range(n - 1)]
    value, _ = reference.solve(*shop, limits=[(dict.fromkeys(range(n), 1), -math.inf, 5)])
    assert value == pytest.approx(9 / 10)  # five in a row, with their four links
    with pytest.raises(TooWideError):
        reference.solve(*shop, limits=[({i: 1 + i % 2 for i in range(n)}, -math.inf, 5)])


def test_a_huge_weight_does_not_stall_newton():
    shop = [5.0, 100.0], [1e30, 1.0], []
    assert reference.solve(*shop) == (50.0, [False, True])
    assert reference.solve([5.0], [1e30], []) == (5.0, [True])


def test_floats_leave_out_a_product_that_breaks_even():
    assert reference.solve([10.0, 5.0], [1.0, 1.0], []) == (5.0, [True, False])


def test_no_products_earn_nothing():
    assert reference.solve([], [], []) == (0, [])


@pytest.mark.parametrize("method", ["path", "tree", "bags"])
def test_a_deep_path_needs_no_recursion(method):
    n = 5001
    rivals = [(i, i + 1, -1) for i in range(n - 1)]
    value, _ = reference.solve_parametric([1] * n, [1] * n, rivals, 0, method=method)
    assert value == (n + 1) // 2


@pytest.mark.parametrize("method", ["auto", "bags", "enumeration"])
def test_a_wide_graph_is_refused(method):
    n = 30
    rivals = [(s, t, -1) for s, t in itertools.permutations(range(n), 2)]
    with pytest.raises(TooWideError):
        reference.solve([1] * n, [n] * n, rivals, method=method)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weight": [1]}, "weight has 1"),
        ({"profit": [1, math.nan, 1, 1]}, "product 1"),
        ({"synergies": [(0, 0, 1)]}, "synergy 0"),
        ({"synergies": [(0, 1, 1), (-1, 0, 1)]}, "synergy 1"),
        ({"synergies": [(0, 1, 1), (1, 2, 1), (2, 0, 1)], "method": "tree"}, "cycle"),
        ({"synergies": [(0, 1, 1), (0, 2, 1), (0, 3, 1)], "method": "path"}, "branches"),
        ({"include": [4]}, "unknown product 4"),
        ({"no_purchase": 0}, "no_purchase"),
        ({"method": "lp"}, "method must be"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        reference.solve(**{"profit": [1] * 4, "weight": [1] * 4, "synergies": []} | change)


def test_the_retail_optimum_is_confirmed(data):
    def rows(name):
        return list(csv.DictReader((data / "retail" / name).read_text("utf-8").splitlines()))

    products = rows("products.csv")
    at = {row["product"]: i for i, row in enumerate(products)}
    value, offered = reference.solve(
        [float(row["profit"]) for row in products],
        [float(row["weight"]) for row in products],
        [(at[r["source"]], at[r["target"]], float(r["boost"])) for r in rows("synergies.csv")],
    )
    assert value == pytest.approx(3.0118936950271653, rel=1e-12)
    assert sum(offered) == 1178
