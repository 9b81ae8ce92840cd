"""Any graph under rows: a Lagrangian bound, products fixed against the target, and HiGHS."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._budget import Budget
from synmnl._quadratic import milp
from synmnl._quadratic.lagrange import Relaxation
from synmnl._quadratic.problem import all_free
from synmnl._quadratic.question import Outcome, Question, final
from synmnl._types import FREE, Fixed

# HiGHS settles a core of this size in milliseconds.
_SMALL_CORE = 60


class Ruled:
    """Its `Solver` starts each question from the multipliers of the last."""

    def __init__(self) -> None:
        self._multipliers: dict[int, float] = {}

    def maximise(self, question: Question, budget: Budget) -> Iterator[Outcome]:
        part = question.restricted(_presolved(question, budget), budget.context)
        return map(part.lifted, self._outcomes(part.question, budget))

    def _outcomes(self, question: Question, budget: Budget) -> Iterator[Outcome]:
        problem, rows, start, target, _ = question
        assert start is not None
        known = {k: v for k, v in self._multipliers.items() if rows.start[k] < rows.start[k + 1]}
        relaxed = Relaxation(problem, rows, start, known, budget)
        with contextlib.suppress(_core.Timeout):
            relaxed.tighten(target)
        relaxed.repair()
        self._multipliers = relaxed.multipliers
        yield Outcome(relaxed.best, relaxed.bound, frozenset(["lagrange"]))

        def by_highs(fixed: Fixed) -> Outcome:
            part = question._replace(start=relaxed.best).restricted(fixed, budget.context)
            found = part.lifted(final(milp.maximise(part.question, budget)))
            return found._replace(stages=found.stages | {"lagrange"})

        # Whatever beats the target is within the gap of the bound. The margin also takes in the
        # incumbent, as a start for HiGHS, and what `core` forgives.
        margin = 1.01 * (relaxed.bound - min(relaxed.best_value, target))
        cores = [relaxed.core(margin)]
        # Narrower cores prove nothing, but a better incumbent from one shrinks the next gap.
        while len(cores) < 8 and np.count_nonzero(cores[-1] == FREE) > _SMALL_CORE:
            margin /= 3
            cores.append(relaxed.core(margin))
        full = np.count_nonzero(cores[0] == FREE)
        for fixed in reversed(cores[1:]):
            if np.count_nonzero(fixed == FREE) <= full // 2:
                yield by_highs(fixed)._replace(bound=relaxed.bound)
        found = by_highs(cores[0])
        yield found._replace(bound=max(found.bound, target))


def _presolved(question: Question, budget: Budget) -> Fixed:
    """Where dropping a product can break no row, drop those that can never gain."""
    if np.all(question.rows.value >= 0) and np.all(question.rows.lower <= 0):
        return question.problem.decide(budget.context, None, 0.0, math.inf)
    return all_free(question.problem.size)
