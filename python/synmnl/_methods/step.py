"""What a method is given, and what it gives back."""

import math
import os
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from synmnl._context import new_context
from synmnl._model import Model
from synmnl._types import Mask

# An evaluation of the expected profit is good to this share of it.
ROUNDING = 1e-13


class Step(NamedTuple):
    """An assortment at a level δ. In a batch, every field has an entry a scenario."""

    offered: Mask
    revenue: Any
    weight: Any
    profit: Any
    excess: Any  # at least h(δ) - no_purchase * δ, so 0 or less proves that nothing beats δ


# A method may stop at any assortment that beats δ. Otherwise it minimises the excess.
Method = Callable[[Any], Step]


def step_of(
    offered: Mask, revenue: Any, weight: Any, no_purchase: Any, delta: Any, slack: float = 0.0
) -> Step:
    """The step of an assortment whose value is at most `slack` short of h(δ)."""
    total = no_purchase + weight * (weight > 0)
    profit = revenue / total
    return Step(
        offered, revenue, weight, profit, (profit - delta + ROUNDING * abs(delta)) * total + slack
    )


class Budget:
    """The threads, time and memory of one solve."""

    def __init__(
        self, threads: int = 0, seconds: float = math.inf, memory: float | None = None
    ) -> None:
        self.context = new_context(threads, seconds)
        # For evaluating an assortment, which must not be lost to the clock once it is found.
        self.untimed = self.context if seconds == math.inf else new_context(threads)
        self._memory = memory

    @property
    def deadline(self) -> float:
        return time.monotonic() + self.context.seconds_left()

    @property
    def memory(self) -> float:
        """Bytes for the tables of the bag DP."""
        return _machine_memory() / 2 if self._memory is None else self._memory

    def price(self, model: Model, offered: Mask, delta: float, slack: float = 0.0) -> Step:
        return step_of(
            offered, *model._sales(offered, self.untimed), model.no_purchase, delta, slack
        )


@cache
def _machine_memory() -> float:
    try:
        memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        memory = 8.0 * 2**30
    for limit in "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes":
        try:
            memory = min(memory, float(Path(limit).read_text()))
        except (OSError, ValueError):
            continue
    return memory
