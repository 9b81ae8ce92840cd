"""Graphs of any width: each stage of the search, forced onto cases small enough to enumerate."""

import csv
import lzma
import threading
import time

import numpy as np
import pytest

import synmnl
from cases import assert_optimal, enumerate_all, family, random_models, random_pins
from forcing import NO_QUICK_DP
from synmnl import Model, _core
from synmnl._common import Budget, Rows, load_highs, solved_by_highs
from synmnl._common.budget import new_context
from synmnl._model import compiled
from synmnl._newton.methods import dp
from synmnl._newton.methods.terms import LevelTerms
from synmnl._quadratic import NO_ROWS, Quadratic, Question, program
from synmnl._quadratic.tuning import Tuning
from synmnl.datasets import _families as families

# The tuning, the memory limit, and a stage that must then be used.
ROUTES = {
    "bags": ({}, None, "bags"),
    "cut": ({"cheap_states": 0}, None, "cut"),
    "branch": (NO_QUICK_DP, None, "branch"),
    "sdp": (NO_QUICK_DP | {"probing": False}, None, "sdp"),
    "conditioning": (NO_QUICK_DP | {"max_sdp_size": 0}, 450, "bags"),
    "milp": (NO_QUICK_DP | {"max_sdp_size": 0, "max_states": 0}, None, "milp"),
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_equals_enumeration(route, monkeypatch):
    changes, memory, stage = ROUTES[route]
    monkeypatch.setattr(dp, "thin_plan", lambda *_: None)
    monkeypatch.setattr(dp, "forest_kind", lambda *_: None)
    # Without annealing, the exact stages have to find the optimum as well as prove it.
    monkeypatch.setattr(Tuning, "default", Tuning(anneal_sweeps=0, **changes))
    used = 0
    for rng, model in random_models(200, seed=3, most=13):
        table = enumerate_all(model)
        pins, allowed = random_pins(rng, table.offered)
        solution = synmnl.solve(model, memory_limit=memory, **pins)
        assert_optimal(solution, table, allowed)
        used += stage in solution.method
        delta = table.profit.max() / 2
        best = (table.revenue - delta * table.weight).max()
        assert synmnl.solve_parametric(model, delta)[0] == pytest.approx(best, rel=1e-9, abs=1e-300)
    assert used >= 3


def test_milp_equals_enumeration():
    for rng, model in random_models(100, seed=4):
        table = enumerate_all(model)
        pins, allowed = random_pins(rng, table.offered)
        assert_optimal(synmnl.solve(model, method="milp", **pins), table, allowed)
        value = synmnl.solve_parametric(model, 0.0, method="milp")[0]
        assert value == pytest.approx(table.revenue.max(), rel=1e-8, abs=1e-300)


def test_highs_sees_a_tiny_gain_beside_a_huge_loss():
    solution = synmnl.solve(Model([1e-7, -1e9], [1, 1e6]), method="milp")
    assert (solution.products, solution.status) == ([0], "optimal")


def test_bounds_and_roof_duality_keep_the_maximisers():
    context = new_context()
    for case, (_, model) in enumerate(random_models(300, seed=5)):
        if case % 5 == 4:
            continue
        table = enumerate_all(model)
        delta = 0.75 * table.profit.max()
        values = table.revenue - delta * table.weight
        problem = LevelTerms(compiled(model), context).at(delta)
        noise = 1e-12 * (abs(values).max() + 1e-300)
        bound, dual = _core.roof_dual(*problem, context)
        assert bound >= values.max() - noise
        for fixed in dual, problem.decide(context):
            agree = ((table.offered == fixed) | (fixed < 0)).all(axis=1)
            assert values[agree].max() >= values.max() - noise
        if np.all(problem.pair >= 0):
            assert np.all(dual >= 0)
            assert bound <= values.max() + noise
        margin = abs(values).max() / 10
        fixed = problem.decide(context, None, margin, margin)
        near = table.offered[values > values.max() - margin + noise]
        assert np.all((near == fixed) | (fixed < 0))


def test_many_hard_components_share_one_level():
    cliques = [np.add(np.triu_indices(16, 1), 16 * k) for k in range(12)]
    model = family(np.concatenate(cliques, axis=1), "contested")
    assert synmnl.solve(model).expected_profit == pytest.approx(
        synmnl.solve(model, method="bags").expected_profit, rel=1e-9
    )


def test_auto_changes_method_at_the_memory_limit():
    model = family(families.ktree(40, 17), "contested")
    roomy = synmnl.solve(model, method="bags")
    tight = synmnl.solve(model, memory_limit=50_000)
    assert tight.status == "optimal"
    assert tight.expected_profit == pytest.approx(roomy.expected_profit, rel=1e-9)


@pytest.mark.parametrize("edges", [families.sparse(2000, 8), families.grid(50, 50)])
def test_wide_retail_graphs_equal_highs(edges):
    model = family(edges, "retail")
    solution = synmnl.solve(model, verify=True)
    assert solution.expected_profit == pytest.approx(
        synmnl.solve(model, method="milp").expected_profit, rel=1e-9
    )


@pytest.mark.parametrize("folder", ["biqmac", "biqmac/hard"])
def test_biqmac_optima_are_proven(data, folder):
    with (data / folder / "expected.csv").open() as file:
        minima = {row["instance"]: int(row["minimum"]) for row in csv.DictReader(file)}
    for name, minimum in minima.items():
        (path,) = (data / folder).glob(f"{name}.sparse*")
        with (lzma.open if path.suffix == ".xz" else open)(path, "rt") as file:
            n = int(file.readline().split()[0])
            i, j, value = np.loadtxt(file, int).T
        q = np.zeros((n + 1, n + 1))
        q[i - 1, j - 1] = q[j - 1, i - 1] = value
        diagonal = q.diagonal().copy()
        np.fill_diagonal(q, 0)
        weight = 1 + abs(diagonal) - np.minimum(q, 0).sum(axis=0)
        q[:n, n] = (weight - diagonal)[:n]
        model = Model.from_matrix(2.0 * (np.arange(n + 1) == n), weight, q, no_purchase=1 - minimum)
        solution = synmnl.solve(model)
        assert (solution.status, solution.expected_profit) == (
            "optimal",
            pytest.approx(1, rel=1e-12),
        ), name


def test_a_value_keeps_what_cancels_beyond_any_long_double():
    graph = _core.wire(3, *np.empty((2, 0), np.int64), new_context())[0]
    problem = Quadratic(graph, np.array([2.0**120, 3, -(2.0**120)]), np.empty(0))
    assert problem.value(np.ones(3, bool)) == 3


@pytest.mark.parametrize("is_mip", [False, True])
def test_highs_gets_only_the_time_that_is_left(is_mip, monkeypatch):
    rows, ones = Rows.uniform(np.array([[0, 1]]), [2, 2], 0, 3), np.ones(2)
    highs = load_highs(ones, 0 * ones, ones, rows, maximise=True, integer=np.full(2, is_mip))
    monkeypatch.setattr(highs, "getRunTime", lambda: 1000.0)
    assert solved_by_highs(highs, time.monotonic() + 100)
    assert highs.getOptions().time_limit == pytest.approx(100 if is_mip else 1100, abs=20)


def test_highs_that_overruns_is_left_with_its_assortment_and_bound(monkeypatch):
    model = family(families.sparse(16, 6), "contested")
    table, context = enumerate_all(model), new_context()
    delta = 0.9 * table.profit.max()
    problem = LevelTerms(compiled(model), context).at(delta)
    most = (table.revenue - delta * table.weight).max()
    run, release = program.run_highs, threading.Event()

    def overrun(highs, deadline):
        assert run(highs)
        monkeypatch.setattr(highs, "run", lambda: release.wait(60))
        assert not run(highs, time.monotonic())
        return False

    monkeypatch.setattr(program, "run_highs", overrun)
    question = Question(problem, NO_ROWS, None, most, 1e-6)
    offered, bound, _ = program.by_highs(question, Budget(), Tuning.default)
    release.set()
    assert problem.value(offered) == pytest.approx(most)
    assert most * (1 - 1e-12) <= bound < problem.ceiling()
