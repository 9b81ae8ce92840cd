"""The threads, time and memory that one solve may use, and how they are passed to the kernels."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from synmnl import _core
from synmnl._common import machine
from synmnl._common.arguments import real, whole
from synmnl._common.errors import InputError


def new_context(threads: int = 0, seconds: float = math.inf) -> _core.Context:
    """Return the kernels' settings for a solve. Zero threads means one for each usable core."""
    if not threads and machine.quota():
        threads = machine.cores()
    try:
        return _core.Context(threads, seconds)
    except ValueError:
        raise InputError(
            f"SYNMNL_ISA is {os.environ['SYNMNL_ISA']!r}, but this machine has only "
            + ", ".join(_core.instruction_sets())
        ) from None


@contextmanager
def stage(context: _core.Context, name: str) -> Iterator[None]:
    """Count a block's time under a stage of `cpp/bindings/stages.hpp`, unless one is running."""
    is_outermost = context.begin_stage(name)
    try:
        yield
    finally:
        if is_outermost:
            context.end_stage()


class Budget:
    """The threads, time and memory of one solve."""

    def __init__(
        self, threads: int = 0, seconds: float = math.inf, memory: float | None = None
    ) -> None:
        self.began = time.perf_counter()
        self.context = new_context(threads, seconds)
        # For evaluating an assortment, which must not be lost to the clock once it is found.
        self.untimed = self.context if seconds == math.inf else new_context(threads)
        self._threads = threads
        self._memory = memory

    @property
    def deadline(self) -> float:
        return time.monotonic() + self.context.seconds_left()

    @property
    def memory(self) -> float:
        """The bytes that the tables of the bag DP may take."""
        if self._memory is None:
            self._memory = machine.memory() / 2
        return self._memory

    def lasting(self, seconds: float) -> "Budget":
        """Return a budget with the same threads and memory that ends `seconds` from now."""
        return Budget(self._threads, seconds, self._memory)

    def at_least(self, seconds: float) -> "Budget":
        """Return a budget with the same deadline, or one `seconds` from now if that is later."""
        return self if self.context.seconds_left() >= seconds else self.lasting(seconds)


def thread_count(threads: int) -> int:
    return min(whole(threads, "threads", 1), 1024)


def budget_of(threads: int | None, time_limit: float | None, memory_limit: float | None) -> Budget:
    """Check these three arguments of `solve`, and return their budget with its clock started."""
    return Budget(
        0 if threads is None else thread_count(threads),
        math.inf if time_limit is None else real(time_limit, "time_limit", least=0),
        None if memory_limit is None else real(memory_limit, "memory_limit", least=0),
    )
