"""What surrounds a result: its statistics, its JSON, the log, `progress` and the errors' data."""

import dataclasses
import datetime
import json
import logging
import math
import pickle
import time

import numpy as np
import pytest

import synmnl
from cases import enumerate_all, random_models, random_rules
from synmnl import (
    Conflicts,
    InfeasibleError,
    Limit,
    Model,
    Requires,
    Solver,
    TimeLimitError,
    VerificationError,
    datasets,
    solve,
)
from synmnl._newton import prepared, statistics
from synmnl._newton.methods import ModelLists

DEMO, PATH = datasets.demo(), datasets.synthetic("path", 100)
GRID = datasets.synthetic("grid", 60, width=6, regime="contested")
DENSE = datasets.synthetic("sparse", 90, degree=30, regime="contested")
SHELF, SHELF_RULES = datasets.shelves(3, 30)
CHAIN, CHAIN_RULES = datasets.stores(5, 30, loss=0.6)
LADDER = {"price": 100, "ladder": [90, 100, 110], "response": [1.2, 1, 0.8]}
# Each kind of solve, with a stage that it must report.
SOLVES = {
    "path": (lambda **o: solve(PATH, **o), "path"),
    "tree": (lambda **o: solve(datasets.synthetic("tree", 50), **o), "tree"),
    "bags": (lambda **o: solve(GRID, method="bags", **o), "bags"),
    "sdp": (lambda **o: solve(DENSE, **o), "sdp"),
    "rules": (lambda **o: solve(SHELF, constraints=SHELF_RULES, **o), "branch"),
    "milp": (lambda **o: solve(GRID, method="milp", **o), "milp"),
    "lp": (lambda **o: solve(PATH, method="lp", **o), "lp"),
    "few": (lambda **o: solve(GRID, max_products=5, **o), "few"),
    "verified": (lambda **o: solve(DEMO, max_products=5, verify=True, **o), "verify"),
    "slots": (lambda **o: solve(DEMO, slots=[1, 0.5], **o), "few"),
    "request": (lambda **o: Solver(PATH, **o).solve(no_purchase=2.0), "path"),
    "general request": (lambda **o: Solver(GRID, **o).solve(no_purchase=2.0), "bags"),
    "today": (
        lambda **o: Solver(GRID, max_products=4, current=[0], **o).solve(available={0: False}),
        "few",
    ),
    "mixture": (lambda **o: solve(CHAIN, constraints=CHAIN_RULES, **o), "planes"),
    "prices": (lambda **o: synmnl.solve_prices(DEMO, **LADDER, **o), "bags"),
    "tied": (lambda **o: synmnl.solve_prices(DEMO, **LADDER, max_repriced=2, **o), "branch"),
}
OTHERS = {
    "runner-up": (lambda: synmnl.best_assortments(DEMO, 2)[1], "other"),
    "many": (lambda: synmnl.solve_many([PATH, PATH])[1], "path"),
}


def strict(solution):
    record = solution.to_dict()
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    return record


@pytest.mark.parametrize("kind", SOLVES | OTHERS)
def test_every_kind_of_solution_accounts_for_its_time(kind):
    run, stage = (SOLVES | OTHERS)[kind]
    before = time.perf_counter()
    solution = run()
    spent, found = time.perf_counter() - before, solution.statistics
    assert 0 < found.stages[stage] <= found.seconds <= spent
    assert sum(found.stages.values()) == pytest.approx(found.seconds)
    seconds, profits, bounds = map(list, zip(*found.trace, strict=True))
    assert (seconds, profits, bounds[::-1]) == tuple(map(sorted, (seconds, profits, bounds)))
    assert seconds[0] > 0
    assert found.trace[-1] == (found.seconds, solution.expected_profit, solution.upper_bound)
    assert pickle.loads(pickle.dumps(solution)).statistics == found == solution.statistics
    assert strict(solution)["statistics"]["nodes"] == found.nodes
    assert dataclasses.asdict(solution)["status"] == "optimal"


def test_the_width_is_that_of_the_decomposition_used():
    whole = synmnl.TreeDecomposition([range(len(DEMO))], [])
    ktree = datasets.synthetic("ktree", 40, width=7)
    assert solve(ktree, method="bags").statistics.width == 7
    assert solve(DEMO, decomposition=whole).statistics.width <= whole.width
    assert (solve(PATH).statistics.width, solve(PATH).statistics.nodes) == (1, 0)
    assert solve(DEMO, method="reference").statistics.width is None


@pytest.mark.parametrize("kind", ["sdp", "rules", "few", "mixture", "tied"])
def test_nodes_are_counted_alike_on_any_number_of_threads(kind):
    one, two = (SOLVES[kind][0](threads=count).statistics.nodes for count in (1, 2))
    assert one == two > 0


def test_a_solvers_requests_do_not_add_up():
    solver = Solver(GRID, max_products=5)
    first = solver.solve(no_purchase=1.0)
    counts = first.statistics.nodes, solver.solve(no_purchase=1.0).statistics.nodes
    assert counts == (first.statistics.nodes,) * 2


def test_a_search_that_is_handed_over_keeps_its_first_stage(monkeypatch):
    monkeypatch.setattr(prepared, "MOST_WORK", 1.0)
    found = solve(GRID, max_products=20)
    assert found.method != "few"
    assert {"few", "branch"} <= found.statistics.stages.keys()
    assert sum(found.statistics.stages.values()) == pytest.approx(found.statistics.seconds)


def test_a_long_trace_is_thinned_and_keeps_its_course():
    points = [(5 + step / 1000, step, 1e6 - step) for step in range(1, 100_000)]
    trace = statistics.statistics_of((5, 105, points, ({}, 0, None)), 1e5, 9e5).trace
    seconds = np.array([each[0] for each in trace])
    assert len(trace) < 1000
    assert np.all(np.diff(seconds) <= 0.0205 * seconds[1:] + 0.0011)


def test_the_log_has_the_statistics_at_debug_only(caplog):
    with caplog.at_level(logging.INFO, "synmnl"):
        solve(PATH)
    assert not caplog.records
    for kind in "path", "request", "mixture", "prices", "few":
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "synmnl"):
            solution = SOLVES[kind][0]()
        (record,) = caplog.records
        assert record.statistics == solution.statistics
        assert SOLVES[kind][1] in record.getMessage()


def test_json_is_strict_after_a_time_limit_and_for_any_ids():
    ids = [("a", 1), datetime.date(2020, 1, 2), math.inf, b"x", 10**30]
    model = Model([1] * 5, [1] * 5, products=ids)
    record = strict(solve(model, current=ids[:1]))
    assert record["products"] == [["a", 1], "2020-01-02", None, "b'x'", 10**30]
    assert (record["added"], record["current_profit"]) == (record["products"][1:], 0.5)
    late = strict(solve(DENSE, time_limit=0))
    assert late["status"] == "time_limit"
    unbounded = strict(dataclasses.replace(solve(DEMO), upper_bound=math.inf))
    assert unbounded["upper_bound"] is unbounded["gap"] is None


def test_json_has_what_each_kind_adds():
    priced, mixed, ranked = (SOLVES[kind][0]() for kind in ("prices", "mixture", "slots"))
    assert [row["price"] for row in strict(priced)["prices"]] == list(priced.price[priced.offered])
    assert strict(mixed)["by_segment"] == list(mixed.by_segment)
    assert strict(ranked)["ranking"] == ranked.ranking


@pytest.mark.parametrize("kind", SOLVES)
def test_a_function_as_progress_is_called(kind):
    calls = []
    solution = SOLVES[kind][0](progress=lambda *point: calls.append(point))
    seconds, profit, bound = calls[-1]
    assert 0 < seconds <= solution.statistics.seconds
    assert (profit, bound) == pytest.approx((solution.expected_profit,) * 2)


def test_progress_may_stop_a_search_and_keep_its_best():
    def stop(seconds, profit, bound):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        solve(DENSE, progress=stop)
    assert stopped.value.solution.status == "interrupted"
    assert stopped.value.solution.statistics.seconds > 0


def raised(kind, function, *args, **options):
    """The error, after pickling."""
    with pytest.raises(kind) as caught:
        function(*args, **options)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(copy, synmnl.SynmnlError)
    assert (type(copy), str(copy)) == (kind, str(caught.value))
    return copy


def test_running_out_of_time_has_its_own_class():
    usage = np.random.default_rng(0).random((4, len(DENSE)))
    exact = [Limit(row, at_least=row.sum() / 2, at_most=row.sum() / 2) for row in usage]
    raised(TimeLimitError, solve, DENSE, constraints=exact, time_limit=0)


def test_a_failed_verification_has_its_own_class(monkeypatch):
    monkeypatch.setattr(ModelLists, "expected_profit", lambda *_: -1.0)
    assert "earns -1.0" in str(raised(VerificationError, solve, DEMO, verify=True))


def test_the_rules_that_an_error_lists_clash_and_each_is_needed():
    def is_feasible(model, listed):
        options = {"include": [], "exclude": [], "constraints": []}
        for keyword, value in listed:
            options[keyword] = [*options[keyword], value] if "_" not in keyword else value
        try:
            return bool(solve(model, **options))
        except InfeasibleError:
            return False

    clashes = 0
    for rng, model in random_models(80):
        rules, allowed = random_rules(rng, enumerate_all(model).offered)
        if not allowed.any():
            listed, clashes = raised(InfeasibleError, solve, model, **rules).rules, clashes + 1
            assert not is_feasible(model, listed)
            # A group limit is listed whole, though only some of its groups may clash.
            if not any(isinstance(value, synmnl.GroupLimit) for _, value in listed):
                rests = (listed[:at] + listed[at + 1 :] for at in range(len(listed)))
                assert all(is_feasible(model, rest) for rest in rests)
    assert clashes > 10


def test_each_kind_of_solve_lists_its_clash():
    def clash(function, *args, **options):
        return set(raised(InfeasibleError, function, *args, **options).rules)

    pair, two = [Requires(0, 1), Conflicts(0, 1)], {("include", 0), ("include", 1)}
    assert clash(solve, PATH, include=[0], constraints=pair) == {
        ("include", 0),
        *(("constraints", each) for each in pair),
    }
    assert clash(solve, PATH, include=[3], exclude=[3]) == {("include", 3), ("exclude", 3)}
    assert clash(solve, PATH, include=[0, 1], current=[], max_changes=1) == {
        *two,
        ("max_changes", 1),
    }
    assert clash(solve, PATH, include=[0, 1], slots=[1]) == {*two, ("slots", (1,))}
    assert clash(synmnl.plan_ranges, CHAIN, 1, include=[0, 1], capacity=1) == {
        *two,
        ("capacity", 1),
    }
    absent = {"include": [0], "available": {0: [True, False]}}
    assert clash(synmnl.solve_batch, PATH, **absent) == {("include", 0), ("available", 0)}
    assert ("stock", 0) in clash(synmnl.plan_stock, PATH, customers=1e6, stock={0: 1}, include=[0])
    floor = {"min_units": 1.0, "max_products": 1}
    assert clash(synmnl.solve_prices, DEMO, **LADDER, **floor) == set(floor.items())


def test_the_parametric_problem_takes_threads_and_a_decomposition():
    ring = Model(DEMO.profit, DEMO.weight, (range(12), np.roll(range(12), 1), [0.1] * 12))
    table, bags = enumerate_all(ring), synmnl.decompose(ring)
    value, _ = synmnl.solve_parametric(ring, 20, method="bags", decomposition=bags, threads=1)
    assert value == pytest.approx((table.revenue - 20 * table.weight).max())
    for options in {"threads": 0}, {"decomposition": synmnl.TreeDecomposition([[0, 1]], [])}:
        with pytest.raises(synmnl.InputError):
            synmnl.solve_parametric(ring, 20, **options)


def test_a_clash_names_only_keywords_that_were_given():
    model = synmnl.Model([5, 4, 3], [0.1, 0.2, 0.3], products=list("abc"))

    def rules_of(function, *args, **options):
        return sorted(raised(InfeasibleError, function, *args, **options).rules)

    for slots in None, [1, 1, 1]:
        solver = synmnl.Solver(model, slots=slots, min_products=2, exclude=["b"])
        assert rules_of(solver.solve, available={"a": False}) == [
            ("available", "a"),
            ("exclude", "b"),
            ("min_products", 2),
        ]
    assert rules_of(solve, model, slots=[1], min_products=2) == [
        ("min_products", 2),
        ("slots", (1,)),
    ]
    assert ("include", "a") in rules_of(
        synmnl.plan_stock, model, customers=100, stock=[0, 0, 0], include=["a"]
    )
