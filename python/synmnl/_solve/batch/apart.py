"""Scenarios that each get a solve of their own, shared among threads."""

import threading
from collections.abc import Iterator
from typing import Any

from synmnl import _core
from synmnl._common import Budget, cores
from synmnl._model import Scenarios
from synmnl._solve.single import solve
from synmnl._solve.solution import Solution, with_model

# Each scenario of such a run starts from the one before. Runs do not depend on the threads.
_MIN_RUNS, _LONGEST = 16, 32


def apart(
    scenarios: Scenarios, rows: list[int], options: dict[str, Any], budget: Budget
) -> Iterator[tuple[int, Solution]]:
    """`options` are those of `solve`."""
    length = min(max(len(rows) // _MIN_RUNS, 1), _LONGEST)
    runs = [rows[first : first + length] for first in range(0, len(rows), length)]
    workers = min(budget.context.threads, len(runs))
    options = options | {"threads": budget.context.threads // workers}
    # By the cores and not the threads, so that those cannot change a method.
    options["memory_limit"] = budget.memory / min(cores(), len(runs))
    stopped = threading.Event()

    def check() -> None:
        if stopped.is_set():
            raise KeyboardInterrupt

    def solved(run: list[int]) -> list[tuple[int, Solution]]:
        found: list[tuple[int, Solution]] = []
        for row in run:
            check()
            last = found[-1][1] if found else None
            alone = solve(scenarios.model(row), **options, start=last)
            found.append((row, with_model(alone, None)))
        return found

    # A pool takes no work once the main thread has ended.
    if workers == 1 or not threading.main_thread().is_alive():
        yield from (each for run in runs for each in solved(run))
        return
    from concurrent.futures import ThreadPoolExecutor  # it would add `logging` to every import

    with ThreadPoolExecutor(workers, "synmnl", _core.check_in_this_thread, (check,)) as pool:
        try:
            yield from (each for found in pool.map(solved, runs) for each in found)
        finally:
            stopped.set()
