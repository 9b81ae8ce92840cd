"""Polars' threads do not survive a fork, and a child that waits for them hangs."""

import os
import re
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from synmnl._common.errors import SynmnlError

# In /proc/self/stat: forked, and has started no program since.
_FORKED = 0x40
_TASKS = Path("/proc/self/task")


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
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
    except OSError:  # only Linux tells, and only there is forking the default
        return True
    if not flags & _FORKED:
        return True
    import polars as pl

    pl.thread_pool_size()  # starts the threads, unless Polars believes that it has them
    # A new thread takes its name a moment after it starts.
    for _ in range(50):
        names = _thread_names()
        if any(re.fullmatch(rb"polars-\d+\n", name) for name in names):
            return True
        if len(names) == 1:
            break
        time.sleep(0.02)
    return False


def _thread_names() -> list[bytes]:
    names = []
    for task in _TASKS.iterdir():
        with suppress(OSError):  # it has ended
            names.append((task / "comm").read_bytes())
    return names
