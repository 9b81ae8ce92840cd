"""Sparse linear constraints."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl._common.arguments import T
from synmnl._common.types import FREE, IN, Fixed, Floats, Ints, Mask

# A row holds if it is broken by less than this share of its offered terms, which forgives rounding.
ROW_TOLERANCE = 1e-12
# Bounds allow for that much, and a check takes a little more: so rounding cannot make it refuse an
# assortment that the kernels have accepted.
ACCEPTED = 1.01e-12


class Rows(NamedTuple):
    """The linear constraints lower <= A x <= upper, with A in compressed sparse row form."""

    start: Ints
    index: Any  # Ints, but the name is also that of a method of tuples
    value: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def stacked(cls, parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        lengths = np.concatenate([[0], *(np.diff(part.start) for part in parts)])
        rest: list[Any] = [np.concatenate([part[field] for part in parts]) for field in range(1, 5)]
        return cls(np.cumsum(lengths), *rest)

    @classmethod
    def single(cls, usage: Floats, lower: float, upper: float) -> "Rows":
        """Return one constraint, from a coefficient for each product."""
        index, limits = np.flatnonzero(usage), np.array([[lower], [upper]], np.float64)
        return cls(np.array([0, len(index)]), index, usage[index], limits[0], limits[1])

    @classmethod
    def uniform(cls, index: Any, value: Sequence[float], lower: float, upper: float) -> "Rows":
        """Return a constraint on the products of each row of `index`, with equal coefficients."""
        count, length = index.shape
        return cls(
            np.arange(count + 1) * length,
            index.ravel(),
            np.tile(np.array(value, np.float64), count),
            np.full(count, float(lower)),
            np.full(count, float(upper)),
        )

    @classmethod
    def from_table(cls, table: Floats, columns: Ints, lower: Any, upper: Any) -> "Rows":
        """Return the constraints of a dense matrix whose columns are the products `columns`.

        `lower` and `upper` are each one number, or one a row.
        """
        row, column = np.nonzero(table)
        start = np.searchsorted(row, np.arange(len(table) + 1))
        lower, upper = (np.full(len(table), side, np.float64) for side in (lower, upper))
        return cls(start, columns[column], table[row, column], lower, upper)

    def sums(self, terms: Floats) -> Floats:
        """Return each row's sum of `terms`, which has an entry for each nonzero coefficient."""
        return self._reduced(np.add, terms)

    def activity(self, offered: Mask) -> Floats:
        return self.sums(self.value * offered[self.index])

    def violation(self, offered: Mask) -> Floats:
        """Return how far each row is above (positive) or below (negative) its range, or 0."""
        terms = self.value * offered[self.index]
        activity = self.sums(terms)
        over, under = np.maximum(activity - self.upper, 0), np.maximum(self.lower - activity, 0)
        beyond = np.where(over > under, over, -under)
        return np.where(np.abs(beyond) > ACCEPTED * self.sums(np.abs(terms)), beyond, 0.0)

    def hold(self, offered: Mask) -> bool:
        return not self.violation(offered).any()

    def entries(self, row: int) -> tuple[Ints, Floats]:
        """Return the products in one row, and their coefficients."""
        entries = slice(self.start[row], self.start[row + 1])
        return self.index[entries], self.value[entries]

    @property
    def count(self) -> int:  # type: ignore[override]  # in place of the method of tuples
        return len(self.lower)

    def spread(self, values: NDArray[T]) -> NDArray[T]:
        """Repeat each row's value once for each of that row's nonzero coefficients."""
        return np.repeat(values, np.diff(self.start))

    def largest(self) -> Floats:
        """Return the absolute value of each row's largest coefficient."""
        return self._reduced(np.maximum, np.abs(self.value))

    def charges(self, multipliers: Floats, size: int) -> Floats:
        """Return each product's Lagrangian charge: its coefficients times the rows' multipliers."""
        terms = self.value * self.spread(multipliers)
        return np.bincount(self.index, terms, size).astype(np.float64, copy=False)

    def limits(self, multipliers: Floats) -> Floats:
        """Return each row's upper limit for a positive multiplier, or lower for a negative one."""
        return np.where(multipliers > 0, self.upper, np.where(multipliers < 0, self.lower, 0.0))

    def chosen(self, rows: Mask) -> "Rows":
        kept = self.spread(rows)
        start = np.concatenate([[0], np.cumsum(np.diff(self.start)[rows])])
        return Rows(start, self.index[kept], self.value[kept], self.lower[rows], self.upper[rows])

    def restricted(self, fixed: Fixed) -> "Rows":
        """Return the rows on the free products alone, with limits less what the others use."""
        free = fixed == FREE
        kept = free[self.index]
        terms = self.value * (fixed == IN)[self.index]
        used, forgiven = self.sums(terms), ROW_TOLERANCE * self.sums(np.abs(terms))
        return Rows(
            np.concatenate([[0], np.cumsum(kept)])[self.start],
            (np.cumsum(free) - 1)[self.index[kept]],
            self.value[kept],
            self.lower - used - forgiven,
            self.upper - used + forgiven,
        )

    def _reduced(self, combine: np.ufunc, terms: Floats) -> Floats:
        results = np.zeros(self.count)
        filled = np.flatnonzero(np.diff(self.start))
        results[filled] = combine.reduceat(terms, self.start[filled])
        return results
