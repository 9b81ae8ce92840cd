"""The DP with the count in its state, against enumeration, HiGHS and a plain DP on a path."""

import math

import numpy as np
import pytest

import synmnl
from cases import SHAPES, assert_optimal, enumerate_all, random_edges, random_models, row_of
from forcing import tuned
from hostile import COUNTING
from synmnl import Limit, _core, solve
from synmnl._common import new_context


def plan_for(edges, order, usage, lower=-math.inf, upper=math.inf):
    context = new_context()
    graph = _core.wire(len(usage), *np.ascontiguousarray(edges.T), context)[0]
    bags = _core.eliminate(graph, order.astype(np.int32), 0, 10, context)
    return graph, _core.CountPlan(bags, usage * 1.0, lower, upper, context)


def similar(graph, n, **shape):
    rng = np.random.default_rng(0)
    source, target, _ = synmnl.datasets.synthetic(graph, n, **shape).synergies
    synergies = source, target, rng.uniform(0.8, 1.2, len(source)) / n
    return synmnl.Model(5 + 0.05 * rng.normal(size=n), np.full(n, 2 / n), synergies)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_kernel_equals_enumeration_in_any_order(shape):
    rng, infeasible = np.random.default_rng(len(shape)), 0
    for case in range(500):
        n = int(rng.integers(1, 11))
        usage = [np.ones(n), rng.integers(-1, 2, n), rng.integers(-20, 60, n)][case % 3]
        offered = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)
        used = offered @ usage
        lower, upper = np.sort(rng.uniform(used.min() - 1, used.max() + 1, 2))
        lower, upper = [(lower, upper), (-math.inf, upper), (lower, math.inf)][rng.integers(3)]
        graph, plan = plan_for(random_edges(rng, n, shape), rng.permutation(n), usage, lower, upper)
        low, high = graph.ends[::2], graph.ends[1::2]
        linear, pair = (rng.normal(0, 2, size).round(case % 2 * 9) for size in (n, len(low)))
        values = offered @ linear + (offered[:, low] & offered[:, high]) @ pair
        values[(used < lower) | (used > upper)] = -math.inf
        found, bound = plan.solve(linear, pair, new_context())
        assert values.max() <= bound == pytest.approx(values.max(), abs=1e-11)
        assert values[row_of(found)] == pytest.approx(values.max(), abs=1e-11)
        infeasible += bound == -math.inf
    assert 0 < infeasible < 250


def test_the_stage_equals_enumeration():
    used = 0
    with tuned(**COUNTING):
        for rng, model in random_models(240, seed=5, most=12):
            table, n = enumerate_all(model), len(model)
            today, (least, most) = rng.random(n) < 0.5, np.sort(rng.integers(n + 1, size=2))
            count, usage = table.offered.sum(axis=1), rng.integers(1, 5, n)
            changes = (table.offered != today).sum(axis=1)
            rules, allowed = [
                ({"min_products": least, "max_products": most}, (least <= count) & (count <= most)),
                ({"current": np.flatnonzero(today), "max_changes": least}, changes <= least),
                ({"constraints": [Limit(usage, at_most=most)]}, table.offered @ usage <= most),
            ][rng.integers(3)]
            assert_optimal(solution := solve(model, **rules), table, allowed)
            used += "count" in solution.method
    assert used > 50


def test_a_path_of_similar_products_equals_a_plain_dp():
    n, most = 2000, 500
    profit, lift = 5 + 0.05 * np.random.default_rng(0).normal(size=n), np.full(n - 1, 1 / n)
    found = solve(synmnl.Model.path(profit, np.full(n, 2 / n), lift, lift), max_products=most)
    assert (found.status, "count" in found.method) == ("optimal", True)
    gain = (profit - found.expected_profit) / n
    out, inside = np.zeros(most + 1), np.full(most + 1, -math.inf)
    for i in range(n):
        joined = np.maximum(out, inside + gain[i] + gain[i - 1]) + 2 * gain[i]
        out, inside = np.maximum(out, inside), np.r_[-math.inf, joined[:-1]]
    assert max(out[-1], inside[-1]) == pytest.approx(found.expected_profit, rel=1e-10)


@pytest.mark.parametrize(("graph", "width"), [("tree", None), ("grid", 3), ("ktree", 3)])
def test_thin_graphs_equal_highs(graph, width):
    model = similar(graph, 90, **({"width": width} if width else {}))
    with tuned(**COUNTING):
        ours = solve(model, max_products=70)
    theirs = solve(model, max_products=70, method="milp")
    assert (ours.status, "count" in ours.method) == ("optimal", True)
    assert ours.expected_profit == pytest.approx(theirs.expected_profit, rel=1e-9)


def test_tables_that_do_not_fit_are_not_made():
    with tuned(**COUNTING):
        found = solve(similar("tree", 40), max_products=10, memory_limit=1000)
    assert (found.status, "count" in found.method) == ("optimal", False)
    _, plan = plan_for(np.array([[0, 1]]), np.arange(2), np.array([1e12, 1e15]), upper=1e14)
    assert plan.work == plan.bytes == math.inf


def test_the_kernel_stops_on_time():
    n = 3000
    edges = np.column_stack([np.arange(n - 1), np.arange(1, n)])
    _, plan = plan_for(edges, np.arange(n), np.ones(n), upper=900)
    with pytest.raises(_core.Timeout):
        plan.solve(np.ones(n), np.ones(n - 1), new_context(1, 0.0))
