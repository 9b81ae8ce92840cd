"""SCIP, with a zero gap and each step started from the last."""

import numpy as np
import pyscipopt

from bench.peers.newton import Answer, dinkelbach
from synmnl._common.types import Mask
from synmnl.datasets._families import Instance


def solve(shop: Instance, *, start: Mask | None = None, quadratic: bool = False) -> Answer:
    """On the standard linearisation, or with `quadratic` on the products themselves."""

    def maximise(linear, pair, best):
        scip = pyscipopt.Model()
        scip.hideOutput()
        x = [scip.addVar(vtype="B", obj=term) for term in linear.tolist()]
        known, both = list(zip(x, best, strict=True)), best[shop.a] & best[shop.b]
        edges = list(zip(shop.a.tolist(), shop.b.tolist(), pair.tolist(), strict=True))
        if quadratic:
            total = scip.addVar(lb=None, obj=1)
            scip.addCons(total <= pyscipopt.quicksum(q * x[a] * x[b] for a, b, q in edges))
            known.append((total, pair @ both))
        else:
            for (a, b, q), is_both in zip(edges, both, strict=True):
                y = scip.addVar(vtype="B", obj=q)
                scip.addConss([y <= x[a], y <= x[b]] if q > 0 else [x[a] + x[b] - y <= 1])
                known.append((y, is_both))
        scip.setMaximize()
        first = scip.createSol()
        for variable, value in known:
            scip.setSolVal(first, variable, float(value))
        scip.addSol(first)
        scip.optimize()
        return np.array([scip.getVal(each) > 0.5 for each in x]), scip.getStatus() == "optimal"

    return dinkelbach(shop, maximise, start=start)
