"""The tree decomposition solver of dwave-samplers."""

import dimod
import numpy as np
from dwave.samplers import TreeDecompositionSolver

from bench.peers.newton import Answer, dinkelbach
from synmnl.datasets._families import Instance


def solve(shop: Instance) -> Answer:
    """Eliminates the last product first: a perfect order of our paths, trees and k-trees."""
    size = len(shop.profit)
    solver, order = TreeDecompositionSolver(), list(range(size - 1, -1, -1))

    def maximise(linear, pair, _):
        model = dimod.BQM.from_numpy_vectors(-linear, (shop.a, shop.b, -pair), 0.0, dimod.BINARY)
        samples = solver.sample(model, elimination_order=order)
        offered = np.empty(size, np.bool_)
        offered[list(samples.variables)] = samples.record.sample[0]
        return offered, True

    return dinkelbach(shop, maximise)
