"""toulbar2, on costs rounded to nine decimals."""

import numpy as np
import pytoulbar2

from bench.peers.newton import Answer, dinkelbach
from synmnl._common.types import Mask
from synmnl.datasets._families import Instance

# Eliminating products of up to so many partners before the search is its most useful setting here.
_ELIMINATION_DEGREE = 12
_MIN_FILL = "-3"


def solve(shop: Instance, *, tree_decomposition: bool = False, start: Mask | None = None) -> Answer:
    size = len(shop.profit)

    def maximise(linear, pair, best):
        network = pytoulbar2.CFN(resolution=9)
        network.Option.elimDegree_preprocessing = _ELIMINATION_DEGREE
        if tree_decomposition:
            network.Option.btdMode = 1
            network.Option.setVarOrder(_MIN_FILL)
        network.AddVariables(size, "x", 0, 1)
        network.AddFunctions(np.arange(size), np.outer(-linear, [0, 1]))
        tables = np.multiply.outer(-pair, [[0, 0], [0, 1]])
        network.AddFunctions(np.column_stack([shop.a, shop.b]), tables)
        if start is not None:
            # A little above the start's cost, so that the search has something to return.
            network.SetUB(1e-5 - linear @ best - pair @ (best[shop.a] & best[shop.b]))
        return np.array(network.Solve()[0], np.bool_), True

    return dinkelbach(shop, maximise, start=start)
