"""Rules, alone and mixed, against enumeration, HiGHS and published optima."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import synmnl
from cases import SHAPES, assert_optimal, enumerate_all, family, random_models, random_rules
from synmnl import Conflicts, GroupLimit, InfeasibleError, InputError, Limit, Model, Requires
from synmnl.datasets import _families as families

SHOP = Model(
    [5, 4, 3, -1],
    [0.1] * 4,
    products=list("abcd"),
    attributes={
        "Shelf space": [0.1, 0.2, 0.3, 0.4],
        "brand": ["x", "x", "y", ""],
        "aisle": [1, 1, 2, 2],
        "cost": [1, np.nan, 1, 1],
    },
)


@pytest.mark.parametrize("method", ["auto", "milp", "reference"])
@pytest.mark.parametrize("shape", SHAPES)
def test_random_mixes_equal_enumeration(method, shape):
    infeasible = negative = 0
    for rng, model in random_models(200 if method == "auto" else 70, shape, seed=6, most=11):
        table = enumerate_all(model)
        rules, allowed = random_rules(rng, table.offered)
        if allowed.any():
            assert_optimal(synmnl.solve(model, method=method, **rules), table, allowed)
            negative += table.profit[allowed].max() < 0
        else:
            with pytest.raises(InfeasibleError):
                synmnl.solve(model, method=method, **rules)
            infeasible += 1
    assert infeasible
    assert negative


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("equal", [False, True])
def test_tight_limits_on_usages_of_every_size(method, equal):
    """The last unit of a budget of billions decides these, far below HiGHS's own tolerance."""
    rng = np.random.default_rng(11)
    for case in range(40):
        model = Model(rng.integers(1, 16, 9), np.full(9, 0.1))
        table = enumerate_all(model)
        usage = (
            np.round(10 ** rng.uniform(0, 10, 9))
            if case % 2
            else 1e7 * rng.integers(1, 3, 9) + rng.integers(3, size=9)
        )
        used = table.offered @ usage
        most = rng.choice(used)
        least = most if equal else 0
        rule = Limit(usage, at_least=least, at_most=most)
        assert_optimal(
            synmnl.solve(model, method=method, constraints=[rule]),
            table,
            (used >= least) & (used <= most),
        )


def test_one_huge_usage_does_not_hide_the_others():
    rng = np.random.default_rng(12)
    model, usage = (
        Model(rng.uniform(1, 9, 20), np.full(20, 0.1)),
        np.r_[1e10, rng.uniform(1, 2, 19)],
    )
    rules = [Limit(usage, at_least=9.8, at_most=10)]
    assert synmnl.solve(model, constraints=rules, time_limit=60, verify=True).status == "optimal"


@pytest.mark.parametrize("regime", ["retail", "contested"])
@pytest.mark.parametrize("edges", [families.path(300), families.tree(300), families.grid(3, 30)])
def test_limits_on_larger_graphs_equal_highs(regime, edges):
    model = family(edges, regime)
    usage = np.random.default_rng(0).integers(1, 5, len(model))
    for rules in (
        {"max_products": len(model) // 10},
        {"min_products": 4 * len(model) // 5},
        {
            "max_products": 20,
            "constraints": [Limit(usage, at_most=40), Conflicts(0, 5), Requires(7, 9)],
        },
    ):
        ours, highs = (synmnl.solve(model, method=method, **rules) for method in ("auto", "milp"))
        assert ours.status == highs.status == "optimal"
        assert ours.expected_profit == pytest.approx(highs.expected_profit, rel=1e-9)


@pytest.mark.parametrize(
    ("rules", "optimum"),
    [
        ({"verify": True}, 3.0118936950271653),
        ({"max_products": 500}, 2.93442414710609),
        ({"max_products": 200}, 2.475658927869552),
        (
            {"max_products": 200, "constraints": [GroupLimit("category", at_most=3)]},
            2.3553898875167096,
        ),
        ({"max_products": 100}, 1.9090083170483574),
        ({"max_products": 50}, 1.3067274680635055),
        ({"max_products": 20}, 0.6849340385836162),
    ],
)
def test_published_retail_optima(data, rules, optimum):
    model = synmnl.read(data / "retail" / "products.csv", data / "retail" / "synergies.csv")
    solution = synmnl.solve(model, **rules)
    assert (solution.status, solution.expected_profit) == (
        "optimal",
        pytest.approx(optimum, rel=1e-12),
    )


@pytest.mark.parametrize(
    ("rule", "products"),
    [
        (Limit("shelf_space", at_most=0.3), "ab"),  # 0.1 + 0.2 is just over 0.3 in doubles
        (Limit("Shelf space", at_most=0.3 - 1e-8), "a"),
        (Limit([1e9, 1e9, 1, 1e9], at_most=2e9), "ab"),
        (Limit([1e10, -1e10, 5, 5], at_most=1), "ab"),
        (Limit([1, 1, 1, 1], at_least=4), "abcd"),
        (GroupLimit("brand", at_most=1), "ac"),
        (GroupLimit("brand", at_least=1), "abc"),  # a blank is no group
        (GroupLimit("brand", at_most={"y": 0}), "ab"),
        (GroupLimit("aisle", at_least={"2": 2}), "abcd"),
        (GroupLimit([None, "x", "x", np.nan], at_most=0), "a"),
        (Requires("a", "d"), "abcd"),
        (Conflicts("a", "b"), "ac"),
    ],
)
def test_each_rule_by_hand(rule, products):
    assert synmnl.solve(SHOP, constraints=[rule], verify=True).products == list(products)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"include": ["a"], "exclude": ["a"]}, "include and exclude both name product 'a'"),
        ({"min_products": 5}, "no assortment of the 4 products obeys min_products=5$"),
        (
            {"min_products": 3, "max_products": 2, "include": ["a"]},
            "hold: min_products=3; max_products=2$",
        ),
        (
            {
                "include": ["a", "c"],
                "max_products": 3,
                "constraints": [Requires("a", "b"), Conflicts("b", "c"), Conflicts("a", "d")],
            },
            r"hold: Requires\('a', 'b'\); Conflicts\('b', 'c'\); include 'a'; include 'c'$",
        ),
        ({"constraints": [GroupLimit("brand", at_least=1, at_most={"y": 0})]}, "for group 'y'$"),
        ({"constraints": [Limit([1] * 4, at_least=5, at_most=4)]}, "obeys Limit"),
        ({"constraints": [Limit([0.5] * 4, at_least=1, at_most=0.5)]}, "obeys Limit"),
        ({"constraints": [GroupLimit("brand", at_least=2)]}, "for group 'y'$"),
    ],
)
def test_a_clash_names_just_the_rules_in_it(rules, message):
    with pytest.raises(InfeasibleError, match=message):
        synmnl.solve(SHOP, **rules)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Limit([1] * 4), "at_most, at_least or both"),
        (lambda: Limit([1] * 4, at_most=np.nan), "at_most must be a number"),
        (lambda: Limit([1] * 3, at_most=1), "each of 4 products"),
        (lambda: Limit("cost", at_most=1), "usage for product 'b'"),
        (lambda: Limit("brand", at_most=1), "holds text"),
        (lambda: Limit("volume", at_most=1), "column 'volume'"),
        (lambda: GroupLimit("brand", at_most={"z": 1}), "group 'z'"),
        (lambda: Requires("a", "z"), "unknown product 'z'"),
        (lambda: Conflicts("a", "a"), "two different"),
        (lambda: ("a", "b"), "constraints takes"),
    ],
)
def test_a_bad_rule_is_named(make, message):
    with pytest.raises(InputError, match=message):
        synmnl.solve(SHOP, constraints=[make()])


@pytest.mark.parametrize(
    "groups",
    [
        ["tea", np.nan, np.nan],
        {0: "tea", 1: np.nan, 2: np.nan},
        (1, "1", 2),
        [2**60, 2**60 + 1, np.nan],
        [("a", 1), "x", None],
        [b"tea", np.nan, np.nan],
        pa.chunked_array([pa.DictionaryArray.from_arrays([0, None, None], ["tea"])]),
        np.ma.array([7, 7, 7], mask=[0, 1, 1]),
        np.ma.array([7.0, 7.0, 7.0], mask=[0, 1, 1]),
        np.ma.array(["a", "a", "a"], mask=[0, 1, 1]),
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_an_attribute_keeps_distinct_cells_apart_and_blanks_blank(groups):
    model = Model([5, 4, 3], [0.1, 0.2, 0.3], attributes={"group": groups})
    best = synmnl.solve(model, constraints=[GroupLimit("group", at_most=1)])
    assert (best.products, best.expected_profit) == ([0, 1, 2], pytest.approx(2.2 / 1.6))


def test_a_masked_usage_is_missing():
    model = Model([5, 4], [1, 1], attributes={"space": np.ma.array([-99, 2], mask=[1, 0])})
    with pytest.raises(InputError, match=r"at_most=0\.5\) needs a usage for product 0"):
        synmnl.solve(model, constraints=[Limit("space", at_most=np.float64(0.5))])


@pytest.mark.parametrize("blank", [pd.NA, np.ones(2)])
def test_segments_share_an_attribute_whose_cells_have_no_truth_value(blank):
    def model(first):
        return Model([5, 4], [1, 1], attributes={"tag": pd.Series([first, blank], dtype=object)})

    assert "tag" in synmnl.Mixture([model("a"), model("a")])[0].attributes
    with pytest.raises(InputError, match="differs between segments"):
        synmnl.solve(
            synmnl.Mixture([model("a"), model(blank)]), constraints=[GroupLimit("tag", at_most=1)]
        )
