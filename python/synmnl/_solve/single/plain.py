"""A path or tree with no rules and no limits, which needs none of a `Run`'s preparations.

Those would take a small model longer than its DP does. The loop and the certificate are the same.
"""

import numpy as np

from synmnl._common import new_context
from synmnl._core import SMALL
from synmnl._model import Chain, Compiled, Model
from synmnl._model.rules import NO_RULES
from synmnl._solve.single.certificate import Certificate, status_of
from synmnl._solve.single.guess import MIN_SAMPLED
from synmnl._solve.single.methods import HAIR, Step, step_of
from synmnl._solve.single.newton import iterate
from synmnl._solve.single.run import Interrupted
from synmnl._solve.solution import Solution, solution_of

_MASK = np.dtype(np.bool_)


def solve_plain(model: Model, inside: Compiled, threads: int) -> Solution | None:
    """None for any other graph, and for a tree so large that a sample of it pays."""
    kernel, kind, size, no_purchase = inside.kernel, inside.kind, inside.size, inside.no_purchase
    if kind is None or (size >= MIN_SAMPLED and kind == "tree"):
        return None
    chain: Chain = kernel  # type: ignore[assignment]  # as it has a kind
    context = None if size < SMALL else new_context(threads)

    def steps(delta: float) -> "tuple[Step[float]]":  # in quotes, or each solve would evaluate it
        offered, revenue, weight = chain.solve(delta, None, context)
        return (step_of(offered, revenue, weight, no_purchase, delta),)

    proof, taken = Certificate(inside, NO_RULES, np.zeros(size, _MASK), 0.0), []
    interrupted = False
    try:
        guess, bounds = chain.guess(no_purchase, context)
        for level, excess in bounds:
            proof.learn(level, excess)
        for level, step in iterate(steps, proof, guess * (1 + HAIR)):
            taken.append((level, step.revenue, step.weight))
    except KeyboardInterrupt:
        interrupted = True
    proof.allow_for_rounding(context)
    profit, bound = proof.profit, proof.upper_bound()
    status = status_of(profit, bound, 0.0, False, interrupted)
    solution = solution_of(proof.offered, profit, bound, status, kind, model, {}, taken)
    if interrupted:
        raise Interrupted(solution)
    return solution
