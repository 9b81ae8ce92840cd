"""HiGHS on the standard linearisation, with a zero gap and each step started from the last."""

import math
import time

import highspy
import numpy as np
from scipy import sparse

from bench.peers.newton import Answer, dinkelbach
from synmnl.datasets._families import Instance

_OPTIONS = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
# Its tolerances are absolute, so terms far below the mean would otherwise be lost.
_SCALE = 1e3


def solve(
    shop: Instance,
    *,
    no_purchase: float = 1.0,
    max_products: int | None = None,
    time_limit: float = math.inf,
) -> Answer:
    deadline = time.monotonic() + time_limit
    size = len(shop.profit)

    def maximise(linear, pair, best):
        highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.passModel(_program(shop, linear, pair, max_products))
        start = highspy.HighsSolution()
        start.col_value = np.r_[best, best[shop.a] & best[shop.b]].astype(float)
        highs.setSolution(start)
        highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
        highs.run()
        found = highs.getSolution()
        offered = np.array(found.col_value[:size]) > 0.5 if found.value_valid else best
        return offered, highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    return dinkelbach(shop, maximise, no_purchase)


def _program(shop, linear, pair, max_products) -> highspy.HighsLp:
    """Columns x for products and y for edges; an edge has only the rows that its sign needs."""
    size, columns = len(linear), len(linear) + len(pair)
    unit = sparse.eye_array(columns, format="csr")
    xa, xb, y = unit[shop.a], unit[shop.b], unit[size:]
    blocks = [((y - xa)[pair > 0], 0), ((y - xb)[pair > 0], 0), ((xa + xb - y)[pair < 0], 1)]
    if max_products is not None:
        blocks.append((sparse.csr_array([np.arange(columns) < size], dtype=float), max_products))
    matrix = sparse.vstack([rows for rows, _ in blocks], format="csc")
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.sense_ = highspy.ObjSense.kMaximize
    program.col_cost_ = np.r_[linear, pair] * _SCALE
    program.col_lower_, program.col_upper_ = np.zeros(columns), np.ones(columns)
    program.row_lower_ = np.full(matrix.shape[0], -np.inf)
    program.row_upper_ = np.concatenate([np.full(rows.shape[0], most) for rows, most in blocks])
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    program.integrality_ = [kinds.kInteger] * size + [kinds.kContinuous] * len(pair)
    return program
