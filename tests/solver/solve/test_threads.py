"""Threads change nothing, and a solve survives sharing, fork and Ctrl-C."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import synmnl
from cases import family
from running import ctrl_c_after
from synmnl import Model, _core
from synmnl._common.budget import Budget
from synmnl._model import compiled
from synmnl._model.rules import UNCONSTRAINED
from synmnl._newton.guess import first_level
from synmnl._newton.methods.step import Setting
from synmnl._newton.progress import Interrupted
from synmnl.datasets import _families as families


def big(kind):
    """Large enough to start threads."""
    if kind == "wide":
        return family(families.ktree(24, 19), "contested")
    if kind == "grid":
        return family(families.grid(3, 50_000), "contested")
    numbers = families.instance(getattr(families, kind)(300_000), "contested")
    if kind == "path":
        return Model.path(numbers.profit, numbers.weight, numbers.to_a, numbers.to_b)
    return Model.tree(
        numbers.profit,
        numbers.weight,
        np.r_[-1, numbers.a],
        np.r_[0, numbers.to_a],
        np.r_[0, numbers.to_b],
    )


def outcome(model, **options):
    solution = synmnl.solve(model, **options)
    return solution.offered.tobytes(), solution.expected_profit, solution.upper_bound


@pytest.mark.parametrize("kind", ["path", "tree", "wide", "grid"])
def test_any_thread_count_and_instruction_set_gives_the_same_bits(kind, monkeypatch):
    model = big(kind)
    method = kind if kind in ("path", "tree") else "bags"
    outcomes = set()
    for isa, threads in zip(_core.instruction_sets() * 4, (1, 2, 3, 8), strict=False):
        monkeypatch.setenv("SYNMNL_ISA", isa)
        outcomes.add(outcome(model, method=method, threads=threads))
    assert len(outcomes) == 1


@pytest.mark.parametrize("kind", ["path", "tree"])
def test_threaded_solves_equal_another_method(kind):
    model = big(kind)
    ours, theirs = (synmnl.solve(model, method=each, threads=2) for each in (kind, "bags"))
    assert ours.expected_profit == pytest.approx(theirs.expected_profit, rel=1e-9)


@pytest.mark.parametrize("kind", ["path", "tree"])
def test_a_sample_guesses_the_optimum(kind):
    model = big(kind)
    setting = Setting(compiled(model), UNCONSTRAINED, np.zeros(len(model), bool), Budget())
    assert first_level(setting, None) == pytest.approx(
        synmnl.solve(model).expected_profit, rel=0.02
    )


def test_a_big_resolve_equals_a_fresh_solve():
    model = family(families.grid(2, 140_000), "retail")
    profit = model.profit * np.random.default_rng(0).uniform(0.99, 1.01, len(model))
    warm = synmnl.solve(model.replace(profit=profit), start=synmnl.solve(model))
    fresh = synmnl.solve(Model(profit, model.weight, model.synergies))
    assert warm.status == "optimal"
    assert warm.expected_profit == pytest.approx(fresh.expected_profit, rel=1e-9)


def test_threaded_tables_equal_branching():
    model = big("wide")
    ours, theirs = (
        synmnl.solve(model, method="bags", threads=2),
        synmnl.solve(model, memory_limit=1000),
    )
    assert "sdp" in theirs.method
    assert np.array_equal(ours.offered, theirs.offered)


def test_batches_are_the_same_on_any_thread_count():
    model = family(families.tree(500), "contested")
    profit = np.random.default_rng(0).uniform(9, 11, (2500, 500))
    one, many = (synmnl.solve_batch(model, profit=profit, threads=threads) for threads in (1, 4))
    assert np.array_equal(one.offered, many.offered)
    assert np.array_equal(one.expected_profit, many.expected_profit)


@pytest.mark.parametrize("kind", ["tree", "wide"])
def test_threads_can_share_a_model(kind):
    model = big(kind)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(outcome, [model] * 4)) == {outcome(big(kind))}


def test_a_solve_by_highs_leaves_no_thread(monkeypatch):
    run, before = threading.Thread.run, set(threading.enumerate())
    monkeypatch.setattr(threading.Thread, "run", lambda self: (run(self), time.sleep(0.05)))
    synmnl.solve(synmnl.datasets.demo(), method="milp")
    assert set(threading.enumerate()) <= before


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_solving_works_after_fork():
    def outcomes():
        return outcome(big("path"), threads=2), outcome(synmnl.datasets.demo(), method="milp")

    tasks = set(os.listdir("/proc/self/task"))
    before = outcomes()
    # A joined thread may live a moment longer, and ThreadSanitizer would then end the child.
    for _ in range(200):
        if set(os.listdir("/proc/self/task")) <= tasks:
            break
        time.sleep(0.01)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit(int(outcomes() != before))
    )
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


# The object is freed while the interpreter shuts down, and holds that up until the thread has
# asked for the GIL: at the end of a short kernel, or in a long one to check for signals.
DAEMON = """
import sys, threading, time, types, synmnl

class Slow:
    def __del__(self, lock=threading.Lock()):
        lock.acquire()
        lock.acquire(timeout=0.25)  # on Windows, time.sleep fails this late

def work():
    while True:
        began.set()
        synmnl.solve(model, **options)

model, options, began = synmnl.datasets.synthetic({}), {}, threading.Event()
sys.modules["slow"] = types.ModuleType("slow")
sys.modules["slow"].slow = Slow()
threading.Thread(target=work, daemon=True).start()
began.wait()
time.sleep(0.3)
"""


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ("'path', 5000", {}),
        ("'ktree', 3000, width=21, regime='contested'", {"method": "bags", "threads": 2}),
    ],
    ids=["short solves", "a long search"],
)
def test_a_program_exits_cleanly_while_a_daemon_thread_solves(shape, options):
    command = [sys.executable, "-c", DAEMON.format(shape, options)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stderr) == (0, "")


CROWDED = """
import synmnl
chain, rules = synmnl.datasets.stores(100, 300, rules="groups", loss=0.6, no_purchase=1 / 9)
best = synmnl.solve(chain, constraints=rules, threads=16, time_limit=3)
assert best.expected_profit == chain.expected_profit(best.offered)
"""


def test_a_kernels_own_threads_never_wait_for_python():
    """After a loop within its task, such a thread once looked for Ctrl-C, and hung the solve."""
    command = [sys.executable, "-c", CROWDED]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_signal_stops_a_kernel_and_leaves_the_best_so_far():
    model = family(families.ktree(3000, 21), "contested")
    with ctrl_c_after(0.5), pytest.raises(Interrupted) as stop:
        synmnl.solve(model, method="bags", include=[0], threads=2)
    best = stop.value.solution
    assert best.offered[0]
    assert best.status == "interrupted"
    assert best.expected_profit == model.expected_profit(best.offered) < best.upper_bound


@pytest.mark.parametrize("edges", [families.grid(14, 17), families.ktree(60, 15, seed=1)])
def test_large_steps_among_small_ones_equal_the_search(edges):
    n = edges[1].max() + 1
    hubs = np.arange(0, n, 3)
    model = family((np.r_[edges[0], hubs], np.r_[edges[1], n + np.arange(len(hubs))]), "contested")
    (ours,) = {outcome(model, method="bags", threads=threads) for threads in (1, 2, 3, 7)}
    assert ours[1] == pytest.approx(
        synmnl.solve(model, memory_limit=1000).expected_profit, rel=1e-9
    )
