"""The paper's sales-based linear program as a method."""

import math
from collections.abc import Iterator

from synmnl._common import SynmnlError, stage
from synmnl._newton.methods.dp import ForestDp
from synmnl._newton.methods.step import COARSE_MARGIN, Method, Setting, Step
from synmnl.lp._sales import Sales

# The last row of LP (7) is dense, which makes the simplex method quadratic. Past this many products
# it is quicker to let `challenge` do all the work.
_MAX_DIRECT = 1000


class SalesLp(Method):
    """Solves a forest by the paper's sales-based linear program, with HiGHS.

    HiGHS can miss what is small beside the other numbers, so its answer is not taken on trust. The
    duals of a second program, `challenge`, must prove it, or that supplies a better one.
    """

    name = "lp"
    margin = COARSE_MARGIN

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._sales = Sales(setting.model, setting.rules.fixed)
        self._direct = setting.model.size <= _MAX_DIRECT

    def steps(self, delta: float) -> Iterator[Step[float]]:
        setting, budget = self.setting, self.setting.budget
        if self._direct:
            self._direct = False
            with stage(budget.context, "lp"):
                offered = self._sales.extreme_assortment(budget.deadline)
            if offered is not None:
                yield (step := setting.bounded_step(offered, math.inf))
                if step.profit > delta:
                    return
        budget.context.poll()
        with stage(budget.context, "lp"):
            offered, excess, rounding = self._sales.challenge(delta, budget.deadline)
        bound = (excess + rounding) * setting.model.no_purchase
        yield (step := setting.bounded_step(offered, bound))
        if step.profit > delta or excess + rounding <= COARSE_MARGIN * abs(delta):
            return
        budget.context.poll()
        if excess > COARSE_MARGIN * abs(delta):
            raise SynmnlError(
                "method 'lp' cannot prove an optimum, as this model's numbers are too far apart "
                "for HiGHS: use method='tree'"
            )
        # Only the duals' rounding is in the way, which the DP does not have.
        yield from ForestDp(setting, "tree").steps(delta)
