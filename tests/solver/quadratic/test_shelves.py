"""Many rules at once, past the sizes that can be enumerated: against HiGHS and other routes."""

import io
import logging
import sys

import numpy as np
import pytest

import synmnl
from cases import assert_optimal, enumerate_all, family, random_models, random_rules
from forcing import SEARCHES, forced, tuned
from running import ctrl_c_after
from synmnl import Conflicts, GroupLimit, InfeasibleError, Limit, Model, Requires, solve
from synmnl._newton.progress import Interrupted
from synmnl.datasets import _families as families


def review(categories, size, seed=0, overlap=False):
    """Substitutes within each category, a few lifts between them, and a range review's rules."""
    rng = np.random.default_rng([seed, categories, size])
    n = categories * size
    category = np.arange(n) // size
    weight, space = rng.lognormal(0, 0.7, n) / n, rng.uniform(3, 15, n).round(1)
    target = np.repeat(np.arange(n), 4)
    steps = np.concatenate([1 + rng.permutation(size - 1)[:4] for _ in range(n)])
    source = category[target] * size + (target + steps) % size
    lifted = np.arange(0, n, 7) if categories > 1 else np.zeros(0, int)
    synergies = (
        np.r_[source, (lifted + rng.integers(size, max(n - size, size) + 1, len(lifted))) % n],
        np.r_[target, lifted],
        np.r_[-0.2 * weight[target] * rng.random(4 * n), weight[lifted] / 2],
    )
    current = rng.random(n) < 0.4
    rules = [
        Limit(space * (category == k), at_most=0.35 * space[category == k].sum())
        for k in range(categories)
    ]
    rules += [
        GroupLimit(np.arange(n) // 10, at_least=1, at_most=4),
        Limit(np.where(current, -1, 1), at_most=0.3 * n - current.sum()),
    ]
    if overlap:
        rules.append(GroupLimit(np.arange(n) % 3, at_most=n // 10))
        for a, b, c, d in rng.permutation(n)[:16].reshape(-1, 4):
            rules += [Requires(a, b), Requires(b, c), Conflicts(a, d)]
    return Model(rng.lognormal(0, 0.3, n) * space**0.5, weight, synergies), rules


def near(value):
    return pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("search", SEARCHES)
def test_each_stage_equals_enumeration(search):
    stages = set()
    with forced(search):
        for rng, model in random_models(80, seed=13, most=12):
            table = enumerate_all(model)
            rules, allowed = random_rules(rng, table.offered)
            if allowed.any():
                assert_optimal(solution := solve(model, **rules), table, allowed)
                stages.update(solution.method.split("+"))
    assert {"blocks" if "blocks" in search else "lagrange", "branch"} <= stages


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_blocks_and_branching_equal_highs(seed, overlap):
    model, rules = review(4, 20, seed, overlap)
    highs, whole = solve(model, constraints=rules, method="milp"), solve(model, constraints=rules)
    with forced("blocks"), tuned(block_size=20):
        by_blocks = solve(model, constraints=rules)
    assert highs.method == "milp"
    assert "blocks" in by_blocks.method
    assert "blocks" not in whole.method
    assert by_blocks.status == whole.status == highs.status == "optimal"
    assert by_blocks.expected_profit == near(highs.expected_profit)
    assert whole.expected_profit == near(highs.expected_profit)


@pytest.mark.parametrize(("categories", "size"), [(1, 120), (12, 50)])
def test_any_thread_count_gives_the_same_search(categories, size):
    model, rules = review(categories, size)
    found = [solve(model, constraints=rules, threads=threads) for threads in (1, 2, 5)]
    assert found[0].status == "optimal"
    assert len({(s.offered.tobytes(), s.upper_bound, s.iterations) for s in found}) == 1


def test_the_order_of_products_and_rules_changes_nothing():
    model, rules = review(8, 40, seed=1)
    rng = np.random.default_rng(0)
    order = rng.permutation(len(model))
    place, (source, target, boost) = np.argsort(order), model.synergies
    shuffled = Model(
        model.profit[order],
        model.weight[order],
        (place[source], place[target], boost),
        products=order,
    )
    moved = [
        type(rule)(
            getattr(rule, "usage", getattr(rule, "groups", None))[order],
            at_least=rule.at_least,
            at_most=rule.at_most,
        )
        for rule in reversed(rules)
    ]
    first, second = solve(model, constraints=rules), solve(shuffled, constraints=moved)
    assert first.status == second.status == "optimal"
    assert "blocks" in second.method
    assert first.products == sorted(second.products)


def test_highs_takes_its_turn_where_branching_does_not_end():
    model, rules = review(3, 20)
    best = solve(model, constraints=rules).expected_profit
    for largest in 0, 3000:
        with tuned(small_size=0, first_turn=0, max_simplex_size=largest):
            solution = solve(model, constraints=rules)
        assert "milp" in solution.method
        assert (solution.status, solution.expected_profit) == ("optimal", near(best))


def test_a_limit_on_a_few_of_many_products_equals_highs():
    model = family(families.sparse(1500, 4), "retail")
    rules = [Limit(np.arange(1500) % 7 * (np.arange(1500) < 60), at_most=20.5)]
    ours, highs = (solve(model, constraints=rules, method=each) for each in ("auto", "milp"))
    assert (ours.status, ours.expected_profit) == ("optimal", near(highs.expected_profit))


def test_a_tight_size_limit_on_many_products_equals_sorting():
    rng = np.random.default_rng(0)
    model = Model(rng.uniform(1, 9, 20_000), np.full(20_000, 0.01))
    best = np.sort(model.profit)[-30:].sum() / 130
    assert solve(model, max_products=30).expected_profit == near(best)


def test_a_large_review_is_found_feasible_or_its_clash_is_named(monkeypatch):
    monkeypatch.setattr("synmnl._newton.feasible._PATIENCE", 0.5)
    model, rules = review(80, 50)
    solution = solve(model, constraints=rules, gap=0.01)
    assert 0 < solution.gap <= 0.01
    assert np.all(np.isin(solution.offered.reshape(-1, 10).sum(axis=1), [1, 2, 3, 4]))
    with pytest.raises(InfeasibleError, match="max_products=399"):
        solve(model, constraints=rules, max_products=399)


def test_the_bound_tightens_within_a_newton_step(caplog, monkeypatch):
    monkeypatch.setattr("synmnl._newton.progress._LOG_EVERY", 0)
    model, rules = review(12, 50)
    with caplog.at_level(logging.INFO, "synmnl"):
        solution = solve(model, constraints=rules, progress=True)
    bounds = [float(line.split("bound ")[1].split(",")[0]) for line in caplog.messages]
    assert bounds == sorted(bounds, reverse=True)
    assert len(set(bounds)) > solution.iterations


def test_a_terminal_says_how_near_the_best_is_and_that_ctrl_c_keeps_it(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    solve(Model([3, 1], [1, 1]), progress=True)
    assert "best 1.5, within 0.00% of the optimum; Ctrl-C keeps it" in screen.getvalue()


def test_ctrl_c_stops_the_threads_of_a_search_and_keeps_its_best():
    model = family(families.sparse(200, 30), "contested")
    with ctrl_c_after(2), pytest.raises(Interrupted) as stop:
        solve(model, min_products=60, max_products=60, threads=2)
    best = stop.value.solution
    assert (best.status, best.offered.sum()) == ("interrupted", 60)
    assert best.expected_profit == model.expected_profit(best.offered) < best.upper_bound


def test_ties_leave_products_out_under_rules():
    model = Model([5, 9, 9, 0, 2.5], [1, 0, 0, 0, 1])
    for method in "auto", "milp":
        assert synmnl.solve(model, method=method, min_products=1, start=[True] * 5).products == [0]


def substitutes(count, size):
    """Categories in which all products take from each other, and nothing joins two."""
    rng, n = np.random.default_rng(0), count * size
    profit, weight, group = rng.uniform(4, 5, n), rng.uniform(0.9, 1, n), np.arange(n) // size
    source, target = np.nonzero((group[:, None] == group) & ~np.eye(n, dtype=bool))
    boost = -weight[target] * rng.uniform(0.5, 1, len(source)) / (size - 1)
    return Model(profit, weight, (source, target, boost), no_purchase=n / 2)


def test_a_small_shelf_of_close_substitutes_is_proven():
    model = substitutes(12, 10)
    solution = solve(model, max_products=40, verify=True)
    assert (solution.status, len(solution.products)) == ("optimal", 40)


def test_pairs_cannot_make_an_odd_count():
    pairs = [Requires(i, i ^ 1) for i in range(60)]
    with pytest.raises(InfeasibleError):
        solve(Model(np.ones(60), np.ones(60)), min_products=21, max_products=21, constraints=pairs)


def test_identical_variants_under_an_exact_total():
    profit, weight, usage = np.array(
        [[6.7, 3.4, 1.4, 9], [0.5, 0.3, 0.9, 0.2], [311, 547, 829, 173]]
    )
    counts = np.indices([16] * 4).reshape(4, -1).T
    total = usage @ [5, 4, 6, 3]
    counts = counts[counts @ usage == total]
    model = Model(profit.repeat(15), weight.repeat(15), no_purchase=30)
    solution = solve(model, constraints=[Limit(usage.repeat(15), at_least=total, at_most=total)])
    assert solution.status == "optimal"
    assert solution.expected_profit == near(
        max(counts @ (profit * weight) / (30 + counts @ weight))
    )


def test_many_ties_at_break_even_end_with_a_true_bound():
    model = Model([-0.1, 0.3] * 30, [3, 1] * 30, no_purchase=30)
    bundles = [Requires(i + 1, i) for i in range(0, 60, 2)]
    solution = solve(model, min_products=10, max_products=30, constraints=bundles)
    assert solution.expected_profit == pytest.approx(0, abs=1e-15)
    assert solution.expected_profit <= solution.upper_bound < 1e-9


@pytest.mark.parametrize("gap", [1.5, 5, 1e9])
def test_a_wide_gap_from_a_loss_keeps_the_bound_true(gap):
    rng = np.random.default_rng(0)
    cases = [([2, 1, 3, -6, 4, -9, -3, -8], [4, 5, 2, 1, 1, 2, 2, 1], [5, 1, 1, 6, 8, 3, 7, 5])]
    cases += [(rng.integers(-9, 5, 8), *rng.integers(1, 9, (2, 8))) for _ in range(60)]
    for profit, weight, usage in cases:
        table = enumerate_all(model := Model(profit, weight))
        allowed = table.offered[np.isin(table.offered @ usage, (16, 17))]
        solution = solve(model, constraints=[Limit(usage, at_least=16, at_most=17)], gap=gap)
        assert solution.upper_bound >= max(map(model.expected_profit, allowed)) - 1e-12


@pytest.mark.parametrize("with_count", [False, True])
def test_bays_to_be_filled_exactly_need_no_start(with_count):
    rng, bay = np.random.default_rng(1), np.arange(400) // 10
    model = Model(rng.uniform(1, 9, 400), rng.uniform(0.001, 0.01, 400))
    space, planted = rng.integers(30, 150, 400) / 10, rng.random(400) < 0.4
    full = np.bincount(bay, space * planted).round(1)
    rules = [Limit(space * (bay == k), at_least=full[k], at_most=full[k]) for k in range(40)]
    rules += [Limit(np.ones(400), at_least=planted.sum(), at_most=planted.sum())] * with_count
    cold, warm = solve(model, constraints=rules), solve(model, constraints=rules, start=planted)
    assert (cold.status, cold.expected_profit) == ("optimal", near(warm.expected_profit))
    assert np.bincount(bay, space * cold.offered) == near(full)


def test_one_bay_that_cannot_be_filled_is_named():
    bay, space = np.arange(200) // 10, np.tile([31, 47, 59, 61, 73, 89, 97, 101, 113, 127], 20)
    rules = [
        Limit(space * (bay == k), at_least=full, at_most=full)
        for k, full in enumerate([300] * 19 + [141])
    ]
    assert 141 not in np.indices([2] * 10).reshape(10, -1).T @ space[:10]
    with pytest.raises(InfeasibleError, match=r"^no assortment .* obeys .*141"):
        solve(Model(np.ones(200), np.ones(200)), constraints=rules)
