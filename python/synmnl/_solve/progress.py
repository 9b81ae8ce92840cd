"""Showing the incumbent, the bound and the gap while a solve runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from synmnl._solve.solution import relative_gap


@contextmanager
def reporter() -> Iterator[Callable[[int, float, float], None]]:
    """Yield report(step, profit, bound): a live line on a terminal, and else the "synmnl" log."""
    if sys.stderr is None or not sys.stderr.isatty():
        import logging

        logger = logging.getLogger("synmnl")
        yield lambda *figures: logger.info(_line(*figures))
        return

    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("starting", total=None)
        yield lambda *figures: progress.update(task, description=_line(*figures))


def _line(step: int, profit: float, bound: float) -> str:
    return (
        f"step {step}: best {profit:.9g}, bound {bound:.9g}, gap {relative_gap(profit, bound):.2%}"
    )
