"""Two exact ways to split a quadratic that is too wide for one DP."""

import itertools
import math

import numpy as np

from synmnl import _core
from synmnl._budget import Budget
from synmnl._quadratic.bags import fitting_plan, thin_maximiser
from synmnl._quadratic.problem import Quadratic, all_free, completed
from synmnl._types import FREE, IN, OUT, Fixed, Indices, Mask

# A DP with this many states costs about as much as a few more nodes.
_LEAF_STATES = 2**18
_MAX_ENUMERATED = 12


def branch_and_bound(
    problem: Quadratic, best: Mask, margin: float, max_nodes: int, budget: Budget
) -> bool:
    """Improve `best` in place, depth first under roof duality.

    Returns whether it showed, within `max_nodes`, that nothing beats it by more than `margin`.
    """
    context = budget.context
    best_value = problem.value(best)
    # A search that does not end proves nothing, so it leaves half the time to what can bound.
    reserve = context.seconds_left() / 2
    # A part of the problem, its products' positions, the products taken so far, and a new choice.
    stack: list[tuple[Quadratic, Indices, Mask, Fixed]] = [
        (
            problem,
            np.arange(problem.size, dtype=np.int32),
            np.zeros_like(best),
            all_free(problem.size),
        )
    ]
    for _ in range(max_nodes):
        if not stack or context.seconds_left() < reserve:
            break
        context.poll()
        part, places, taken, fixed = stack.pop()
        fixed = part.decide(context, fixed)
        taken = taken.copy()
        taken[places] = fixed == IN
        part, kept = part.restrict(fixed, context)
        places, value = places[kept], problem.value(taken)
        bound, fixed = _core.roof_dual(*part, context)
        if value + bound <= best_value + margin:
            continue
        rest = thin_maximiser(part, _LEAF_STATES, budget) if part.size else fixed == IN
        if rest is not None:
            if value + part.value(rest) > best_value:
                taken[places] = rest
                best[:], best_value = taken, problem.value(taken)
        elif (fixed != FREE).any():
            stack.append((part, places, taken, fixed))
        else:
            product = part.influence().argmax()
            # The incumbent's side goes on the stack last, to be searched first.
            for choice in (OUT, IN) if best[places[product]] else (IN, OUT):
                stack.append((part, places, taken, fixed.copy()))
                stack[-1][3][product] = choice
    return not stack


def condition(
    problem: Quadratic,
    elimination: _core.Elimination,
    best: Mask,
    max_states: float,
    budget: Budget,
) -> bool:
    """Improve `best` in place, by trying every choice of a few products that leave the rest thin.

    Returns False, having done nothing, if that would take more than `max_states` in all.
    """
    context = budget.context
    fixed = all_free(problem.size)
    order = elimination.arrays()[0]
    part, kept = problem.restrict(fixed, context)
    for count in itertools.count():
        # The order on what is left is no wider than it was on the whole.
        induced = (np.cumsum(fixed == FREE, dtype=np.int32) - 1)[order[fixed[order] == FREE]]
        bags = _core.eliminate(part.graph, induced, 0, elimination.width, context)
        if bags is None or math.ldexp(bags.states, count) > max_states:
            return False
        if plan := fitting_plan(part.graph, bags, budget):
            tables = _core.BagTables(plan)
            break
        if count == _MAX_ENUMERATED or part.size == 0:
            return False
        fixed[kept[_costliest(bags)]] = OUT
        part, kept = problem.restrict(fixed, context)

    tried = np.flatnonzero(fixed != FREE)
    for choice in range(2 ** len(tried)):
        fixed[tried] = choice >> np.arange(len(tried)) & 1
        part = problem.restrict(fixed, context)[0]
        offered = completed(fixed, tables.solve(part.linear, part.pair, None, context))
        if problem.value(offered) > problem.value(best) or not len(tried):
            best[:] = offered
    return True


def _costliest(bags: _core.Elimination) -> int:
    """The product whose bags have the most states."""
    order, start, scopes = bags.arrays()
    sizes = np.diff(start).astype(np.int64)
    cost = np.bincount(scopes, np.repeat(np.exp2(sizes), sizes), len(order))
    return int(order[cost.argmax()])
