"""The cores and the memory that this process may use."""

import math
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

_CGROUPS, _OWN_CGROUPS, _OWN_MEMORY = "/sys/fs/cgroup", "/proc/self/cgroup", "/proc/self/statm"


def cores() -> int:
    """Return how many cores the process may run on, or fewer under a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, quota() or sys.maxsize)


@cache
def quota() -> int | None:
    """Return a container's CPU quota in cores, rounded up, or None if there is none."""
    pairs = [_numbers(f"{folder}/cpu.max") for folder in _cgroups("")]
    for folder in _cgroups("cpu"):
        pairs.append(
            _numbers(f"{folder}/cpu.cfs_quota_us") + _numbers(f"{folder}/cpu.cfs_period_us")
        )
    shares = [pair[0] / pair[1] for pair in pairs if len(pair) == 2 and min(pair) > 0]
    return math.ceil(min(shares)) if shares else None


def memory() -> float:
    """Return the bytes that a solve may use, given the machine, a container, `ulimit` and Dask."""
    return max(min(_installed(), *_left_by_ulimit(), _left_by_worker()), 0.0)


@cache
def _installed() -> float:
    limits = [_physical()]
    for controller, file in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):
        for folder in _cgroups(controller):
            limits += _numbers(f"{folder}/{file}")
    return float(min(limits))


def _physical() -> int:
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * mmap.PAGESIZE
    try:
        import psutil  # required on Windows, which has no sysconf
    except ImportError:
        return 8 * 2**30
    return int(psutil.virtual_memory().total)


def _left_by_ulimit() -> Iterator[float]:
    if sys.platform != "win32":
        import resource

        # These count address space, of which the libraries take much.
        for kind, field in (resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - _in_use(field)


def _left_by_worker() -> float:
    """Return this thread's share of a Dask worker's free memory, or infinity outside a worker."""
    try:
        worker = sys.modules["distributed"].get_worker()
        limit, threads = worker.memory_manager.memory_limit, worker.state.nthreads
    except (KeyError, AttributeError, ValueError):
        return math.inf
    import psutil  # Dask requires it

    return float((limit - psutil.Process().memory_info().rss) / threads) if limit else math.inf


def _in_use(field: int) -> int:
    pages = _numbers(_OWN_MEMORY)
    return pages[field] * mmap.PAGESIZE if pages else 0


def _cgroups(controller: str) -> Iterator[str]:
    """Yield the folders of this process's control group and its parents. Version 2 passes ""."""
    own = ""
    for line in _text(_OWN_CGROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if controller in controllers.split(","):
            own = path.rstrip("/")
    names = own.split("/")
    for depth in range(len(names)):
        yield f"{_CGROUPS}/{controller}{'/'.join(names[: depth + 1])}"


def _numbers(file: str) -> list[int]:
    """Return the integers in a file, or none if the file is missing or says "max"."""
    try:
        return [int(word) for word in _text(file).split()]
    except ValueError:
        return []


def _text(file: str) -> str:
    try:
        with open(file, encoding="utf-8", errors="replace") as stream:
            return stream.read()
    except OSError:
        return ""
