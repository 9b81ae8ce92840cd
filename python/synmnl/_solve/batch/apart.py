"""Scenarios that each get a solve of their own, shared among threads."""

import threading
from collections.abc import Iterator

from synmnl import _core
from synmnl._common import Budget, cores
from synmnl._model import Scenarios
from synmnl._model.rules import Rules
from synmnl._solve.api import optimise
from synmnl._solve.effort import Effort
from synmnl._solve.solution import Solution, with_model

# Each scenario of such a run starts from the one before. Runs do not depend on the threads.
_MIN_RUNS, _LONGEST = 16, 32


def apart(
    scenarios: Scenarios, rows: list[int], rules: Rules, effort: Effort, budget: Budget
) -> Iterator[tuple[int, Solution]]:
    length = min(max(len(rows) // _MIN_RUNS, 1), _LONGEST)
    runs = [rows[first : first + length] for first in range(0, len(rows), length)]
    workers = min(budget.context.threads, len(runs))
    # Memory is shared by the cores and not the threads, so that those cannot change a method.
    memory = budget.memory / min(cores(), len(runs))
    effort = effort._replace(threads=budget.context.threads // workers, memory_limit=memory)
    stopped = threading.Event()

    def check() -> None:
        if stopped.is_set():
            raise KeyboardInterrupt

    def solved(run: list[int]) -> list[tuple[int, Solution]]:
        found: list[tuple[int, Solution]] = []
        for row in run:
            check()
            last = found[-1][1] if found else None
            alone = optimise(scenarios.model(row), rules, effort, last)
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
