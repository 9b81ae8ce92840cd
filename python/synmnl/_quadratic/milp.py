"""A quadratic under linear rows, by HiGHS, split where its numbers span more than HiGHS can see."""

import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._budget import Budget
from synmnl._quadratic import program
from synmnl._quadratic.problem import Quadratic, all_free, completed
from synmnl._quadratic.question import Outcome, Question, final
from synmnl._rows import Rows
from synmnl._types import IN, OUT, Mask

_MAX_SPLITS = 200
# A term is in plain sight if the noise is under this share of it.
_SEEN = 1e-4


def maximise(question: Question, budget: Budget) -> Iterator[Outcome]:
    """The `Solver` that runs HiGHS."""
    problem, rows, start, target, precision = question
    best, best_value, bound = None, -math.inf, -math.inf
    stack = [(all_free(problem.size), math.inf)]  # each with the bound of the part it came from
    splits = 0
    while stack and not best_value > target > -math.inf:
        fixed, inherited = stack.pop()
        part, kept = problem.restrict(fixed, budget.untimed)
        constant = problem.value(fixed == IN)
        hint = start if splits == 0 else None
        found, limit, product = program.run(
            part, rows.restricted(fixed), hint, target - constant, budget
        )
        if found is not None and constant + part.value(found) > best_value:
            best, best_value = completed(fixed, found), constant + part.value(found)
        blur = program.NOISE * program.largest_term(part)
        if precision == 0 and blur <= _SEEN * _smallest_gain(part):
            blur = 0.0  # with no precision there is no scale but that of the terms
        limit = min(min(limit + blur, _crude_bound(part)) + constant, inherited)
        enough = (
            target + precision
            if target > -math.inf or best is None
            else best_value + 1e-9 * abs(best_value)
        )
        if product is None and blur > precision and splits < _MAX_SPLITS:
            product = int(np.argmax(np.abs(part.linear) + part.influence()))
        if product is None or limit <= enough or budget.context.seconds_left() <= 0:
            bound = max(bound, limit)
            continue
        splits += 1
        for choice in OUT, IN:
            stack.append((fixed.copy(), limit))
            stack[-1][0][kept[product]] = choice
    bound = max([bound, *(limit for _, limit in stack)])
    best = None if best is None else _without_ties(problem, rows, best)
    yield Outcome(best, bound, frozenset(["milp"]))


def feasible(size: int, rows: Rows, budget: Budget) -> Outcome:
    """Any assortment that the rows allow."""
    none = np.empty(0, np.int64)
    graph = _core.wire(size, none, none, budget.untimed)[0]
    problem = Quadratic(graph, np.zeros(size), np.empty(0))
    return final(maximise(Question(problem, rows, None, -1.0, 0.0), budget))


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
