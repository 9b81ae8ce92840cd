"""A question as HiGHS may safely see it.

HiGHS can cut off feasible assortments where a row's coefficients span many orders of size, or
nearly tie. So it gets rows of whole numbers, of at most a million and within a factor of 10,000 of
each other, which allow all that the true ones do. An assortment is then inside such a row or a
whole unit outside it, far beyond any tolerance.
"""

import math
from typing import Any

import numpy as np

from synmnl._common import Rows, load_highs
from synmnl._quadratic.problem import Quadratic

# HiGHS's tolerances are absolute, so the largest term is scaled to this ...
LARGEST_TERM = 1e6
# ... and values that differ by less than this share of it look alike.
NOISE = 1e-11
_LARGEST_WHOLE = 1e4
_FINEST, _COARSEST = 100.0, 1e6


def safe_rows(rows: Rows) -> Rows:
    """From rows that forgive nothing, such as tightened ones."""
    is_small = (rows.sums(rows.value % 1) == 0) & (rows.largest() <= _LARGEST_WHOLE)
    small, rest = rows.chosen(is_small), rows.chosen(~is_small)
    small = small._replace(lower=np.ceil(small.lower), upper=np.floor(small.upper))
    negated = rest._replace(value=-rest.value, upper=-rest.lower)
    return Rows.stacked([small, _rounded_down(rest), _rounded_down(negated)])


def load(problem: Quadratic, rows: Rows, scale: float) -> Any:
    """A column a product and one an edge, which is held to the product of its two ends."""
    low, high = problem.ends
    both = problem.size + np.arange(len(low))
    gains = problem.pair > 0
    program = Rows.stacked(
        [
            rows,
            Rows.uniform(np.column_stack([both, low])[gains], [1, -1], -math.inf, 0),
            Rows.uniform(np.column_stack([both, high])[gains], [1, -1], -math.inf, 0),
            Rows.uniform(np.column_stack([low, high, both])[~gains], [1, 1, -1], -math.inf, 1),
        ]
    )
    cost = scale * np.concatenate([problem.linear, problem.pair])
    integer = np.arange(len(cost)) < problem.size
    highs = load_highs(
        cost, np.zeros(len(cost)), np.ones(len(cost)), program, maximise=True, integer=integer
    )
    highs.setOptionValue("mip_abs_gap", 0.1 * NOISE * LARGEST_TERM)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    return highs


def _rounded_down(rows: Rows) -> Rows:
    """The upper limits alone. No coefficient rises, so no assortment's activity does."""
    rows = rows.chosen(rows.upper < math.inf)
    # A power of two, so that scaling rounds nothing.
    scale = np.exp2(np.floor(np.log2(_COARSEST / rows.largest())))
    value = np.floor(rows.value * rows.spread(scale))
    value = np.where(np.abs(value) >= _FINEST, value, np.where(value < 0, -_FINEST, 0.0))
    kept = value != 0
    start = np.concatenate([[0], np.cumsum(kept)])[rows.start]
    lower = np.full(rows.count, -math.inf)
    return Rows(start, rows.index[kept], value[kept], lower, np.floor(rows.upper * scale))
