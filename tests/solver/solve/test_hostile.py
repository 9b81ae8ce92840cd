"""Inputs that floating point and tolerances get wrong, each through every way that takes it."""

import itertools
import math
from fractions import Fraction

import highspy
import numpy as np
import pytest

import hostile
import synmnl
from synmnl import InfeasibleError, Limit, Model, solve, solve_batch
from synmnl._common.rows import Rows
from synmnl._quadratic import program

WAYS = {
    "auto": solve,
    "milp": lambda model, **rules: solve(model, method="milp", **rules),
    "batch": lambda model, **rules: solve_batch(model, no_purchase=[model.no_purchase], **rules),
    "stock": lambda model, **rules: synmnl.plan_stock(model, customers=9, stock={0: 8}, **rules),
}
every_way = pytest.mark.parametrize("way", WAYS)


def proven(way, model, **rules):
    # The limit turns a hang into a failure; each of these takes milliseconds.
    result = WAYS[way](model, time_limit=60, **rules)
    assert np.all(result.status == "optimal")
    return np.ravel(result.expected_profit)[0]


def near(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def exactly(usage, total):
    return Limit(usage, at_least=total, at_most=total)


def shelf(n):
    return Model(np.linspace(5, 10, n), [0.01] * n)


def best_few(n, count):
    return np.linspace(5, 10, n)[-count:].sum() / (100 + count)


@pytest.mark.parametrize("first", range(0, 1200, 100))
def test_a_slice_of_the_hostile_cases(first):
    ways = {hostile.trial(seed)[0] for seed in range(first, first + 100)}
    assert {"auto", "infeasible", "cut short", "blocks", "sdp"} <= ways


@pytest.mark.parametrize("first", range(0, 400, 200))
def test_a_slice_of_the_extreme_cases(first):
    ways = {hostile.extreme_trial(seed)[0] for seed in range(first, first + 200)}
    routes = "auto", "count", "batch", "prices", "planes", "quadratics"
    assert {f"{way}, {kind}" for way in routes for kind in ("cancelling", "units")} <= ways


@pytest.mark.parametrize("heavy", [1e7, 1e9, 1e12, 1e15])
def test_a_heavy_runner_up_does_not_hide_an_optimum_that_cancels_its_weight(heavy):
    model = Model([6.9, 6.43124969, 10.5], [0.7, heavy + 0.3, 0.5], {(0, 1): -heavy, (1, 2): 1.0})
    best = exact_optimum(model)
    for found in (
        solve(model),
        solve(synmnl.Mixture([model, model])),
        solve_batch(model),
        synmnl.solve_prices(model, price=20, ladder=[20], sensitivity=1),
    ):
        assert found.upper_bound >= best
        assert found.status == "gap" or found.expected_profit == near(best)


def test_a_weight_that_several_boosts_cancel_keeps_its_digits():
    model = Model([0, 0, 0, 1], [0, 0, 0, 3e15], {(0, 3): -1e15, (1, 3): 0.3, (2, 3): -2e15})
    assert model.expected_profit([True] * 4) == near(0.3 / 1.3)


@pytest.mark.parametrize("small", [1e-8, 1e-13, 1e-20])
def test_a_large_profit_on_a_cancelled_weight_leaves_the_small_ones_their_digits(small):
    model = Model([small, 0.7], [1, 0.3], {(0, 1): -0.3})
    mixture, both = synmnl.Mixture([model, model]), {"include": [0, 1]}
    exact = pytest.approx(small / 2, rel=1e-14, abs=0)
    assert model.expected_profit([True, True]) == mixture.expected_profit([True, True]) == exact
    for found in (
        solve(model, **both),
        solve(mixture, **both),
        solve_batch(model, **both),
        synmnl.Solver(model, max_products=2, **both).solve(),
        synmnl.solve_prices(model, price=1, ladder=[1], sensitivity=1, **both),
    ):
        assert found.expected_profit == exact


@pytest.mark.parametrize(("gain", "loss"), [(3 * 1e-8, 1e-8), (3 * 0.1, 0.1), (3e4, 1e4)])
def test_a_profit_that_rounds_to_zero_is_proven_only_if_it_is_zero(gain, loss):
    model = Model([gain, -loss], [1, 3])
    exact = (Fraction(gain) - 3 * Fraction(loss)) / 5
    for found in solve(model, include=[0, 1]), solve_batch(model, include=[0, 1]):
        assert found.expected_profit == near(float(exact))
        assert found.status == ("gap" if exact else "optimal")


@pytest.mark.parametrize("seed", [55017, 82753, 113015, 158772, 183818, 193409])
def test_rare_hostile_cases(seed):
    assert (hostile.trial if seed % 3 else hostile.extreme_trial)(seed)[0] != "infeasible"


def test_a_tiny_no_purchase_weight_leaves_ordinary_losses_proven():
    model = Model([9, 5, 4], [1, 2, 3], {(0, 1): -2, (1, 2): -3}, no_purchase=1e-9)
    assert proven("auto", model) == near(exact_optimum(model))


def test_expected_profits_that_underflow_are_refused_or_not_proven():
    with pytest.raises(synmnl.InputError, match="so small that sums would underflow"):
        Model([3e-160, 4e-160], [1, 1], no_purchase=1e160)
    model = Model([3e-160, 4e-160, 1], [1e-80, 1e-80, 1e80], no_purchase=1e80)
    assert solve(model, exclude=[2]).status == solve_batch(model, exclude=[2]).status[0] == "gap"


def test_blocks_take_a_row_with_no_free_product():
    assert hostile.trial(148458)[0] == "blind blocks"


def test_the_judge_catches_each_kind_of_fault():
    model = Model([4, 3], [1, 1])
    truth = hostile.Truth(model, *hostile.feasible([([1, 1], None, 1)], 2))
    assert truth.judge([True, False], 2, 2, "optimal")
    for result, fault in [
        (([True, True], 7 / 3, 7 / 3, "optimal"), "breaks the rules"),
        (([True, False], 2.1, 2.1, "optimal"), "profit is wrong"),
        (([False, True], 1.5, 1.9, "gap"), "bound is false"),
        (([False, True], 1.5, 2, "optimal"), "not optimal"),
    ]:
        with pytest.raises(AssertionError, match=fault):
            truth.judge(*result)


@every_way
def test_rows_of_mixed_size(way):
    model = Model([13, 10, 5, 13, 3, 13, 4], [4, 3, 3, 4, 3, 1, 1], no_purchase=10)
    rules = [
        Limit([300, 4e8, 9e5, 1e3, 1e4, 4e7, 5], at_least=440_001_000),
        exactly([25, 39, 16, 37, 2, 13, 35], 89),
    ]
    assert proven(way, model, constraints=rules) == near(95 / 18)
    rules = [
        Limit([9, 4e10, 9e7, 1e5, 1e6, 4e9], at_least=44_000_100_000),
        exactly([25, 39, 16, 37, 2, 13], 89),
    ]
    assert proven(way, Model([1] * 6, [1] * 6), constraints=rules) == near(0.75)


@every_way
@pytest.mark.parametrize(
    ("n", "usage", "most", "count"),
    [
        (14, np.float32(0.1), 1, 9),
        (20, 0.16666667, 1, 5),
        (30, 2_500_000, 9_999_999, 3),
        (500, 0.16666667, 1, 5),
        (100, 1, 30 - 1e-9, 29),
        (100, 0.1, 3, 30),
    ],
)
def test_many_assortments_miss_a_limit_by_a_hair(way, n, usage, most, count):
    rules = [Limit(np.full(n, usage), at_most=most)]
    assert proven(way, shelf(n), constraints=rules) == near(best_few(n, count))
    with pytest.raises(InfeasibleError):
        WAYS[way](shelf(n), constraints=rules, min_products=count + 1)


def best_by_totals(model, usage, least, most):
    """Without synergy and with equal weights, by a table over the whole totals and the counts."""
    table = {(0, 0): 0.0}
    for profit, used in zip(model.profit, usage, strict=True):
        for (total, count), value in list(table.items()):
            if total + used <= most:
                key = total + used, count + 1
                table[key] = max(table.get(key, 0), value + profit)
    return max(value / (100 + count) for (total, count), value in table.items() if total >= least)


@every_way
@pytest.mark.parametrize("n", [8, 40])
def test_near_equal_usages_with_an_exact_total(way, n):
    rng = np.random.default_rng(n)
    usage = (10**8 + rng.integers(-2, 3, n)).tolist()
    total = sum(usage[::3])
    best = best_by_totals(shelf(n), usage, total, total)
    assert proven(way, shelf(n), constraints=[exactly(usage, total)]) == near(best)
    with pytest.raises(InfeasibleError):
        WAYS[way](shelf(n), constraints=[exactly(2 * np.array(usage), 2 * total + 1)])


@every_way
@pytest.mark.parametrize("sizes", [[0.1, 0.2, 0.3, 0.7], [1 / 6, 1 / 3, 1 / 2]])
def test_a_few_sizes_that_are_rounded_multiples(way, sizes):
    usage = np.random.default_rng(0).choice(np.float32(sizes), 50).astype(float)
    best = best_by_totals(shelf(50), [int(each * 2**30) for each in usage], 0, 2 * 2**30)
    assert proven(way, shelf(50), constraints=[Limit(usage, at_most=2)]) == near(best)


@pytest.mark.parametrize("seed", range(3))
def test_a_budget_in_cents_that_must_be_met_exactly(seed):
    cents = np.random.default_rng(seed).integers(100, 900, 30).tolist()
    total = sum(cents[::3])
    rule = exactly(np.divide(cents, 100), total / 100)
    best = best_by_totals(shelf(30), cents, total, total)
    assert proven("auto", shelf(30), constraints=[rule]) == near(best)


def test_scenarios_of_very_different_scale():
    model = Model.path([10, 6, 3], [0.5, 0.8, 2], [0.1, 0.1], [0.1, 0.1])
    batch = solve_batch(model, profit=[model.profit * 1e-9, model.profit * 1e9])
    assert list(batch.status) == ["optimal"] * 2
    assert batch.expected_profit == near([4.56e-9, 4.56e9])


@pytest.mark.parametrize("excluded", [True, False])
def test_a_first_level_far_too_high_loses_no_digits(excluded):
    """The sample that guesses the first level holds product 0, but not what takes its weight."""
    n = 2**18
    profit, weight = np.random.default_rng(0).uniform(1, 9, n), np.full(n, 4 / n)
    boosts = np.zeros(n - 1), np.full(n - 1, 1 / n)
    best = solve(Model.path(profit, weight, *boosts), exclude=[0]).expected_profit
    profit[0] = 1e20
    model = Model.path(profit, weight, *boosts)
    if excluded:
        solution = solve(model, exclude=[0])
    else:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("synmnl._newton.newton.first_level", lambda *_: 1e19)
            solution = solve(model, exclude=[0])
    assert (solution.status, solution.expected_profit) == ("optimal", near(best))


def test_the_lp_method_proves_its_bound():
    solution = solve(Model([2, 1 + 1e-9], [1, 1]), method="lp")
    assert solution.status == "optimal"
    assert solution.upper_bound >= (3 + 1e-9) / 3


def test_gains_and_losses_that_cancel_are_not_called_optimal():
    solution = solve(Model([1e20, 3, -1e20], [1, 1, 1]), include=[0, 2])
    assert solution.status == "gap"
    assert solution.upper_bound >= 0.75
    assert solve(Model([1, -1], [0.1, 0.1]), include=[0, 1]).status == "optimal"


def exact_optimum(model):
    source, target, boost = (each.tolist() for each in model.synergies)
    profits = []
    for offered in itertools.product([False, True], repeat=len(model)):
        weights = [Fraction(each) for each in model.weight]
        for i, j, lift in zip(source, target, boost, strict=True):
            weights[j] += Fraction(lift) * offered[i]
        weights = [max(each, 0) * is_in for each, is_in in zip(weights, offered, strict=True)]
        revenue = sum(Fraction(p) * w for p, w in zip(model.profit, weights, strict=True))
        profits.append(revenue / (Fraction(model.no_purchase) + sum(weights)))
    return max(profits)


@pytest.mark.parametrize("has_gain", [False, True])
def test_losers_whose_weights_cancel_leave_no_false_proof(has_gain):
    rng = np.random.default_rng(0)
    for _ in range(150):
        scale = 10.0 ** rng.integers(0, 5)
        to_previous, to_next = -rng.integers(1, 10, (2, 2)) / 10 * scale
        weight = np.r_[-to_previous, 0] + np.r_[0, -to_next]
        profit = np.r_[-rng.integers(1, 8, 3), 1.0 if has_gain else -1.0]
        weight = np.r_[weight, 10.0 ** -rng.integers(1, 12)]
        model = Model.path(profit, weight, np.r_[to_previous, 0], np.r_[to_next, 0])
        best, one, batch = exact_optimum(model), solve(model), synmnl.solve_batch(model)
        for offered, earned, bound, status in (
            (one.offered, one.expected_profit, one.upper_bound, one.status),
            (batch.offered[0], batch.expected_profit[0], batch.upper_bound[0], batch.status[0]),
        ):
            assert bound >= best * (1 - 1e-10)
            assert status == "gap" or earned == pytest.approx(best, rel=1e-9, abs=0)
            assert has_gain or (status, earned, offered.any()) == ("optimal", 0, False)
            assert status == "optimal" or scale / weight[-1] > 1e4


def test_ties_at_a_profit_of_zero_end():
    pairs = [synmnl.Requires(2 * k, 2 * k + 1) for k in range(40)]
    assert proven("auto", Model([1, -1] * 40, [0.1] * 80), constraints=pairs) == 0


def test_highs_gets_only_whole_rows_that_allow_all_that_the_true_ones_do():
    rng = np.random.default_rng(0)
    subsets = (np.arange(2**8)[:, None] >> np.arange(8) & 1).astype(bool)
    for _ in range(100):
        usage = hostile.usages(rng, 8)
        if not usage.any():
            continue
        used = np.array([math.fsum(usage[each]) for each in subsets])
        least, most = np.sort(rng.choice(used, 2))
        room = 1e-15 * abs(usage).sum()
        rows = Rows.from_table(usage[None], np.arange(8), least - room, most + room)
        safe = program.safe_rows(rows)
        assert not np.any(safe.value % 1)
        assert np.all(safe.spread(safe.largest()) <= 1e4 * abs(safe.value))
        assert all(map(safe.hold, subsets[(used >= least) & (used <= most)]))


def test_a_bound_of_highs_under_a_known_assortment_is_not_believed(monkeypatch):
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kInfeasible
    )
    solution = solve(shelf(9), method="milp", max_products=2)
    assert (solution.expected_profit, solution.method) == (near(best_few(9, 2)), "branch+milp")
