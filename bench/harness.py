"""Ways to run a job: on chosen cores, or alone in a new process with a cap on its time."""

import ctypes
import gc
import inspect
import json
import math
import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

# Small sizes, one round, and no figure kept. It is read from the environment so that modules can
# choose their parameters as they load, in child processes too.
QUICK = bool(os.environ.get("SYNMNL_BENCH_QUICK"))

Job = Callable[[], Any]
_SHORTEST_TURN = 5e-3

# New processes are forked from one that has imported these and done nothing else.
_SLOW_IMPORTS = ["bench.contest", "bench.peers.dwave", "bench.peers.highs", "bench.peers.toulbar2"]


def sized(full: Any, quick: Any) -> Any:
    """Choose by the mode of the run."""
    return quick if QUICK else full


@contextmanager
def one_core() -> Iterator[None]:
    """Confine this thread, and the threads and processes it starts, to one core."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def taking_turns(jobs: dict[str, Job], seconds: float = 1.5) -> tuple[dict, dict[str, float]]:
    """Each job's value and median seconds. They alternate, so a slow spell hits them alike."""
    values = {name: job() for name, job in jobs.items()}
    times: dict[str, list[float]] = {name: [] for name in jobs}
    calls, end = dict.fromkeys(jobs, 1), time.perf_counter() + seconds
    for turn in range(sized(200, 1)):
        if turn >= 5 and time.perf_counter() > end:
            break
        for name, job in jobs.items():
            start = time.perf_counter()
            for _ in range(calls[name]):
                job()
            times[name].append((time.perf_counter() - start) / calls[name])
            calls[name] = math.ceil(_SHORTEST_TURN / times[name][-1])
    return values, {name: statistics.median(each) for name, each in times.items()}


class Run(NamedTuple):
    """One isolated job. If it was `capped`, `seconds` is the cap and there is no value or peak."""

    value: Any
    seconds: float
    peak: int | None  # resident bytes, beyond what was resident when the job began
    capped: bool = False


def isolated(prepare: Callable[..., Job], *args: Any, cap: float | None = None) -> Run:
    """In a new process, call `prepare(*args)` off the clock, then measure the job it returns.

    `prepare` is a module-level function. Its arguments and the job's value must pickle.
    """
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_SLOW_IMPORTS)
    ours, theirs = context.Pipe()
    child = context.Process(target=_serve, args=(theirs,))
    child.start()
    theirs.close()
    try:
        ours.send((prepare, args))
        reply = ours.recv()  # None as the job begins
        if reply is None:
            reply = ours.recv() if ours.poll(cap) else Run(None, cap, None, capped=True)
    finally:
        child.kill()
        child.join()
        ours.close()
    if isinstance(reply, str):
        raise RuntimeError(f"the isolated job failed:\n{reply}")
    return reply


def in_release(measure: Callable[..., Any], *args: Any) -> Any:
    """`measure(*args)` with an earlier release, or None if there is none to compare with.

    SYNMNL_RELEASE names the folder that holds its built package. The value passes as JSON.
    """
    if not (folder := os.environ.get("SYNMNL_RELEASE")):
        return None
    module, name = Path(inspect.getfile(measure)).stem, measure.__name__
    code = f"import json, bench.{module} as own; print(json.dumps(own.{name}(*{args!r})))"
    done = subprocess.run(
        [sys.executable, "-c", code],
        env={**os.environ, "PYTHONPATH": folder},
        cwd=Path(__file__).parents[1],
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def _serve(pipe: Any) -> None:
    try:
        prepare, args = pipe.recv()
        job = prepare(*args)
        before = _restart_peak()
        pipe.send(None)
        start = time.perf_counter()
        value = job()
        seconds = time.perf_counter() - start
        pipe.send(Run(value, seconds, _status_bytes("VmHWM") - before))
    except Exception:
        pipe.send(traceback.format_exc())


def _restart_peak() -> int:
    gc.collect()
    # Freed memory that the allocator kept would otherwise be the job's for nothing.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return _status_bytes("VmRSS")


def _status_bytes(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])
