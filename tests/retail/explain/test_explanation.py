"""Each figure of an explanation against a direct re-evaluation in exact arithmetic."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import synmnl
from synmnl import InfeasibleError, InputError, Model, explain, solve
from synmnl.datasets import demo


@st.composite
def models(draw):
    """Small catalogues with losses, zero weights and boosts of both signs, in eighths."""
    size = draw(st.integers(1, 6))
    profit = [draw(st.integers(-8, 40)) / 8 for _ in range(size)]
    weight = np.array([draw(st.integers(0, 8)) / 8 for _ in range(size)])
    source, target, boost = [], [], []
    for pair in itertools.permutations(range(size), 2):
        if draw(st.booleans()):
            source.append(pair[0])
            target.append(pair[1])
            boost.append(draw(st.integers(-4, 16)) / 8)
            weight[pair[1]] -= min(boost[-1], 0)
    no_purchase = draw(st.sampled_from([2**-30, 0.25, 1, 4]))
    ids = list("abcdef"[:size])
    return Model(profit, weight, (source, target, boost), no_purchase=no_purchase, products=ids)


@st.composite
def ruled_models(draw):
    """A model, rules for it, and those rules again as a plain test of a set of positions."""
    model = draw(models())
    size = len(model)
    usage = [draw(st.integers(-1, 3)) for _ in range(size)]
    least, most, room = draw(st.integers(0, 2)), draw(st.integers(2, 6)), draw(st.integers(3, 9))
    pin = draw(st.sampled_from(["include", "exclude", None]))
    rules = {
        "min_products": min(least, size - 1),
        "max_products": most,
        "constraints": [synmnl.Limit(usage, at_most=room)],
        **({pin: ["a"]} if pin else {}),
    }
    if size > 2:
        rules["constraints"].append(synmnl.Requires("b", "c"))

    def obeyed(chosen):
        return (
            rules["min_products"] <= len(chosen) <= most
            and sum(usage[i] for i in chosen) <= room
            and (pin is None or (0 in chosen) == (pin == "include"))
            and (size <= 2 or 1 not in chosen or 2 in chosen)
        )

    return model, rules, obeyed


def triples(model):
    return [(int(s), int(t), Fraction(b)) for s, t, b in zip(*model.synergies, strict=True)]


def weights(model, chosen, synergies):
    return {
        i: Fraction(model.weight[i]) + sum(b for s, t, b in synergies if t == i and s in chosen)
        for i in chosen
    }


def earns(model, chosen, synergies):
    weight = weights(model, chosen, synergies)
    revenue = sum(Fraction(model.profit[i]) * weight[i] for i in chosen)
    return revenue / (Fraction(model.no_purchase) + sum(weight.values()))


def positions(mask):
    return set(np.flatnonzero(mask).tolist())


def close(value):
    return pytest.approx(float(value), rel=1e-9, abs=1e-12)


def check_every_figure(model, solution, obeyed):
    explanation = explain(model, solution)
    synergies, chosen = triples(model), positions(solution.offered)
    weight, level = weights(model, chosen, synergies), earns(model, chosen, synergies)
    total = Fraction(model.no_purchase) + sum(weight.values())
    rows = explanation.to_frame().to_dicts()
    assert [row["product"] for row in rows] == list(model.products)
    for i, row in enumerate(rows):
        profit, own = Fraction(model.profit[i]), weight.get(i, 0)
        present, absent = (weights(model, s, synergies) for s in (chosen | {i}, chosen - {i}))
        lent = {j: present[j] - absent[j] for j in absent}
        change = earns(model, chosen ^ {i}, synergies) - level
        assert row["offered"] == (i in chosen)
        assert row["profit"] == profit
        assert row["probability"] == close(own / total)
        assert row["profit_share"] == close(profit * own / total / level if level else 0)
        assert row["own_weight"] == model.weight[i]
        assert row["own_weight"] + row["boost_received"] == close(present[i])
        assert row["boost_lent"] == close(sum(lent.values()))
        on_lent = sum(Fraction(model.profit[j]) * lent[j] for j in lent) / total
        assert row["lent_profit"] == close(on_lent if i in chosen else 0)
        assert row["change"] == close(change)
        assert row["change_allowed"] == obeyed(chosen ^ {i})
        if change:  # at an exact tie, rounding decides
            assert row["for_lift"] == (i in chosen and change < 0 and (profit < level or own == 0))

        gives = {
            model.products[j]: present[i] - weights(model, (chosen | {i}) - {j}, synergies)[i]
            for j in absent
        }
        assert abs(row["main_partner_boost"]) == max(map(abs, gives.values()), default=0)
        assert row["main_partner_boost"] == gives.get(row["main_partner"], 0)
        assert (row["main_partner"] is None) == (row["main_partner_boost"] == 0)
        assert {
            (each["source"], each["target"]): (
                each["boost"],
                each["active"],
                each["expected_profit"],
            )
            for each in explanation.partners(row["product"]).to_dicts()
        } == {
            (model.products[s], model.products[t]): (
                b,
                {s, t} <= chosen,
                close(({s, t} <= chosen) * Fraction(model.profit[t]) * b / total),
            )
            for s, t, b in synergies
            if b and i in (s, t)
        }

    subsets = map(positions, itertools.product([False, True], repeat=len(model)))
    blind = positions([row["baseline_offered"] for row in rows])
    assert obeyed(blind)
    best_blind = max(earns(model, each, []) for each in subsets if obeyed(each))
    assert float(earns(model, blind, [])) == pytest.approx(float(best_blind), rel=2e-9)
    assert explanation.baseline_profit == close(earns(model, blind, synergies))
    assert explanation.gain == close(level - earns(model, blind, synergies))


@settings(max_examples=150)
@given(models())
def test_every_figure_equals_a_direct_evaluation(model):
    check_every_figure(model, solve(model), lambda chosen: True)


@settings(max_examples=100)
@given(ruled_models())
def test_every_figure_equals_a_direct_evaluation_under_rules(case):
    model, rules, obeyed = case
    try:
        solution = solve(model, **rules)
    except InfeasibleError:
        subsets = itertools.product([False, True], repeat=len(model))
        assert not any(obeyed(positions(each)) for each in subsets)
        return
    check_every_figure(model, solution, obeyed)


@pytest.mark.parametrize(
    "model",
    [
        Model.path([9, -1, 4], [0.5, 0.25, 1], [2, 0], [0, 0.5]),
        Model.tree([9, -1, 4], [0.5, 0.25, 1], [1, -1, 1], [0, 0, 0.5], [2, 0, 1]),
        Model([], []),
        Model([3, 1], [1, 1]),
    ],
    ids=["path", "tree", "empty", "no synergies"],
)
def test_every_kind_of_model_is_explained(model):
    check_every_figure(model, solve(model), lambda chosen: True)


def test_a_product_with_nearly_all_the_weight_costs_no_digits():
    model = Model([5, 4, 9], [1e30, 1, 1], ([2], [1], [0.5]))
    solution = solve(model, include=[0, 1, 2])
    assert explain(model, solution).change[0] == close(Fraction(30, 7) - 5)


def test_the_demo_carries_two_products_for_their_lift():
    model = demo()
    explanation = explain(model, solve(model))
    assert explanation.for_lift.tolist() == model.mask(["lever-machine", "milk-frother"]).tolist()
    assert explanation.partners("milk-frother")["active"].to_list() == [True, False]
    assert repr(explanation) == (
        "Explanation(8 of 12 products, 2 only for lift, expected profit 27.933, "
        "+3.73301 over ignoring synergy)"
    )


def test_retail_gains_what_is_known(data):
    model = synmnl.read(data / "retail/products.csv", data / "retail/synergies.csv")
    explanation = explain(model, solve(model))
    assert explanation.baseline_profit == close(2.9924439674274237)
    assert explanation.change.max() <= 1e-12


@pytest.mark.parametrize("backend", ["polars", "pandas", "pyarrow"])
def test_attributes_follow_the_figures_and_never_replace_one(backend):
    model = Model([3, 1], [1, 1], attributes={"change": ["x", "y"], "aisle": [7, 8]})
    frame = explain(model, solve(model)).to_frame(backend=backend)
    assert list(np.asarray(frame["change_given"])) == ["x", "y"]
    assert list(np.asarray(frame["aisle"])) == [7, 8]
    assert np.asarray(frame["change"])[0] == -1.5


def test_with_no_time_the_comparison_is_left_out():
    model = demo()
    explanation = explain(model, solve(model), time_limit=0)
    assert explanation.gain is explanation.baseline_profit is explanation.baseline_offered is None
    assert explanation.to_frame()["baseline_offered"].null_count() == len(model)
    assert "synergy" not in repr(explanation)


def test_pickled_copies_work_as_the_originals():
    model = demo()
    explanation = explain(model, pickle.loads(pickle.dumps(solve(model))))
    assert pickle.loads(pickle.dumps(explanation)).to_frame().equals(explanation.to_frame())


def test_bad_arguments_are_named():
    model = demo()
    solution = solve(model)
    renamed = Model(model.profit, model.weight, model.synergies)
    for other in model.replace(no_purchase=2), renamed, Model([1], [1]):
        with pytest.raises(InputError, match="another model"):
            explain(other, solution)
    with pytest.raises(InputError, match=r"must be a synmnl\.Solution"):
        explain(model, solution.offered)
    with pytest.raises(InputError, match="time_limit"):
        explain(model, solution, time_limit=-1)
    with pytest.raises(InputError, match="unknown product 'tea'"):
        explain(model, solution).partners("tea")
