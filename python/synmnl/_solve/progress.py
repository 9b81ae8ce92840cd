"""Showing the incumbent, the bound and the gap while a solve runs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from synmnl._solve.certificate import TOLERANCE, relative_gap

# Takes the number of the Newton step, the best profit and the bound.
Report = Callable[[int, float, float], None]

# Seconds between two lines of the log within one Newton step.
_LOG_EVERY = 1.0


@contextmanager
def reporter() -> Iterator[Report]:
    """A live line on a terminal, and else the "synmnl" log."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield _Log()
        return

    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("starting", total=None)
        yield lambda *figures: progress.update(task, description=_live_line(*figures[1:]))


class _Log:
    def __init__(self) -> None:
        import logging

        self._logger = logging.getLogger("synmnl")
        self._step, self._time = 0, 0.0

    def __call__(self, step: int, profit: float, bound: float) -> None:
        is_last = relative_gap(profit, bound) <= TOLERANCE
        if step != self._step or is_last or time.monotonic() >= self._time + _LOG_EVERY:
            self._step, self._time = step, time.monotonic()
            self._logger.info(_line(step, profit, bound))


def _line(step: int, profit: float, bound: float) -> str:
    return f"step {step}: best {profit:.9g}, bound {bound:.9g}, gap {_gap(profit, bound)}"


def _live_line(profit: float, bound: float) -> str:
    """It fits 80 columns."""
    return f"best {profit:.7g}, within {_gap(profit, bound)} of the optimum; Ctrl-C keeps it"


def _gap(profit: float, bound: float) -> str:
    """One that is nearly closed must not read as none."""
    gap = relative_gap(profit, bound)
    return f"{100 * gap:.2g}%" if TOLERANCE < gap < 1e-3 else f"{gap:.2%}"
