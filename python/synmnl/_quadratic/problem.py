"""A quadratic in binary variables, on a graph."""

from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, Fixed, Floats, Indices, Mask


class Quadratic(NamedTuple):
    """Maximise the sum of `linear` over offered products and of `pair` over offered edges."""

    graph: _core.Graph
    linear: Floats
    pair: Floats

    @property
    def size(self) -> int:
        return len(self.linear)

    @property
    def ends(self) -> tuple[Indices, Indices]:
        ends = self.graph.ends
        return ends[::2], ends[1::2]

    def value(self, offered: Mask) -> float:
        return _core.value(*self, offered)

    def gains(self, offered: Mask) -> Floats:
        """What offering each product adds, beside the other offered ones."""
        low, high = self.ends
        gains = self.linear + np.bincount(low, self.pair * offered[high], self.size)
        return gains + np.bincount(high, self.pair * offered[low], self.size)

    def influence(self) -> Floats:
        """The sum of the sizes of each product's pair terms."""
        sizes = np.repeat(np.abs(self.pair), 2)
        return np.bincount(self.graph.ends, sizes, self.size).astype(np.float64)

    def floor(self) -> float:
        """Clearly less than any value."""
        losses = float(np.minimum(self.linear, 0).sum() + np.minimum(self.pair, 0).sum())
        return 2 * losses or -1e-3 * self.ceiling() or -1.0

    def ceiling(self) -> float:
        """No value is above this."""
        return float(np.maximum(self.linear, 0).sum() + np.maximum(self.pair, 0).sum())

    def largest_term(self) -> float:
        return float(max(np.abs(self.linear).max(initial=0), np.abs(self.pair).max(initial=0)))

    def most_gains(self) -> Floats:
        """What offering each product adds beside its best neighbours."""
        lifts = np.repeat(self.pair.clip(min=0), 2)
        return self.linear + np.bincount(self.graph.ends, lifts, self.size)

    def magnitudes(self) -> "Quadratic":
        """Its value is the size of an assortment's terms, to which rounding is relative."""
        return Quadratic(self.graph, np.abs(self.linear), np.abs(self.pair))

    def shifted(self, by: Floats) -> "Quadratic":
        return Quadratic(self.graph, self.linear + by, self.pair)

    def decide(
        self,
        context: _core.Context,
        fixed: Fixed | None = None,
        out_margin: Floats | float = 0.0,
        in_margin: Floats | float = 0.0,
    ) -> Fixed:
        """Add to `fixed` the products that bounds decide by more than the margins."""
        return _core.decide(*self, fixed, out_margin, in_margin, context)

    def restrict(self, fixed: Fixed, context: _core.Context) -> tuple["Quadratic", Indices]:
        """The problem on the free products, and their positions in this one."""
        graph, linear, pair, kept = _core.restrict(*self, fixed, context)
        return Quadratic(graph, linear, pair), kept


def all_free(size: int) -> Fixed:
    return np.full(size, FREE, np.int8)


def completed(fixed: Fixed, rest: Mask) -> Mask:
    """The assortment that keeps `fixed` and gives the free products the choices in `rest`."""
    offered: Mask = fixed == IN
    offered[fixed == FREE] = rest
    return offered
