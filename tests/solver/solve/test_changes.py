"""Today's range and the runners-up, against enumeration."""

import numpy as np
import pytest

from cases import SHAPES, assert_optimal, enumerate_all, random_models, random_rules, row_of
from synmnl import (
    GroupLimit,
    InfeasibleError,
    InputError,
    Model,
    best_assortments,
    explain,
    solve,
    solve_prices,
)
from synmnl.datasets import demo, synthetic


@pytest.mark.parametrize("shape", SHAPES)
def test_max_changes_equals_enumeration(shape):
    for rng, model in random_models(100, shape, seed=21):
        table = enumerate_all(model)
        rules, allowed = random_rules(rng, table.offered)
        today, most = rng.random(len(model)) < 0.5, rng.integers(5)
        allowed &= (table.offered != today).sum(axis=1) <= most
        rules |= {"current": np.flatnonzero(today), "max_changes": most}
        if not allowed.any():
            with pytest.raises(InfeasibleError):
                solve(model, **rules)
            continue
        solution = solve(model, **rules)
        assert_optimal(solution, table, allowed)
        assert solution.added == np.flatnonzero(solution.offered & ~today).tolist()
        assert solution.dropped == np.flatnonzero(today & ~solution.offered).tolist()
        assert solution.current_profit == pytest.approx(table.profit[row_of(today)], rel=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("ruled", [False, True])
def test_runners_up_equal_enumeration(shape, ruled):
    for rng, model in random_models(50, shape, seed=22, most=9):
        table = enumerate_all(model)
        rules, allowed = random_rules(rng, table.offered) if ruled else ({}, table.profit < np.inf)
        if not allowed.any():
            continue
        apart = rng.choice([1, 1, 2, 3])
        found = best_assortments(model, 6, differ_by=apart, **rules)
        for solution in found:
            assert_optimal(solution, table, allowed)
            allowed &= (table.offered != solution.offered).sum(axis=1) >= apart
        assert len(found) == 6 or not allowed.any()


def test_narrowing_a_large_catalogue_loses_no_runner_up():
    model = synthetic("sparse", 400, degree=4)
    narrowed, searched = (best_assortments(model, 5, max_products=k) for k in (None, 399))
    assert [each.products for each in narrowed] == [each.products for each in searched]


def test_runners_up_out_of_time_keep_true_bounds():
    model = synthetic("sparse", 60, degree=4)
    first, second = best_assortments(model, 2, time_limit=0)
    assert first.status == "time_limit"
    assert first.products != second.products
    assert min(first.upper_bound, second.upper_bound) >= solve(model).expected_profit


def test_a_change_that_earns_nothing_is_not_made():
    twins = Model([5, 5], [1, 1], products=["a", "b"])
    for today in "ab":
        solution = solve(twins, current=[today], max_products=1)
        assert (solution.products, solution.added, solution.dropped) == ([today], [], [])


def test_without_current_there_are_no_changes():
    solution = solve(demo())
    assert (solution.added, solution.dropped, solution.current_profit) == (None, None, None)


def test_explain_knows_the_limit_on_changes():
    solution = solve(demo(), current=["moka-pot"], max_changes=0)
    assert not explain(demo(), solution).change_allowed.any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(demo(), max_changes=1), "max_changes needs current"),
        (lambda: solve(demo(), current=["tea"]), "current names unknown product 'tea'"),
        (lambda: solve(demo(), current=[], max_changes=-1), "max_changes must be"),
        (lambda: best_assortments(demo(), 0), "count must be"),
        (lambda: best_assortments(demo(), 10**6), "at most 1,000"),
        (lambda: best_assortments(demo(), 2, differ_by=0), "differ_by must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_limit_on_changes_that_clashes_is_named():
    with pytest.raises(InfeasibleError, match="max_products=1; max_changes=2"):
        solve(demo(), current=demo().products, max_changes=2, max_products=1)


@pytest.mark.parametrize("most", [150, 179, 180])
def test_on_a_large_catalogue_too_few_changes_clash_and_enough_do_not(most):
    rules = {"current": range(200), "max_changes": 20, "max_products": most}
    model = Model(np.ones(4000), np.ones(4000))
    if most == 180:
        assert len(solve(model, **rules).dropped) == 20
    else:
        with pytest.raises(InfeasibleError, match=f"max_products={most}; max_changes=20$"):
            solve(model, **rules)


def test_a_rule_of_many_rows_does_not_hide_the_others_in_a_clash():
    each = GroupLimit(np.arange(20), at_least=1)
    with pytest.raises(InfeasibleError, match=r"; 16 more like that; max_changes=19$"):
        solve(Model(np.ones(20), np.ones(20)), constraints=[each], current=[], max_changes=19)


def test_todays_range_stays_at_a_profit_of_nothing_and_with_prices():
    model = Model([7, 0, 1], [1, 0.5, 0])
    assert solve(model, exclude=[0], current=[1]).dropped == []
    assert solve(model, exclude=[0, 2], current=[1]).dropped == []
    assert solve_prices(model, price=10, sensitivity=0.2, current=[0, 2], exclude=[1]).dropped == []


def test_runners_up_that_ran_out_of_time_are_still_in_order_and_bounded():
    found = best_assortments(demo(), 5, time_limit=0)
    profits = [each.expected_profit for each in found]
    assert profits == sorted(profits, reverse=True)
    assert found[0].upper_bound >= solve(demo()).expected_profit
