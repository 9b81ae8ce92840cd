"""Good assortments under rows: repairs, and searches of neighbourhoods."""

import itertools

import numpy as np

from synmnl._common import Mask
from synmnl._quadratic.constrained.state import SearchState


class PrimalHeuristics:
    """Offers what it finds as a new incumbent."""

    def __init__(self, state: SearchState) -> None:
        self._state, self._tuning = state, state.tuning
        self._size = 40.0  # of a neighbourhood
        self._share, self._credit = 1.0, 0.0
        self._seeds = itertools.count()

    @property
    def is_stalled(self) -> bool:
        """Whether its last turns gained little."""
        return self._share == self._tuning.least_share

    def repair(self, offered: Mask, insist: bool = False) -> None:
        """From an assortment that may break the rows. `insist` goes on where flips fail."""
        if not self._tuning.heuristics:
            return
        state = self._state
        offered = state.native().repair(offered, self._tuning.turn, state.budget.context)
        for _ in range(self._tuning.repair_turns if insist else 0):
            if state.question.rows.hold(offered):
                break
            offered = self._improved(offered, self._tuning.repair_work)
        state.offer(offered)

    def improve(self, work: float) -> None:
        """Takes less and less of the work on offer while it gains little of the excess."""
        state = self._state
        self._credit += self._share * work
        if self._credit < self._tuning.least_improve_work or not self._tuning.heuristics:
            return
        before = state.value
        state.offer(self._improved(state.best, self._credit))
        has_gained = state.value - before > 0.02 * state.excess
        self._credit = 0.0
        self._share = 1.0 if has_gained else max(self._share / 2, self._tuning.least_share)

    def _improved(self, offered: Mask, work: float) -> Mask:
        state = self._state
        terms = state.relaxation(5).bound(state.tightened())[1]
        flip_cost = np.abs(terms) * (offered == (terms > 0))
        flip_cost += 0.1 * np.median(flip_cost) if len(terms) else 0
        offered, self._size = state.native().improve(
            offered, flip_cost, self._size, next(self._seeds), work, state.budget.context
        )
        return offered
