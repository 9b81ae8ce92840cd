"""Multipliers for all the rows and synergies at once, from the linear relaxation."""

import numpy as np

from synmnl import _core
from synmnl._common import Floats, Mask, Rows
from synmnl._quadratic import Quadratic, Question

# Sums with multipliers in them are good to this share of their terms.
ROUNDING = 1e-13


class LinearRelaxation:
    """A point near the relaxation's optimum and its dual's, as `heuristics.hpp` defines them.

    Any multipliers give a true bound, so nothing rests on how near it is.
    """

    def __init__(self, question: Question) -> None:
        self.share = np.zeros(question.problem.size)
        self.on_rows = np.zeros(question.rows.count)
        self.on_edges = np.full(len(question.problem.pair), 0.5)

    def refine(self, question: Question, sweeps: int, context: _core.Context) -> None:
        native = question.native(context)
        native.estimate(sweeps, self.share, self.on_rows, self.on_edges, context)

    def bound(self, question: Question) -> tuple[float, Floats]:
        """The bound, and each product's term in it: it counts those that are positive."""
        terms, constant = charged(question.problem, question.rows, self.on_rows, self.on_edges)
        return constant + float(terms.clip(min=0).sum()) * (1 + ROUNDING), terms


def charged(
    problem: Quadratic, rows: Rows, on_rows: Floats, on_edges: Floats, edges: Mask | None = None
) -> tuple[Floats, float]:
    """Linear terms and a constant that take the place of the rows and of those edges, or of all.

    They are rounded up, so an assortment that obeys the rows is worth no less by them.
    """
    size, pair, (low, high) = problem.size, problem.pair, problem.ends
    if edges is not None:
        pair, low, high, on_edges = pair[edges], low[edges], high[edges], on_edges[edges]
    to_high = on_edges * pair
    to_low = np.maximum(pair, 0) - np.abs(to_high)
    terms = problem.linear - rows.charges(on_rows, size)
    sizes = rows._replace(value=np.abs(rows.value)).charges(np.abs(on_rows), size)
    for end, parts in (low, to_low), (high, to_high):
        terms += np.bincount(end, parts, size)
        sizes += np.bincount(end, np.abs(parts), size)
    constants = np.concatenate([on_rows * rows.limits(on_rows), -to_high[pair < 0]])
    return terms + ROUNDING * sizes, float(constants.sum() + ROUNDING * np.abs(constants).sum())
