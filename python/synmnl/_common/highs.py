"""The one place that calls HiGHS."""

import math
import threading
import time
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from synmnl import _core
from synmnl._common.errors import SynmnlError
from synmnl._common.rows import Rows
from synmnl._common.types import Floats, Mask

if TYPE_CHECKING:
    import highspy

# How long HiGHS may take to notice that it should stop.
_GRACE = 0.05


@cache
def _quiet_class() -> Any:
    import highspy

    class Quiet(highspy.Highs):
        is_mip = False

        # The constructor calls this, and in 1.16.0 it prints a banner unless silenced first.
        def enableCallbacks(self) -> Any:
            self.setOptionValue("output_flag", False)
            return super().enableCallbacks()  # type: ignore[no-untyped-call]

    return Quiet


def load_highs(
    cost: Floats,
    lower: Floats,
    upper: Floats,
    rows: Rows,
    *,
    maximise: bool,
    integer: Mask | None = None,
) -> "highspy.Highs":
    """Return a silent, single-threaded HiGHS solver with a linear or integer program loaded."""
    import highspy

    highs = _quiet_class()()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.is_mip = integer is not None and bool(integer.any())
    highs.setOptionValue("small_matrix_value", 1e-12)
    sense = highspy.ObjSense.kMaximize if maximise else highspy.ObjSense.kMinimize
    status = highs.passModel(
        len(cost), len(rows.lower), len(rows.index),
        int(highspy.MatrixFormat.kRowwise), int(sense), 0.0,
        cost, lower, upper, rows.lower, rows.upper,
        np.asarray(rows.start, np.int32), np.asarray(rows.index, np.int32), rows.value,
        np.zeros(len(cost), np.int32) if integer is None else integer.astype(np.int32),
    )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        raise SynmnlError("HiGHS refused the program: its numbers span too wide a range")
    loaded: highspy.Highs = highs
    return loaded


def run_highs(highs: "highspy.Highs", deadline: float = math.inf) -> bool:
    """Solve until `deadline`, a time.monotonic(), and obey Ctrl-C.

    Returns False if HiGHS had to be left to wind down alone; `highs` must not be touched then.
    """
    solver: Any = highs
    if deadline < math.inf:
        # The clock of a linear program goes on from run to run, but that of a MIP restarts.
        spent = 0.0 if solver.is_mip else solver.getRunTime()
        solver.setOptionValue("time_limit", spent + max(deadline - time.monotonic(), 0.0))
    stop, finished = threading.Event(), threading.Event()

    def on_interrupt(event: Any) -> None:
        if stop.is_set():
            event.interrupt()

    def work() -> None:
        hooks = solver.cbSimplexInterrupt, solver.cbIpmInterrupt, solver.cbMipInterrupt
        try:
            for hook in hooks:
                hook.subscribe(on_interrupt)
            solver.run()
            for hook in hooks:
                hook.unsubscribe(on_interrupt)
        finally:
            finished.set()

    # HiGHS looks at the clock only now and then, and keeps Python from seeing signals.
    thread = threading.Thread(target=work, name="synmnl-highs")
    thread.start()
    try:
        last = max(deadline, time.monotonic()) + _GRACE
        while not finished.wait(min(last - time.monotonic(), 0.05)):
            _core.check_signals()
            if time.monotonic() >= last:
                return False
        thread.join()  # so that a caller who forks next has no thread of ours
        return True
    finally:
        stop.set()


def solved_by_highs(highs: "highspy.Highs", deadline: float = math.inf) -> bool:
    """Run HiGHS, and say whether it reached an optimum."""
    return run_highs(highs, deadline) and highs.getModelStatus().name == "kOptimal"
