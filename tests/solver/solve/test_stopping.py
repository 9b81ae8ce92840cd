"""What the functions that solve many times keep on Ctrl-C, and how they share time and memory.

bench/test_stopping.py measures how soon they stop.
"""

import itertools
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import synmnl
from synmnl import best_assortments, solve, solve_batch, solve_many
from synmnl._common import machine
from synmnl._newton import Newton, Prepared, prepared
from synmnl._quadratic import program
from synmnl._variants.batch import many, together
from synmnl._variants.batch.together import BatchLevels
from synmnl.datasets import demo, synthetic

SHOP = demo()


def interrupt(monkeypatch, call, after, owner=Newton, name="search"):
    """What `call` raises if Ctrl-C comes once so many searches have ended."""
    calls, usual = itertools.count(), getattr(owner, name)

    def method(*arguments):
        if next(calls) >= after:
            raise KeyboardInterrupt
        return usual(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, method)
        if owner is Newton:  # which a solve reaches only if no kernel has been prepared for it
            patch.setattr(Prepared, "_prepare", lambda *_: None)
        with pytest.raises(KeyboardInterrupt) as stop:
            call()
    return stop.value


def test_runners_up_that_are_proven_are_kept(monkeypatch):
    stop = interrupt(monkeypatch, lambda: best_assortments(SHOP, 9), 3)
    assert stop.solution is stop.args[0]
    assert [each.status for each in stop.args] == ["optimal"] * 3 + ["interrupted"]
    assert [e.products for e in stop.args[:3]] == [e.products for e in best_assortments(SHOP, 3)]


@pytest.mark.parametrize(("size", "count"), [(60, 10), (3000, 1)])
def test_runners_up_end_when_the_time_is_up(size, count):
    with pytest.warns(UserWarning, match=f"time ran out after {count} "):
        assert len(best_assortments(synthetic("tree", size), 1000, time_limit=0)) == count


@pytest.mark.parametrize(("width", "rules"), [(16, {}), (8, {"max_products": 12})])
def test_the_reference_stops_within_a_step(width, rules):
    model = synthetic("ktree", 300, width=width, regime="contested")
    late = solve(model, method="reference", time_limit=0.01, **rules)
    assert (late.status, late.iterations) == ("time_limit", 0)


def test_highs_gets_no_program_that_it_cannot_load_in_time(monkeypatch):
    monkeypatch.setattr(program, "load", lambda *_: pytest.fail("the program was loaded"))
    model = synthetic("tree", 200_000, regime="contested")
    late = solve(model, method="milp", time_limit=0.5)
    assert late.expected_profit <= solve(model).expected_profit <= late.upper_bound


@pytest.mark.parametrize("least", [0, 2])
def test_a_batch_keeps_its_finished_scenarios(monkeypatch, least):
    options = {"no_purchase": [1, 2, 3, 4], "min_products": least, "gap": 0, "threads": 1}
    batch = interrupt(monkeypatch, lambda: solve_batch(SHOP, **options), 2).solution
    assert batch.status.tolist() == ["optimal"] * 2 + ["interrupted"] * 2
    best = solve_batch(SHOP, **options).expected_profit
    assert batch.expected_profit[:2] == pytest.approx(best[:2])
    assert np.all(batch.upper_bound[2:] >= best[2:])
    assert np.isnan(batch.expected_profit[3]) == (least > 0)


def test_scenarios_that_step_together_keep_their_best_so_far(monkeypatch):
    model, outside = synthetic("tree", 200), [0.01, 1, 100]
    batch = interrupt(
        monkeypatch, lambda: solve_batch(model, no_purchase=outside), 1, BatchLevels, "record"
    ).solution
    assert "interrupted" in batch.status
    for row, each in enumerate(model.replace(no_purchase=each) for each in outside):
        assert batch.expected_profit[row] == pytest.approx(each.expected_profit(batch.offered[row]))
        assert 0 < batch.expected_profit[row] <= batch.upper_bound[row]
        assert batch.upper_bound[row] >= solve(each).expected_profit * (1 - 1e-12)


@pytest.mark.parametrize("options", [{"max_products": 6}, {"slots": 0.9 ** np.arange(6)}])
def test_a_request_keeps_its_best_so_far(monkeypatch, options):
    model = synthetic("sparse", 120, degree=12, seed=1)
    model = model.replace(boost=model.synergies[2] * 30, no_purchase=100.0)
    best = solve(model, **options).expected_profit
    monkeypatch.setattr(prepared, "MOST_WORK", 100)
    call = synmnl.Solver(model, **options).solve
    kept = interrupt(monkeypatch, call, 0, prepared._Run, "record").solution
    assert kept.status == "interrupted"
    assert 0.5 * best < kept.expected_profit <= best * (1 + 1e-12) < kept.upper_bound


def test_a_batch_of_requests_keeps_its_finished_blocks(monkeypatch):
    monkeypatch.setattr(together, "_BLOCK", 1)
    options = {"no_purchase": np.arange(1, 13), "max_products": 3, "threads": 1}
    call = partial(solve_batch, SHOP, **options)
    batch = interrupt(monkeypatch, call, 1, together, "_solve_block").solution
    assert batch.status.tolist() == ["optimal"] * 8 + ["interrupted"] * 4
    assert batch.expected_profit[:8].tolist() == call().expected_profit[:8].tolist()
    assert np.all(batch.upper_bound[8:] == np.inf)


def test_a_plan_with_stock_keeps_its_best_mix(monkeypatch):
    options = {"customers": 1000, "stock": np.full(len(SHOP), 20.0)}
    plan = interrupt(monkeypatch, lambda: synmnl.plan_stock(SHOP, **options), 4).solution
    assert plan.status == "interrupted"
    assert np.all(plan.expected_sales <= 20 + 1e-6)
    best = synmnl.plan_stock(SHOP, **options).expected_profit
    assert 0 < plan.expected_profit < best <= plan.upper_bound
    assert interrupt(monkeypatch, lambda: synmnl.plan_stock(SHOP, **options), 0).solution is None


def test_an_explanation_is_kept_without_its_comparison(monkeypatch):
    solution = solve(SHOP)
    kept = interrupt(monkeypatch, lambda: synmnl.explain(SHOP, solution), 0).solution
    assert kept.baseline_profit is None
    assert np.array_equal(kept.change, synmnl.explain(SHOP, solution).change)


@pytest.mark.parametrize("draw", [synmnl.plot.size_curve, synmnl.plot.newton_steps])
def test_a_picture_does_not_pass_off_a_solution_of_another_problem(monkeypatch, draw):
    solution, ax = solve(SHOP), Figure().subplots()
    assert interrupt(monkeypatch, lambda: draw(SHOP, solution, ax=ax), 1).solution is None


def test_solve_many_keeps_the_finished_and_stops_its_threads(monkeypatch):
    hard, result = synthetic("sparse", 600, degree=30, regime="contested"), many._result

    def collected(*arguments):
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        return result(*arguments)

    monkeypatch.setattr(many, "_result", collected)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as stop:
            solve_many({"hard": hard, "easy": SHOP}, threads=2, time_limit=60)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert stop.value.solution["hard"] is None
    assert stop.value.solution["easy"].products == solve(SHOP).products
    for worker in (each for each in threading.enumerate() if each.name.startswith("synmnl_")):
        worker.join(20)
        assert not worker.is_alive()


@pytest.mark.parametrize(
    ("count", "options", "share"),
    [
        (9, {"memory_limit": 800}, 200),
        (9, {"memory_limit": 800, "threads": 8}, 100),
        (9, {"memory_limit": 800, "threads": 2}, 200),
        (9, {"memory_limit": 800, "in_flight": 1}, 800),
        (2, {"memory_limit": 800}, 400),
        (9, {}, 1000),
        (9, {"executor": 5}, 800),
        (9, {"executor": 5, "memory_limit": 300}, 300),
    ],
)
def test_the_threads_of_solve_many_share_the_memory(monkeypatch, count, options, share):
    seen, solved = set(), many._solved
    monkeypatch.setattr(many, "cores", lambda: 4)
    monkeypatch.setattr(machine, "memory", lambda: 8000)
    monkeypatch.setattr(many, "_solved", lambda *a: (seen.add(a[-1].memory_limit), solved(*a))[1])
    with ThreadPoolExecutor(5) as pool:
        solve_many(
            [SHOP] * count, **options | ({"executor": pool} if "executor" in options else {})
        )
    assert seen == {share}
