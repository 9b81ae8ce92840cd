"""The semidefinite search: against enumeration, the bag DP and the linear relaxation's search."""

import math

import numpy as np
import pytest

import synmnl
from cases import family
from forcing import semidefinite, tuned
from running import ctrl_c_after
from synmnl import _core
from synmnl._common import Budget, Rows
from synmnl._model.decomposition import OrderSearch
from synmnl._newton.progress import Interrupted
from synmnl._quadratic import NO_ROWS, Quadratic, Question
from synmnl._quadratic.unconstrained import search as unconstrained
from synmnl.datasets import _families as families


def quadratic(n, low, high, linear, pair):
    graph, lifts, _ = _core.wire(n, low, high, Budget().context)
    return Quadratic(graph, linear, pair[lifts.reshape(-1, 2).max(axis=1)])


def drawn(rng, n):
    """Close substitutes, with ties or terms of very different sizes, and perhaps rows."""
    low, high = np.nonzero(np.triu(rng.random((n, n)) < rng.uniform(0.2, 1), 1))
    kind = rng.integers(4)
    pair = -rng.integers(1, 3, len(low)) if kind == 0 else rng.normal(-0.5, 1, len(low))
    pair = pair * 10.0 ** (rng.uniform(-12, 0, len(low)) if kind == 1 else 0)
    linear = -(np.bincount(low, pair, n) + np.bincount(high, pair, n)) / 2
    linear += rng.normal(0, 0.3, n) * (kind == 2)
    linear[0] += rng.choice([0, 0, 0, -1e15, 1e6])
    scale, rows = 2.0 ** rng.choice([0, 0, -700, 700]), [NO_ROWS]
    planted = rng.random(n) < 0.4
    for _ in range(rng.integers(3)):
        usage = rng.choice([np.ones(n), rng.integers(-3, 9, n), 10 ** rng.uniform(-5, 5, n)])
        used = usage @ planted
        least = rng.choice([-math.inf, used, used - 2])
        rows.append(Rows.from_table(usage[None], np.arange(n), least, used))
    return quadratic(n, low, high, linear * scale, pair * scale), Rows.stacked(rows)


def best_value(problem, rows):
    n, (low, high) = problem.size, problem.ends
    table = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)
    values = table @ problem.linear + (table[:, low] & table[:, high]) @ problem.pair
    return next(problem.value(table[at]) for at in np.argsort(-values) if rows.hold(table[at]))


def assert_keeps_the_optimum(problem, rows, best, turns):
    """Just under the optimum the search can never end, however deep it goes, and just over it must.

    Since the threshold stays, the optimum that rounding finds does not excuse a false bound.
    """
    context, step = Budget(1).context, 1e-10 * abs(best) or 1e-10 * problem.largest_term()
    whole = Question(problem, rows, None, best, 0.0).native(context)
    search, found = _core.SemidefiniteSearch(), []
    for _ in range(turns):
        found.append(search.search(whole, best - step, 1e6, context))
        assert search.excess >= 0.99 * step
    assert any(each is not None for each in found)
    assert all(rows.hold(each) for each in found if each is not None)
    search = _core.SemidefiniteSearch()
    assert search.search(whole, best + step, math.inf, context) is None
    assert search.excess == 0


def check_small(seed):
    rng = np.random.default_rng([seed, 28])
    problem, rows = drawn(rng, int(rng.integers(3, 14)))
    if len(problem.pair):
        assert_keeps_the_optimum(problem, rows, best_value(problem, rows), 60)


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_small_hostile_quadratics_equal_enumeration(first):
    for seed in range(first, first + 40):
        check_small(seed)


@pytest.mark.parametrize("seed", range(3))
def test_no_depth_of_the_search_loses_the_optimum_of_the_bag_dp(seed):
    rng, (low, high) = np.random.default_rng(seed), families.ktree(45, 16, seed)
    pair = -rng.uniform(0.5, 1, len(low))
    linear = -(np.bincount(low, pair, 45) + np.bincount(high, pair, 45)) / 2 + rng.normal(
        0, 0.1, 45
    )
    problem, context = quadratic(45, low, high, linear, pair), Budget().context
    bags = _core.eliminate(problem.graph, _core.peel(problem.graph, context)[0], 0, 16, context)
    tables = _core.BagTables(_core.BagPlan(bags, context))
    best = problem.value(tables.solve(problem.linear, problem.pair, None, context))
    assert_keeps_the_optimum(problem, NO_ROWS, best, 150)


@pytest.mark.parametrize("rules", [{}, {"max_products": 12}, {"min_products": 30}])
def test_it_equals_the_search_under_the_linear_relaxation(rules):
    model = family(families.sparse(45, 8), "contested")
    with tuned(max_sdp_size=0):
        linear = synmnl.solve(model, **rules)
    with semidefinite():
        ours = synmnl.solve(model, **rules)
    assert ("sdp" in ours.method, "sdp" in linear.method) == (True, False)
    assert ours.status == linear.status == "optimal"
    assert ours.expected_profit == pytest.approx(linear.expected_profit, rel=1e-9)


def test_dense_substitutes_under_a_limit_are_proven():
    solution = synmnl.solve(family(families.sparse(70, 40), "contested"), max_products=20)
    assert (solution.status, "sdp" in solution.method) == ("optimal", True)


@pytest.mark.parametrize("most", [math.inf, 40])
def test_any_thread_count_and_instruction_set_gives_the_same_search(most, monkeypatch):
    rng, (low, high) = np.random.default_rng(0), families.sparse(100, 30)
    pair = -rng.uniform(0.5, 1, len(low))
    linear = -(np.bincount(low, pair, 100) + np.bincount(high, pair, 100)) / 2
    rows, courses = Rows.from_table(np.ones((1, 100)), np.arange(100), -math.inf, most), set()
    for isa, threads in zip(_core.instruction_sets() * 3, (1, 2, 5), strict=False):
        monkeypatch.setenv("SYNMNL_ISA", isa)
        context, problem = Budget(threads).context, quadratic(100, low, high, linear, pair)
        whole = Question(problem, rows, None, 0.0, 0.0).native(context)
        search, threshold, course = _core.SemidefiniteSearch(), 0.0, []
        while search.excess > 0 and search.work < 2e8:
            if (found := search.search(whole, threshold, 2e7, context)) is not None:
                threshold = problem.value(found) * (1 + 1e-12)
            course.append((threshold, search.excess, search.work))
        courses.add(tuple(course))
    assert len(courses) == 1


def test_it_is_not_started_past_the_memory_limit():
    model = family(families.sparse(45, 8), "contested")
    with semidefinite(), tuned(sdp_bytes=0):
        needed = _core.SemidefiniteSearch.bytes(45, 0)
        assert "sdp" in synmnl.solve(model, memory_limit=needed).method
        assert "sdp" not in synmnl.solve(model, memory_limit=needed / 100).method


def test_a_gap_stops_it_early_with_a_true_bound():
    model = family(families.sparse(130, 8), "contested")
    early, proven = synmnl.solve(model, gap=0.03), synmnl.solve(model)
    assert "sdp" in early.method
    assert 1e-4 < early.gap <= 0.03
    assert early.expected_profit <= proven.expected_profit <= early.upper_bound


def test_ctrl_c_stops_it_and_keeps_its_best():
    model = family(families.sparse(300, 30), "contested")
    with ctrl_c_after(1.5), pytest.raises(Interrupted) as stop:
        synmnl.solve(model, threads=2)
    best = stop.value.solution
    assert best.status == "interrupted"
    assert best.expected_profit == model.expected_profit(best.offered) < best.upper_bound


def alike(n, pairs):
    """Equal substitutes, whose weight in all is the number of pairs of which one is offered."""
    low, high = np.unique(np.sort(pairs, axis=1), axis=0).T
    source, target = np.concatenate([low, high]), np.concatenate([high, low])
    weight = np.maximum(np.bincount(target, minlength=n), 1)
    return synmnl.Model(np.ones(n), weight, (source, target, -np.ones(len(source))), no_purchase=n)


def test_thousands_of_tied_optima_are_proven():
    with semidefinite():
        found = synmnl.solve(alike(15, np.transpose(np.triu_indices(15, 1))))
    assert (found.status, found.method) == ("optimal", "bounds+sdp")
    assert found.expected_profit == pytest.approx(7 * 8 / (15 + 7 * 8), rel=1e-12)


def test_the_dp_that_takes_over_from_ties_has_the_best_order_worth_finding(monkeypatch):
    def stop_at_the_dp(problem, elimination, *rest):
        if solver_for(problem, elimination, *rest):
            assert elimination.states == OrderSearch(problem.graph, Budget().context).run().states
            raise LookupError

    solver_for = unconstrained.conditioned_dp
    monkeypatch.setattr(unconstrained, "conditioned_dp", stop_at_the_dp)
    lines = np.random.default_rng(0).integers(40, size=(80, 2))
    pairs = [(3 * a + k // 3, 3 * b + k % 3) for a, b in lines if a != b for k in range(9)]
    with pytest.raises(LookupError, match=r"^$"):
        synmnl.solve(alike(120, pairs))
