"""A path or tree with no rules and no limits, which needs none of a `Run`'s preparations.

Those would take a small model longer than its DP does. The loop and the certificate are the same.
"""

import numpy as np

from synmnl import _core
from synmnl._methods.step import HAIR, Step, step_of
from synmnl._model import Compiled, Model
from synmnl._rules import NO_RULES
from synmnl._solve.certificate import Certificate, status_of
from synmnl._solve.dinkelbach import iterate
from synmnl._solve.guess import MIN_SAMPLED
from synmnl._solve.run import Interrupted
from synmnl._solve.solution import Solution, solution_of

_MASK = np.dtype(np.bool_)


def solve_plain(model: Model, inside: Compiled, context: _core.Context) -> Solution | None:
    """None for any other graph, and for one so large that a sample pays."""
    kernel, kind, no_purchase = inside.kernels.own, inside.kernels.kind, inside.no_purchase
    if kind is None or inside.size >= MIN_SAMPLED or isinstance(kernel, _core.Network):
        return None

    def steps(delta: float) -> "tuple[Step[float]]":  # in quotes, or each solve would evaluate it
        offered, revenue, weight = kernel.solve(delta, None, context)
        return (step_of(offered, revenue, weight, no_purchase, delta),)

    proof, taken = Certificate(inside, NO_RULES, np.zeros(inside.size, _MASK), 0.0), []
    try:
        for level, step in iterate(steps, proof, kernel.guess(no_purchase, context) * (1 + HAIR)):
            taken.append((level, step.revenue, step.weight))
        proof.allow_for_rounding(context)
    except KeyboardInterrupt:
        raise Interrupted from None
    profit, bound = proof.profit, proof.upper_bound()
    return solution_of(
        proof.offered, profit, bound, status_of(profit, bound), kind, model, {}, taken
    )
