"""The extra solves behind a curve."""

import time
from typing import Any

import numpy as np

from synmnl._common import InputError, Mask, SynmnlError, at_least_zero
from synmnl._model import Model
from synmnl._model.rules import compile_rules
from synmnl._solve import Solution, origin
from synmnl._solve.single import solve

# On a big catalogue, a solve for a picture need be no closer than the eye can tell.
GAP = 0.01
_SMALL = 100


class Solves:
    """Solves that share one time limit, of which none may take over a third."""

    def __init__(self, time_limit: float) -> None:
        self._seconds = at_least_zero(time_limit, "time_limit")
        self._spent = 0.0

    @property
    def seconds_left(self) -> float:
        return self._seconds - self._spent

    def best(self, model: Model, rules: dict[str, Any], start: Mask) -> Solution | None:
        """None if no assortment obeys the rules, or there is no time to find one."""
        if self.seconds_left <= 0:
            return None
        began, seconds = time.monotonic(), min(self.seconds_left, self._seconds / 3)
        gap = GAP if len(model) > _SMALL else None
        try:
            return solve(model, **rules, start=start, gap=gap, time_limit=seconds)
        except InputError:
            raise
        except SynmnlError:
            return None
        finally:
            self._spent += time.monotonic() - began


def may_offer_nothing(solution: Solution) -> bool:
    rules = compile_rules(origin(solution).model, **origin(solution).rules)
    return rules.obeyed_by(np.zeros_like(solution.offered))
