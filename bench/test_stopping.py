"""How soon a hard solve stops, at `time_limit` and on Ctrl-C."""

import os
import signal
import threading
import time

import numpy as np
import pytest

import synmnl
from bench.contest import same
from bench.harness import isolated, sized
from bench.instances import Case
from bench.markdown import Section, duration, holds, table, where
from bench.peers.newton import expected_profit

MOMENTS = sized([0.3, 1.5], [0.1])
PATIENCE = 10

SPARSE = Case("sparse", 2_000, "contested", 8)
_SPACE = np.random.default_rng(0).uniform(1, 5, SPARSE.n)
_SHELF = synmnl.Limit(_SPACE, at_most=900), synmnl.GroupLimit(np.arange(SPARSE.n) % 50, at_most=8)
_ALL_SOLVES = [
    (SPARSE, "no rules", {}),
    (SPARSE, "shelf space and group limits", {"constraints": _SHELF}),
    (SPARSE, "at most 200 products", {"max_products": 200}),
    (SPARSE, "`method='milp'`", {"method": "milp"}),
    (SPARSE._replace(n=300_000), "no rules", {}),
    (Case("tree", 10**6, "contested"), "at most 100,000 products", {"max_products": 100_000}),
    (Case("ktree", 300, "contested", 26), "`method='bags'`", {"method": "bags"}),
]
SOLVES = sized(_ALL_SOLVES, _ALL_SOLVES[:2])

each_solve = pytest.mark.parametrize(
    ("case", "name", "options"), SOLVES, ids=[f"{case}, {name}" for case, name, _ in SOLVES]
)
each_moment = pytest.mark.parametrize("moment", MOMENTS)


def limited_solve(build, options, seconds):
    model = build()

    def job():
        solution = synmnl.solve(model, time_limit=seconds, **options)
        return solution.offered, solution.expected_profit, solution.upper_bound, solution.status

    return job


def interrupted_solve(build, options, seconds):
    """The job returns the seconds from when the signal was due to when it was raised."""
    model = build()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it

    def job():
        due = time.perf_counter() + seconds
        threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            while True:
                synmnl.solve(model, **options)
        except KeyboardInterrupt:
            return time.perf_counter() - due

    return job


@each_moment
@each_solve
def test_time_limit(record, case, name, options, moment):
    run = isolated(limited_solve, case.builder(), options, moment, cap=moment + PATIENCE)
    late = PATIENCE
    if not run.capped:
        offered, value, bound, status = run.value
        assert value == same(expected_profit(case.shop(), offered))
        assert value <= bound
        late = None if status == "optimal" and run.seconds < moment else run.seconds - moment
    record(case=f"{case}, {name}", stop="limit", moment=moment, late=late)


@each_moment
@each_solve
def test_ctrl_c(record, case, name, options, moment):
    run = isolated(interrupted_solve, case.builder(), options, moment, cap=moment + PATIENCE)
    late = PATIENCE if run.capped else run.value
    assert late >= 0
    record(case=f"{case}, {name}", stop="signal", moment=moment, late=late)


def report(rows):
    def cell(case, stop, moment):
        late = where(rows, case=case, stop=stop, moment=moment)[0]["late"]
        if late is None:
            return "proven before"
        return "early" if late < 0 else duration(late, capped=late == PATIENCE)

    def worst(stop):
        late = max(0.0, *(row["late"] or 0.0 for row in where(rows, stop=stop)))
        return duration(late, capped=late == PATIENCE), "at most 1 s", late <= 1

    stops = {"limit": "`time_limit={:g}`", "signal": "Ctrl-C at {:g} s"}
    columns = [(stop, moment) for stop in stops for moment in MOMENTS]
    body = [
        [case, *(cell(case, *column) for column in columns)]
        for case in dict.fromkeys(row["case"] for row in rows)
    ]
    blocks = [
        "How long after its limit, or after a SIGINT, `solve` returns, in a new process.",
        table(["Solve", *(stops[stop].format(moment) for stop, moment in columns)], body),
    ]
    targets = [
        holds("Longest overrun of `time_limit`", *worst("limit")),
        holds("Longest wait after Ctrl-C", *worst("signal")),
    ]
    return Section("Stopping", blocks, targets)
