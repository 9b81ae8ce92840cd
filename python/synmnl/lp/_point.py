"""Points of LP (7), and their maps to and from assortments."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from synmnl._common import Floats, InputError, Ints, Mask, by_product, floats, real
from synmnl._model import Model, compiled
from synmnl.lp._terms import PaperTerms

_TOLERANCE = 1e-7


class SalesPoint:
    """A point (y, w) of LP (7), held as y / u and w / v so that a weight may be 0.

    Weights are taken relative to the no-purchase weight, as in the paper.

    Parameters
    ----------
    y0
        The probability of no purchase.
    y_over_u
        One number a product.
    w_over_v
        One number for each pair of products with a synergy, in the order of `edges`.
    """

    def __init__(self, model: Model, y0: float, y_over_u: ArrayLike, w_over_v: ArrayLike) -> None:
        self._terms = PaperTerms.of(compiled(model))
        self.y0 = real(y0, "y0")
        y_over_u = by_product(y_over_u, compiled(model).ids, "y_over_u")
        self.y_over_u = floats(y_over_u, "y_over_u", len(model), True)
        self.w_over_v = floats(w_over_v, "w_over_v", len(self._terms.a), True)

    @classmethod
    def from_assortment(cls, model: Model, offered: ArrayLike) -> Self:
        """Return the point that stands for an assortment, given as a boolean mask (Lemma 5)."""
        terms, n = PaperTerms.of(compiled(model)), len(model)
        active = terms.active(compiled(model).mask(offered))
        y0 = 1 / (1 + terms.weight[active].sum())
        return cls(model, y0, y0 * active[:n], y0 * active[n:])

    def __repr__(self) -> str:
        return f"SalesPoint(objective={self.objective:.6g}, y0={self.y0:.6g})"

    @property
    def edges(self) -> Ints:
        """The pairs of positions with a synergy: one row a pair, lower position first, sorted."""
        return np.column_stack([self._terms.a, self._terms.b])

    @property
    def y(self) -> Floats:
        """The probability of buying each product owing to its base weight."""
        return self.y_over_u * self._terms.weight[: len(self.y_over_u)]

    @property
    def w(self) -> Floats:
        """The further probability of buying one of each pair owing to their synergy."""
        return self.w_over_v * self._terms.weight[len(self.y_over_u) :]

    @property
    def objective(self) -> float:
        """The value of LP (7) at this point."""
        return float(self._terms.revenue @ np.concatenate([self.y_over_u, self.w_over_v]))

    def meets_condition_1(self) -> bool:
        """Return whether the point stands for one assortment: the paper's Condition 1.

        Each y / u must be 0 or y0, and w / v be y0 just where both ends are, to 1e-7 of y0.
        """
        exact = self.y0 * self._terms.active(self.y_over_u > self.y0 / 2)
        error = np.abs(np.concatenate([self.y_over_u, self.w_over_v]) - exact)
        return self.y0 > 0 and bool((error <= _TOLERANCE * self.y0).all())

    def to_assortment(self) -> Mask:
        """Return the assortment of a point that meets Condition 1, as a boolean mask (Lemma 6)."""
        if not self.meets_condition_1():
            raise InputError("the point does not meet Condition 1, so it is no single assortment")
        return self.y_over_u > self.y0 / 2
