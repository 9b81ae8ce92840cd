"""HiGHS on the standard linearisation, with a zero gap and each step started from the last."""

import math
import time

import highspy
import numpy as np
from scipy import sparse

from bench.peers.newton import Answer, dinkelbach
from synmnl._common.types import Mask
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
    start: Mask | None = None,
) -> Answer:
    deadline = time.monotonic() + time_limit
    size, rules = len(shop.profit), None
    if max_products is not None:
        rules = sparse.csr_array(np.ones((1, size))), [-np.inf], [max_products]

    def maximise(linear, pair, best):
        highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.passModel(program(shop, linear * _SCALE, pair * _SCALE, rules))
        known = highspy.HighsSolution()
        known.col_value = np.r_[best, best[shop.a] & best[shop.b]].astype(float)
        highs.setSolution(known)
        highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
        highs.run()
        found = highs.getSolution()
        offered = np.array(found.col_value[:size]) > 0.5 if found.value_valid else best
        return offered, highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    return dinkelbach(shop, maximise, no_purchase, start)


def program(shop, linear, pair, rules=None, integer=True) -> highspy.HighsLp:
    """Columns x for products and y for edges; an edge has only the rows that its sign needs.

    `rules` is a matrix on the products, with its lower and its upper limits.
    """
    size, columns = len(linear), len(linear) + len(pair)
    unit = sparse.eye_array(columns, format="csr")
    xa, xb, y = unit[shop.a], unit[shop.b], unit[size:]
    blocks = [
        ((y - xa)[pair > 0], -np.inf, 0),
        ((y - xb)[pair > 0], -np.inf, 0),
        ((xa + xb - y)[pair < 0], -np.inf, 1),
    ]
    if rules is not None:
        blocks.append((rules[0] @ unit[:size], *rules[1:]))
    matrix = sparse.vstack([block[0] for block in blocks], format="csc")
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_ = np.r_[linear, pair]
    lp.col_lower_, lp.col_upper_ = np.zeros(columns), np.ones(columns)
    lp.row_lower_, lp.row_upper_ = (
        np.concatenate([np.broadcast_to(block[side], block[0].shape[0]) for block in blocks])
        for side in (1, 2)
    )
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if integer:
        kinds = highspy.HighsVarType
        lp.integrality_ = [kinds.kInteger] * size + [kinds.kContinuous] * len(pair)
    return lp
