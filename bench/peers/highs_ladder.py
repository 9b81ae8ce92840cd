"""Dinkelbach over HiGHS, with a binary z for each product and rung.

A continuous y for each synergy and rung is z times the source's presence. The rows tie a synergy's
y together, which is tighter than linearising each alone.
"""

import highspy
import numpy as np
from scipy import sparse

from bench.peers.newton import STALL

_OPTIONS = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
_SCALE = 1e3


def solve(model, profit, factor) -> float:
    """`profit` and `factor` have a row a product and a column a rung."""
    source, target, boost = model.synergies
    highs = _program(profit.shape, source, target)
    weight = np.r_[model.weight[:, None] * factor, boost[:, None] * factor[target]].ravel()
    earns = np.r_[profit, profit[target]].ravel()
    delta, last = 0.0, None
    while True:
        cost = (earns - delta) * weight
        cost *= _SCALE * len(cost) / np.abs(cost).sum()
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        if last is not None:
            highs.setSolution(last)
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        last = highs.getSolution()
        sold = weight * np.round(last.col_value)
        level, delta = delta, max(delta, earns @ sold / (model.no_purchase + sold.sum()))
        if delta <= level * (1 + STALL):
            return delta


def _program(shape, source, target) -> highspy.Highs:
    size, rungs = shape
    columns = (size + len(source)) * rungs
    unit = sparse.eye_array(columns, format="csr")
    sums = sparse.kron(sparse.eye_array(size + len(source)), np.ones((1, rungs)), format="csr")
    x, both = sums[:size], sums[size:]
    own = unit[(target[:, None] * rungs + np.arange(rungs)).ravel()]
    blocks = [
        (x, 1),
        (unit[size * rungs :] - own, 0),
        (both - x[source], 0),
        (x[source] + x[target] - both, 1),
    ]
    matrix = sparse.vstack([block for block, _ in blocks], format="csc")
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = (
        np.zeros(columns),
        np.zeros(columns),
        np.ones(columns),
    )
    lp.row_lower_ = np.full(matrix.shape[0], -np.inf)
    lp.row_upper_ = np.concatenate([np.full(block.shape[0], most, float) for block, most in blocks])
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    lp.integrality_ = [kinds.kInteger] * (size * rungs) + [kinds.kContinuous] * (
        len(source) * rungs
    )
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    return highs
