"""A quadratic under linear rows, as a mixed-integer program for HiGHS."""

import math
from typing import Any

import numpy as np

from synmnl import _core, _highs
from synmnl._errors import SynmnlError
from synmnl._methods.quadratic import Quadratic, all_free, completed
from synmnl._methods.step import Budget
from synmnl._rows import Rows
from synmnl._types import IN, OUT, Mask

# HiGHS's tolerances are absolute, so the largest term is scaled to this ...
_LARGEST = 1e6
# ... and values that differ by less than this share of it look alike.
_NOISE = 1e-11
_MAX_SPLITS = 200
# A term is in plain sight if the noise is under this share of it.
_SEEN = 1e-4

NO_ROWS = Rows.uniform(np.empty((0, 1), np.int64), [0], 0, 0)

# The best assortment found, if any, and a bound: minus infinity if there is none, infinity if
# time ran out first.
Outcome = tuple[Mask | None, float]


def maximise(
    problem: Quadratic,
    rows: Rows,
    start: Mask | None,
    target: float,
    precision: float,
    budget: Budget,
) -> Outcome:
    """Beat `target`, or show that no value is more than `precision` above it.

    A target of minus infinity asks for the maximum. Where a term is so large that HiGHS cannot see
    `precision` beside it, the problem is split on that term.
    """
    best, best_value, bound = None, -math.inf, -math.inf
    stack = [all_free(problem.size)]
    splits = 0
    while stack:
        fixed = stack.pop()
        part, kept = problem.restrict(fixed, budget.untimed)
        constant = problem.value(fixed == IN)
        hint = start if splits == 0 else None
        found, limit = _run(part, rows.restricted(fixed), hint, target - constant, budget)
        if found is not None and constant + part.value(found) > best_value:
            best, best_value = completed(fixed, found), constant + part.value(found)
        blur = _NOISE * _largest(part)
        if precision == 0 and blur <= _SEEN * _smallest_gain(part):
            blur = 0.0  # at δ = 0 there is no scale but that of the terms
        limit = min(limit + blur, _crude_bound(part)) + constant
        if target == -math.inf:
            settled = limit - best_value <= 1e-9 * abs(best_value) or limit == -math.inf
        else:
            settled = limit <= target + precision or best_value > target
        settled = settled or blur <= precision
        if settled or splits >= _MAX_SPLITS or budget.context.seconds_left() <= 0:
            bound = max(bound, limit)
            continue
        splits += 1
        product = kept[np.argmax(np.abs(part.linear) + part.influence())]
        for choice in OUT, IN:
            stack.append(fixed.copy())
            stack[-1][product] = choice
    return (None if best is None else _without_ties(problem, rows, best)), bound


def feasible(size: int, rows: Rows, budget: Budget) -> Outcome:
    """Any assortment that the rows allow."""
    none = np.empty(0, np.int64)
    graph = _core.wire(size, none, none, budget.untimed)[0]
    return _run(Quadratic(graph, np.zeros(size), np.empty(0)), rows, None, -math.inf, budget)


def _run(
    problem: Quadratic, rows: Rows, start: Mask | None, target: float, budget: Budget
) -> Outcome:
    import highspy

    if not _within_reach(rows):
        return None, -math.inf
    if problem.size == 0:
        return np.zeros(0, np.bool_), 0.0
    if budget.context.seconds_left() <= 0:
        return None, math.inf
    scale = _LARGEST / (_largest(problem) or _LARGEST)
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
    latest: list[Any] = [None, math.inf]

    def on_solution(event: Any) -> None:
        latest[:] = (
            np.array(event.data_out.mip_solution[: problem.size]) > 0.5,
            event.data_out.mip_dual_bound,
        )

    highs.cbMipImprovingSolution.subscribe(on_solution)
    while _highs.run(highs, budget.deadline):
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None, -math.inf
        if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
            raise SynmnlError(f"HiGHS failed: {highs.modelStatusToString(status)}")
        info = highs.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None, math.inf
        offered = np.array(highs.getSolution().col_value[: problem.size]) > 0.5
        if rows.hold(offered):
            latest[:] = offered, info.mip_dual_bound if info.mip_node_count >= 0 else math.inf
            break
        # HiGHS forgives more than the rules do: forbid this one assortment.
        signs = np.where(offered, 1.0, -1.0)
        highs.addRow(
            -math.inf,
            offered.sum() - 1.0,
            problem.size,
            np.arange(problem.size, dtype=np.int32),
            signs,
        )
    found, limit = latest
    if found is None or not rows.hold(found):
        return None, math.inf
    return found, max(origin + limit / scale, problem.value(found)) if math.isfinite(
        limit
    ) else math.inf


def _load(problem: Quadratic, rows: Rows, scale: float) -> Any:
    """A column a product and one an edge, which is held to the product of its two ends."""
    low, high = problem.ends
    both = problem.size + np.arange(len(low))
    gains = problem.pair > 0
    program = Rows.stacked(
        [
            _normalised(rows),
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
    highs.setOptionValue("mip_abs_gap", 0.1 * _NOISE * _LARGEST)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    return highs


def _normalised(rows: Rows) -> Rows:
    """Rows whose largest coefficient is 1, with no bound that they cannot reach."""
    lengths = np.diff(rows.start)
    largest = np.full(len(lengths), np.finfo(np.float64).tiny)
    np.maximum.at(largest, np.repeat(np.arange(len(lengths)), lengths), np.abs(rows.value))
    least, most = _reach(rows)
    lower = np.where(rows.lower > least, rows.lower, -math.inf) / largest
    upper = np.where(rows.upper < most, rows.upper, math.inf) / largest
    return Rows(rows.start, rows.index, rows.value / np.repeat(largest, lengths), lower, upper)


def _reach(rows: Rows) -> tuple[Any, Any]:
    return rows.sums(np.minimum(rows.value, 0)), rows.sums(np.maximum(rows.value, 0))


def _within_reach(rows: Rows) -> bool:
    least, most = _reach(rows)
    return bool(np.all((rows.lower <= most * (1 + 1e-9)) & (rows.upper >= least * (1 + 1e-9))))


def _largest(problem: Quadratic) -> float:
    return float(max(np.abs(problem.linear).max(initial=0), np.abs(problem.pair).max(initial=0)))


def _smallest_gain(problem: Quadratic) -> float:
    terms = np.concatenate([problem.linear, problem.pair])
    return float(terms.min(initial=math.inf, where=terms > 0))


def _crude_bound(problem: Quadratic) -> float:
    return float(np.maximum(problem.linear, 0).sum() + np.maximum(problem.pair, 0).sum())


def _without_ties(problem: Quadratic, rows: Rows, offered: Mask) -> Mask:
    """Leave out products that add exactly nothing, where the rows allow it."""
    for product in np.flatnonzero(offered & (problem.gains(offered) == 0))[:1000]:
        offered[product] = False
        offered[product] = problem.gains(offered)[product] > 0 or not rows.hold(offered)
    return offered
