"""Polars' threads do not survive a fork, and a child that waits for them hangs."""

import io
import os
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from synmnl import SynmnlError

# In /proc/self/stat: forked, and has started no program since.
_FORKED = 0x40
_TASKS = Path("/proc/self/task")
# A trial has hung if no thread runs for this many polls, or at the latest after that long.
_IDLE_POLLS, _POLL_SECONDS, _MOST_SECONDS = 25, 0.02, 20


def require_polars() -> None:
    """Raise at once where Polars would hang."""
    if not _polars_works(os.getpid()):
        raise SynmnlError(
            "tables cannot be read or written in this process: it was forked after its parent "
            "had used Polars, which would hang here. Start workers with "
            "multiprocessing.get_context('spawn') or 'forkserver', or handle the tables in the "
            "parent and pass models"
        )


@cache
def _polars_works(_process: int) -> bool:
    try:
        flags = int(_status(_TASKS.parent)[6])
    except OSError:  # only Linux tells, and only there is forking the default
        return True
    if not flags & _FORKED:
        return True
    import polars as pl

    # Polars has several pools of threads, any of which may be lost, so the test is to use them.
    def work() -> None:
        with suppress(Exception):  # an error is no hang
            pl.read_csv(b"a\n1\n").write_parquet(file := io.BytesIO())
            pl.scan_parquet(io.BytesIO(file.getvalue())).collect()

    trial = threading.Thread(target=work, daemon=True)
    trial.start()
    idle, deadline = 0, time.monotonic() + _MOST_SECONDS
    while trial.is_alive() and idle < _IDLE_POLLS and time.monotonic() < deadline:
        trial.join(_POLL_SECONDS)
        idle = 0 if _others_are_running() else idle + 1
    return not trial.is_alive()


def _others_are_running() -> bool:
    """Whether a thread other than this one is on a core, or waits for a core or a disk."""
    for task in _TASKS.iterdir():
        with suppress(OSError):  # it has ended
            if int(task.name) != threading.get_native_id() and _status(task)[0] in (b"R", b"D"):
                return True
    return False


def _status(task: Path) -> list[bytes]:
    return (task / "stat").read_bytes().rpartition(b")")[2].split()
