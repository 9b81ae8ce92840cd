"""Fixtures of the benchmarks.

A module test_NAME.py is the section NAME of the page. Its tests check answers and `record` rows of
figures, and its function `report(rows)` turns those rows into a `markdown.Section`.
"""

import json
import math
import sys
import time
from pathlib import Path

import pytest

from bench.harness import QUICK

# Isolated jobs import this package by name.
sys.path.append(str(Path(__file__).parents[1]))

_ROWS = pytest.StashKey[list]()
_SECONDS_OF_ROUNDS = 0.3
_SHORTEST_ROUND = 2e-3
_SLOW = 3.0


def pytest_addoption(parser):
    parser.addoption("--rows", type=Path, help="write the recorded figures to this JSON file")


def pytest_sessionfinish(session):
    if file := session.config.getoption("--rows"):
        file.write_text(json.dumps(session.config.stash.get(_ROWS, [])))


@pytest.fixture
def record(request):
    """`record(**figures)` keeps a row for the page. Call it once the answer has been checked."""
    rows = request.config.stash.setdefault(_ROWS, [])
    return lambda **figures: rows.append(figures)


@pytest.fixture
def timed(request):
    """`timed(job)` returns the job's value and its median seconds. Once a test.

    A first call, which is not counted, warms the caches and sets the number of rounds.
    `timed(job, once=True)` is for slow jobs: one call, which counts.
    """

    def run(job, *, once=False):
        rounds = calls = 1
        if not (once or QUICK):
            start = time.perf_counter()
            job()
            first = time.perf_counter() - start
            calls = math.ceil(_SHORTEST_ROUND / first)
            if first < _SLOW:
                rounds = min(max(round(_SECONDS_OF_ROUNDS / (first * calls)), 3), 50)
        benchmark = request.getfixturevalue("benchmark")
        value = benchmark.pedantic(job, rounds=rounds, iterations=calls)
        return value, benchmark.stats.stats.median

    return run
