"""Sparse linear constraints."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl._types import FREE, IN, Fixed, Floats, Ints, Mask

# A row holds if it is broken by less than this share of its offered terms, which forgives rounding.
TOLERANCE = 1e-12


class Rows(NamedTuple):
    """lower <= A x <= upper, with A in compressed rows."""

    start: Ints
    index: Any  # Ints, but the name is also that of a method of tuples
    value: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def stacked(cls, parts: Sequence["Rows"]) -> "Rows":
        lengths = np.concatenate([[0], *(np.diff(part.start) for part in parts)])
        rest: list[Any] = [np.concatenate([part[field] for part in parts]) for field in range(1, 5)]
        return cls(np.cumsum(lengths), *rest)

    @classmethod
    def uniform(cls, index: Any, value: Sequence[float], lower: float, upper: float) -> "Rows":
        """One row for each row of the matrix `index`, all with the same coefficients."""
        count, length = index.shape
        return cls(
            np.arange(count + 1) * length,
            index.ravel(),
            np.tile(np.array(value, np.float64), count),
            np.full(count, float(lower)),
            np.full(count, float(upper)),
        )

    def sums(self, terms: Floats) -> Floats:
        """Each row's sum of `terms`, which lie beside `value`."""
        sums = np.zeros(len(self.lower))
        filled = np.flatnonzero(np.diff(self.start))
        sums[filled] = np.add.reduceat(terms, self.start[filled])
        return sums

    def activity(self, offered: Mask) -> Floats:
        return self.sums(self.value * offered[self.index])

    def violation(self, offered: Mask) -> Floats:
        """By how much each row is above (positive) or below (negative) its range, or 0."""
        terms = self.value * offered[self.index]
        activity = self.sums(terms)
        over, under = np.maximum(activity - self.upper, 0), np.maximum(self.lower - activity, 0)
        beyond = np.where(over > under, over, -under)
        return np.where(np.abs(beyond) > TOLERANCE * self.sums(np.abs(terms)), beyond, 0.0)

    def hold(self, offered: Mask) -> bool:
        return not self.violation(offered).any()

    def entries(self, row: int) -> tuple[Ints, Floats]:
        """The products in a row, and their coefficients."""
        entries = slice(self.start[row], self.start[row + 1])
        return self.index[entries], self.value[entries]

    def dense(self, row: int, size: int) -> Floats:
        coefficients = np.zeros(size)
        index, value = self.entries(row)
        coefficients[index] = value
        return coefficients

    def restricted(self, fixed: Fixed) -> "Rows":
        """The rows on the free products, with what rounding forgives the others built in."""
        free = fixed == FREE
        kept = free[self.index]
        terms = self.value * (fixed == IN)[self.index]
        used, forgiven = self.sums(terms), TOLERANCE * self.sums(np.abs(terms))
        return Rows(
            np.concatenate([[0], np.cumsum(kept)])[self.start],
            (np.cumsum(free) - 1)[self.index[kept]],
            self.value[kept],
            self.lower - used - forgiven,
            self.upper - used + forgiven,
        )
