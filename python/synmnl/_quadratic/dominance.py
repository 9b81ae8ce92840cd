"""Presolve by dominance, under rows too."""

import math

import numpy as np

from synmnl import _core
from synmnl._common import Fixed
from synmnl._quadratic.question import Question


def dominated(question: Question, context: _core.Context) -> Fixed:
    """Fix out the products that never gain and fix in those that always do, if no row can break.

    This keeps a maximiser of the present question, but not all that beats its target, so it says
    nothing about the next question.
    """
    problem, rows = question.problem, question.rows
    has_lower, has_upper = rows.spread(rows.lower > -math.inf), rows.spread(rows.upper < math.inf)
    out_margin, in_margin = np.zeros((2, problem.size))
    out_margin[rows.index[np.where(rows.value > 0, has_lower, has_upper)]] = math.inf
    in_margin[rows.index[np.where(rows.value > 0, has_upper, has_lower)]] = math.inf
    return problem.decide(context, None, out_margin, in_margin)
