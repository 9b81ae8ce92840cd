"""The threads, time and instruction set that the kernels of one call may use."""

import math
import os

from synmnl import _core
from synmnl._errors import InputError


def new_context(threads: int = 0, seconds: float = math.inf) -> _core.Context:
    """Zero threads means one for each core that the process may use."""
    try:
        return _core.Context(threads, seconds)
    except ValueError:
        raise InputError(
            f"SYNMNL_ISA is {os.environ['SYNMNL_ISA']!r}, but this machine has only "
            + ", ".join(_core.instruction_sets())
        ) from None
