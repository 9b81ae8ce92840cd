"""Good assortments under rows: repairs, and searches of neighbourhoods."""

import itertools

import numpy as np

from synmnl._common import Mask
from synmnl._quadratic import SLICE
from synmnl._quadratic.constrained.standing import Standing

_MENDING_WORK, _MENDING_TURNS = 4e6, 5
# About one round of neighbourhoods.
_LEAST_WORK = 8e6
_LEAST_LUCK = 1 / 4


class Polisher:
    """Offers what it finds to the standing."""

    def __init__(self, standing: Standing) -> None:
        self._standing = standing
        self._size = 40.0  # of a neighbourhood
        self._luck, self._credit = 1.0, 0.0
        self._seeds = itertools.count()

    @property
    def is_spent(self) -> bool:
        """Whether its last turns gained little."""
        return self._luck == _LEAST_LUCK

    def repair(self, offered: Mask, insist: bool = False) -> None:
        """From an assortment that may break the rows. `insist` goes on where flips fail."""
        standing = self._standing
        offered = standing.native().repair(offered, SLICE, standing.budget.context)
        for _ in range(_MENDING_TURNS if insist else 0):
            if standing.question.rows.hold(offered):
                break
            offered = self._improved(offered, _MENDING_WORK)
        standing.offer(offered)

    def improve(self, work: float) -> None:
        """Takes less and less of the work on offer while it gains little of the excess."""
        standing = self._standing
        self._credit += self._luck * work
        if self._credit < _LEAST_WORK:
            return
        before = standing.value
        standing.offer(self._improved(standing.best, self._credit))
        is_lucky = standing.value - before > 0.02 * standing.excess
        self._credit, self._luck = 0.0, 1.0 if is_lucky else max(self._luck / 2, _LEAST_LUCK)

    def _improved(self, offered: Mask, work: float) -> Mask:
        standing = self._standing
        terms = standing.estimate(5).bound(standing.loose())[1]
        conviction = np.abs(terms) * (offered == (terms > 0))
        conviction += 0.1 * np.median(conviction) if len(terms) else 0
        offered, self._size = standing.native().improve(
            offered, conviction, self._size, next(self._seeds), work, standing.budget.context
        )
        return offered
