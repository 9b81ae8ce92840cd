"""Scenarios that each get a solve of their own, shared among threads."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import perf_counter
from typing import TYPE_CHECKING

from synmnl import _core
from synmnl._common import Budget, InfeasibleError, InputError, cores, reworded
from synmnl._model import Scenarios
from synmnl._newton import Interrupted, Prepared, Request, Solution

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

# Each scenario of such a run starts from the one before. Runs do not depend on the threads.
_MIN_RUNS, _LONGEST = 16, 32


@contextmanager
def stoppable_pool(workers: int) -> Iterator["ThreadPoolExecutor"]:
    """Yield a thread pool whose running solves are interrupted when the block is left."""
    from concurrent.futures import ThreadPoolExecutor  # it would add `logging` to every import

    stopped = threading.Event()

    def check() -> None:
        if stopped.is_set():
            raise KeyboardInterrupt

    pool = ThreadPoolExecutor(workers, "synmnl", _core.check_in_this_thread, (check,))
    try:
        yield pool
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def apart(
    scenarios: Scenarios,
    rows: list[int],
    prepared: Prepared,
    budget: Budget,
    keep: Callable[[int, Solution], None],
) -> None:
    """Solve the given scenarios one by one on threads, and pass each result to `keep`.

    `keep` is called on any thread. After Ctrl-C it also gets the unfinished results.
    """
    length = min(max(len(rows) // _MIN_RUNS, 1), _LONGEST)
    runs = [rows[first : first + length] for first in range(0, len(rows), length)]
    workers = min(budget.context.threads, len(runs))
    # Memory is shared by the cores and not the threads, so that those cannot change a method.
    memory = budget.memory / min(cores(), len(runs))
    effort = prepared.effort._replace(
        threads=budget.context.threads // workers, memory_limit=memory
    )
    own = Prepared(prepared.model, prepared.rules.given, effort, effort.budget(), prepared.slots)
    seconds = math.inf if effort.time_limit is None else effort.time_limit

    def solve(run: list[int]) -> None:
        last = None
        for row in run:
            _core.check_signals()
            profit, weight, scale, available = scenarios.at(row)
            request = Request(profit, weight, scenarios.no_purchase[row].item(), scale, available)
            try:
                last = own.solve(request, last, seconds, perf_counter())
            except (InputError, InfeasibleError) as error:
                # Rules that clash are no fault of one scenario, unless it lacks some products.
                if available is None and isinstance(error, InfeasibleError):
                    raise
                raise reworded(error, f"scenario {row}: {error}") from None
            except Interrupted as stop:
                if stop.solution is not None:
                    keep(row, stop.solution)
                raise
            keep(row, last)

    # A pool takes no work once the main thread has ended.
    if workers == 1 or not threading.main_thread().is_alive():
        for run in runs:
            solve(run)
        return
    with ExitStack() as last, stoppable_pool(workers) as pool:
        last.callback(pool.shutdown)  # waits, once the solves have been told to stop
        for future in [pool.submit(solve, run) for run in runs]:
            # On Windows, Ctrl-C does not end a wait.
            while not future.done():
                with suppress(TimeoutError):
                    future.exception(0.1)
            future.result()
