"""One run of HiGHS on a quadratic under linear rows.

HiGHS gets rows a little looser than the true ones, so its tolerances can cut nothing off. What it
returns is then checked exactly.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from synmnl import _highs
from synmnl._budget import Budget
from synmnl._errors import SynmnlError
from synmnl._quadratic.problem import Quadratic
from synmnl._rows import TOLERANCE, Rows
from synmnl._types import Mask

# HiGHS's tolerances are absolute, so the largest term is scaled to this ...
_LARGEST = 1e6
# ... and values that differ by less than this share of it look alike.
NOISE = 1e-11
# As shares of a row's largest entry: how much it is loosened, and the entries that this swamps.
_LOOSENING, _SWAMPED = 1e-6, 1e-4


class Run(NamedTuple):
    found: Mask | None
    bound: float  # minus infinity if the rows allow nothing
    overbearing: int | None = None  # a product whose usage hides the others'; fix it and run again


def run(problem: Quadratic, rows: Rows, start: Mask | None, target: float, budget: Budget) -> Run:
    import highspy

    if not _within_reach(rows):
        return Run(None, -math.inf)
    if problem.size == 0:
        return Run(np.zeros(0, np.bool_), 0.0)
    if budget.context.seconds_left() <= 0:
        return Run(None, math.inf)
    scale = _LARGEST / (largest_term(problem) or _LARGEST)
    highs = _load(problem, rows, scale)
    if start is not None and rows.hold(start):
        low, high = problem.ends
        values = np.concatenate([start, start[low] & start[high]]).astype(np.float64)
        highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)
    # Counted from the target, a wide relative gap is enough on either side of it: above, most of
    # the step has been gained, and below, the bound is below too.
    origin = target if abs(target) * scale < 1e6 * _LARGEST else 0.0
    highs.changeObjectiveOffset(-origin * scale)
    highs.setOptionValue("mip_rel_gap", 0.3 if origin == target else 0.0)

    # Kept as they come, in case HiGHS overruns the deadline and has to be left.
    latest = [Run(None, math.inf)]

    def keep(values: Any, bound: float) -> Mask:
        offered = np.array(values[: problem.size]) > 0.5
        if rows.hold(offered):
            bound = origin + bound / scale if math.isfinite(bound) else math.inf
            latest[0] = Run(offered, max(bound, problem.value(offered)))
        return offered

    highs.cbMipImprovingSolution.subscribe(
        lambda event: keep(event.data_out.mip_solution, event.data_out.mip_dual_bound)
    )
    while _highs.run(highs, budget.deadline):
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Run(None, -math.inf)
        if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
            raise SynmnlError(f"HiGHS failed: {highs.modelStatusToString(status)}")
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            break
        offered = keep(highs.getSolution().col_value, info.mip_dual_bound)
        broken = np.flatnonzero(rows.violation(offered))
        if not len(broken) or budget.context.seconds_left() <= 0:
            break
        index, usage = rows.entries(broken[0])
        if np.abs(usage).min() < _SWAMPED * np.abs(usage).max():
            return latest[0]._replace(overbearing=int(index[np.abs(usage).argmax()]))
        # Forbid this one choice among the row's products.
        signs = np.where(offered[index], 1.0, -1.0)
        highs.addRow(
            -math.inf, offered[index].sum() - 1.0, len(index), index.astype(np.int32), signs
        )
    return latest[0]


def largest_term(problem: Quadratic) -> float:
    return float(max(np.abs(problem.linear).max(initial=0), np.abs(problem.pair).max(initial=0)))


def _load(problem: Quadratic, rows: Rows, scale: float) -> Any:
    """A column a product and one an edge, which is held to the product of its two ends."""
    low, high = problem.ends
    both = problem.size + np.arange(len(low))
    gains = problem.pair > 0
    program = Rows.stacked(
        [
            _loosened(rows),
            Rows.uniform(np.column_stack([both, low])[gains], [1, -1], -math.inf, 0),
            Rows.uniform(np.column_stack([both, high])[gains], [1, -1], -math.inf, 0),
            Rows.uniform(np.column_stack([low, high, both])[~gains], [1, 1, -1], -math.inf, 1),
        ]
    )
    cost = scale * np.concatenate([problem.linear, problem.pair])
    integer = np.arange(len(cost)) < problem.size
    highs = _highs.load(
        cost, np.zeros(len(cost)), np.ones(len(cost)), program, maximise=True, integer=integer
    )
    highs.setOptionValue("mip_abs_gap", 0.1 * NOISE * _LARGEST)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    return highs


def _loosened(rows: Rows) -> Rows:
    """Rows whose largest entry is 1, with no limit that they cannot reach."""
    lengths = np.diff(rows.start)
    largest = np.full(len(lengths), np.finfo(np.float64).tiny)
    np.maximum.at(largest, np.repeat(np.arange(len(lengths)), lengths), np.abs(rows.value))
    # Sums of small whole numbers leave no doubt, so their limits are rounded instead.
    whole = (rows.sums(rows.value % 1) == 0) & (largest * _SWAMPED < 1)
    room = _LOOSENING * largest
    lower = np.where(whole, np.ceil(rows.lower - room), rows.lower - room)
    upper = np.where(whole, np.floor(rows.upper + room), rows.upper + room)
    least, most = _reach(rows)
    lower = np.where(rows.lower > least, lower, -math.inf) / largest
    upper = np.where(rows.upper < most, upper, math.inf) / largest
    return Rows(rows.start, rows.index, rows.value / np.repeat(largest, lengths), lower, upper)


def _reach(rows: Rows) -> tuple[Any, Any]:
    return rows.sums(np.minimum(rows.value, 0)), rows.sums(np.maximum(rows.value, 0))


def _within_reach(rows: Rows) -> bool:
    least, most = _reach(rows)
    forgiven = TOLERANCE * (most - least)
    return bool(
        np.all(np.maximum(rows.lower - forgiven, least) <= np.minimum(rows.upper + forgiven, most))
    )
