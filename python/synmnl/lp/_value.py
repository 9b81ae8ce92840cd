"""LPs (5) and (6): the dynamic program's value functions as variables."""

import math

import numpy as np

from synmnl._common import InputError, real
from synmnl._model import Model, compiled
from synmnl.lp._program import LinearProgram, block, labels, stacked, typical
from synmnl.lp._terms import PaperTerms, parents


def parametric_program(model: Model, delta: float) -> LinearProgram:
    """Return LP (5), whose optimum is h(δ), for a model whose synergy graph is a forest."""
    if math.isinf(delta := real(delta, "delta")):
        raise InputError(f"delta must be a finite number, not {delta!r}")
    return _program(model, delta)


def fixed_point_program(model: Model) -> LinearProgram:
    """Return LP (6), whose optimum is the best expected profit, for a forest."""
    return _program(model, None)


def _program(model: Model, delta: float | None) -> LinearProgram:
    """V_i^x >= R_i(x) x_i + Σ V_c^{x_i} over i's children c, for each parent's x and own x_i.

    Column 0 is the objective, and column 1 + x n + i is V_i^x. A root has V^1 = V^0, and the
    objective is the sum over the roots. With no `delta`, column 0 stands in for it.
    """
    inside = compiled(model)
    terms, parent, n = PaperTerms.of(inside), parents(inside), inside.size
    # h(δ) is in the model's own weights; δ* is the same with the paper's no-purchase weight of 1.
    scale = 1.0 if delta is None else model.no_purchase
    below = np.where(parent[terms.a] == terms.b, terms.a, terms.b)
    weight, revenue = np.tile(terms.weight[:n], (2, 1)), np.tile(terms.revenue[:n], (2, 1))
    weight[1, below] += terms.weight[n:]
    revenue[1, below] += terms.revenue[n:]
    gain = scale * (revenue - (delta or 0.0) * weight)

    child, roots = np.flatnonzero(parent >= 0), np.flatnonzero(parent < 0)
    blocks = [block(1, [(0, 1.0)], 0, 0, (0 * roots, 1 + roots, -np.ones(len(roots))))]
    for x, own in ((0, 0), (0, 1), (1, 0), (1, 1)):
        value, charge = (1 + x * n + np.arange(n), 1.0), (0, weight[x] * own * (delta is None))
        children = (parent[child], 1 + own * n + child, -np.ones(len(child)))
        blocks.append(block(n, [value, charge], gain[x] * own, math.inf, children))

    cost, unit = np.zeros(1 + 2 * n), np.full(1 + 2 * n, typical(gain))
    cost[0] = 1.0
    if delta is None:
        unit[0] /= min(typical(weight), 1.0)

    def names() -> list[str]:
        products = labels(model.products)
        top = "delta" if delta is None else "h"
        return [top] + [f"V{x}_{each}" for x in (0, 1) for each in products]

    bounds = np.zeros(len(cost)), np.full(len(cost), math.inf)
    return LinearProgram(cost, *bounds, stacked(blocks), False, unit, names)
