"""A model's weights and revenues in the paper's notation, and the parents in its forest."""

from typing import NamedTuple, Self

import numpy as np

from synmnl._common import Floats, InputError, Ints, Mask, new_context
from synmnl._model import Compiled


class PaperTerms(NamedTuple):
    """The terms of eq. (1) with a no-purchase weight of 1: the n products, then the edges.

    Edge e joins ``a[e] < b[e]``. `weight` holds u, then v. `revenue` holds r u, then r̄ v, which
    unlike r̄ is defined when an edge's two boosts cancel.
    """

    a: Ints
    b: Ints
    weight: Floats
    revenue: Floats

    @classmethod
    def of(cls, model: Compiled) -> Self:
        n = max(model.size, 1)
        source, target, boost = (each[model.synergies[2] != 0] for each in model.synergies)
        key = np.minimum(source, target) * n + np.maximum(source, target)
        pairs, edge = np.unique(key, return_inverse=True)
        u, v = model.weight / model.no_purchase, boost / model.no_purchase
        return cls(
            pairs // n,
            pairs % n,
            np.concatenate([u, np.bincount(edge, v)]),
            np.concatenate([model.profit * u, np.bincount(edge, model.profit[target] * v)]),
        )

    def active(self, offered: Mask) -> Mask:
        """Return a mask of the offered products, followed by the edges with both ends offered."""
        return np.concatenate([offered, offered[self.a] & offered[self.b]])


def parents(model: Compiled) -> Ints:
    """Return each product's parent, or -1 at a root. Raises if the graph is not a forest."""
    rooting = model.layout.rooting(new_context())
    if rooting is None:
        raise InputError(
            "the linear programs are not exact on a synergy graph with a cycle: "
            "solve it with method 'auto' or 'bags'"
        )
    if rooting.order is None:
        return rooting.parent.astype(np.int64)
    parent = np.empty(model.size, np.int64)
    parent[rooting.order] = np.where(rooting.parent < 0, -1, rooting.order[rooting.parent])
    return parent
