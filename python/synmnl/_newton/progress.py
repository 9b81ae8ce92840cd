"""What surrounds every search: its clock, its display of progress, and Ctrl-C."""

import sys
import time
from collections.abc import Callable, Iterable
from functools import cache
from types import TracebackType
from typing import TYPE_CHECKING, Any, TypeVar

from synmnl import _core
from synmnl._common import Budget
from synmnl._newton.certificate import TOLERANCE, Certificate, relative_gap, within
from synmnl._newton.solution import Solution
from synmnl._newton.statistics import thinned

if TYPE_CHECKING:
    import logging

_Solution = TypeVar("_Solution", bound=Solution)

_DEBUG = 10  # logging.DEBUG
# Seconds between two lines of the log within one step, and between two updates of a terminal.
_LOG_EVERY, _DRAW_EVERY = 1.0, 0.1
_COLUMNS = 79
_LONGEST_TRACE = 10_000

# True for a display, or a function of the seconds so far, the best profit and the bound.
Progress = bool | Callable[[float, float, float], object]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` is its result so far, or None.

    From `best_assortments` that is the best, and `args` has them all.
    """

    def __init__(self, solution: Any = None, *runners_up: Any) -> None:
        super().__init__(*(() if solution is None else (solution, *runners_up)))
        self.solution = solution

    def __str__(self) -> str:
        return ""


class OnInterrupt:
    """Within this block, Ctrl-C raises `Interrupted` with what `best_so_far` then returns."""

    def __init__(self, best_so_far: Callable[[], Any]) -> None:
        self._best_so_far = best_so_far

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        if isinstance(error, KeyboardInterrupt):
            raise Interrupted(self._best_so_far()) from None


def follow(
    steps: Iterable[int | None],
    certificate: Certificate,
    upper_bound: Callable[[], float],
    budget: Budget,
    progress: Progress,
) -> None:
    """Run a search until it ends, it is within the certificate's gap, or the time is up.

    `steps` improves the certificate as it is read, and yields the number of its step if it has one.
    """
    display, trace = None, certificate.trace
    if progress is not False:
        display = _display(progress, budget.began)
    try:
        for step in steps:
            trace.append((time.perf_counter(), certificate.profit, certificate.bound))
            if len(trace) > _LONGEST_TRACE:
                trace[:] = thinned(trace, budget.began)
            if display is not None:
                display.show(step or 1, certificate.profit, upper_bound())
            if certificate.gap and within(certificate.gap, certificate.profit, upper_bound()):
                break
            if budget.context is not budget.untimed:
                budget.context.poll()
    except _core.Timeout:
        pass
    finally:
        if display is not None:
            display.close()
    if type(display) is _Caller:  # a search may end before its first step
        display.show(0, certificate.profit, upper_bound())


def _display(progress: Progress, began: float) -> "_Caller | _LiveLine | _Log | None":
    if callable(progress):
        return _Caller(progress, began)
    if not progress:
        return None
    return _LiveLine() if sys.stderr is not None and sys.stderr.isatty() else _Log()


class _Caller:
    """Calls the user's function in place of a display."""

    def __init__(self, function: Callable[[float, float, float], object], began: float) -> None:
        self._function, self._began = function, began

    def show(self, _step: int, profit: float, bound: float) -> None:
        self._function(time.perf_counter() - self._began, profit, bound)

    def close(self) -> None:
        pass


class _LiveLine:
    """One line of a terminal, which is rewritten as the search goes and wiped at its end."""

    def __init__(self) -> None:
        self._began, self._due = time.monotonic(), 0.0
        self._draw("starting")

    def show(self, _step: int, profit: float, bound: float) -> None:
        if (seconds := time.monotonic() - self._began) >= self._due:
            self._due = seconds + _DRAW_EVERY
            figures = f"best {profit:.7g}, within {_gap(profit, bound)} of the optimum"
            self._draw(f"{seconds:.0f} s: {figures}; Ctrl-C keeps it")

    def close(self) -> None:
        self._draw("")

    def _draw(self, text: str) -> None:
        print(text[:_COLUMNS].ljust(_COLUMNS), end="\r", file=sys.stderr, flush=True)


class _Log:
    """A line in the "synmnl" log for each step, and one a second within a long step."""

    def __init__(self) -> None:
        self._step, self._time = 0, 0.0

    def show(self, step: int, profit: float, bound: float) -> None:
        is_last = relative_gap(profit, bound) <= TOLERANCE
        if step != self._step or is_last or time.monotonic() >= self._time + _LOG_EVERY:
            self._step, self._time = step, time.monotonic()
            gap = _gap(profit, bound)
            _logger().info(f"step {step}: best {profit:.9g}, bound {bound:.9g}, gap {gap}")

    def close(self) -> None:
        pass


@cache
def _logger() -> "logging.Logger":
    import logging

    return logging.getLogger("synmnl")


def logged(solution: _Solution) -> _Solution:
    """Return a solution, after logging its statistics if the "synmnl" logger takes DEBUG."""
    # It takes long to import, and until someone has, nobody is listening.
    if "logging" in sys.modules and _logger().isEnabledFor(_DEBUG):
        statistics = solution.statistics
        _logger().debug("%r in %s", solution, statistics, extra={"statistics": statistics})
    return solution


def _gap(profit: float, bound: float) -> str:
    """Format the gap as a percentage, with enough digits that an open gap never reads as 0."""
    gap = relative_gap(profit, bound)
    return f"{100 * gap:.2g}%" if TOLERANCE < gap < 1e-3 else f"{gap:.2%}"
