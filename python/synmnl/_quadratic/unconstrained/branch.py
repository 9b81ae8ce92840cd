"""Branch and bound with no rows: depth first under roof duality, with the bag DP at the leaves."""

import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, OUT, Budget, Fixed, Indices, Mask
from synmnl._quadratic import Outcome, Quadratic, Question, Tuning, all_free
from synmnl._quadratic.unconstrained.bags import cheap_maximiser

_STAGES = frozenset(["branch"])


def maximise(question: Question, budget: Budget, tuning: Tuning) -> Iterator[Outcome]:
    """For a question with a start and no rows. It yields before each node, and has no
    bound until it ends."""
    problem, _, best, target, _ = question
    assert best is not None
    context, threshold = budget.context, max(problem.value(best), target)
    everything = np.arange(problem.size, dtype=np.int32)
    # A part of the problem, its products' positions, the products taken so far, and a new choice.
    stack: list[tuple[Quadratic, Indices, Mask, Fixed]] = [
        (problem, everything, np.zeros_like(best), all_free(problem.size))
    ]
    while stack:
        yield Outcome(best, math.inf)
        context.poll()
        part, places, taken, fixed = stack.pop()
        fixed = part.decide(context, fixed)
        taken = taken.copy()
        taken[places] = fixed == IN
        part, kept = part.restrict(fixed, context)
        places, value = places[kept], problem.value(taken)
        bound, fixed = _core.roof_dual(*part, context)
        if value + bound <= threshold:
            continue
        rest = cheap_maximiser(part, tuning.leaf_states, budget) if part.size else fixed == IN
        if rest is not None:
            if value + part.value(rest) > problem.value(best):
                taken[places] = rest
                best, threshold = taken, max(threshold, problem.value(taken))
        elif (fixed != FREE).any():
            stack.append((part, places, taken, fixed))
        else:
            product = part.influence().argmax()
            # The incumbent's side goes on the stack last, to be searched first.
            for choice in (OUT, IN) if best[places[product]] else (IN, OUT):
                stack.append((part, places, taken, fixed.copy()))
                stack[-1][3][product] = choice
    yield Outcome(best, threshold, _STAGES)
