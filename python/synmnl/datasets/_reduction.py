"""The reduction that proves Theorem 2."""

from collections.abc import Iterable, Sequence

import numpy as np

from synmnl._common import InputError, whole
from synmnl._model import Model


def independent_set(n: int, edges: Iterable[Sequence[int]]) -> Model:
    """Return the catalogue whose optimum is K / (K + 1), K being a graph's independence number.

    Products 0 to n - 1 are the vertices. They earn nothing, and each lifts product n, the hub,
    which earns 1. An edge gives its two ends so much weight that offering both never pays, so the
    best assortment is the hub and a largest independent set.

    Parameters
    ----------
    n
        The number of vertices.
    edges
        Pairs of vertices, counted from 0. Direction and repeats do not matter.
    """
    n = whole(n, "n", 0)
    try:
        ends = np.asarray(edges if isinstance(edges, np.ndarray) else list(edges))
    except (TypeError, ValueError):
        raise InputError("edges must be pairs of whole numbers") from None
    if ends.size and (ends.shape[1:] != (2,) or ends.dtype.kind not in "iu"):
        raise InputError("edges must be pairs of whole numbers")
    ends = np.sort(ends.astype(np.int64).reshape(-1, 2), axis=1)
    if (bad := (ends[:, 0] < 0) | (ends[:, 0] == ends[:, 1]) | (ends[:, 1] >= n)).any():
        raise InputError(f"edge {bad.argmax()} must join two different vertices from 0 to {n - 1}")
    a, b = np.unique(ends, axis=0).T
    source = np.concatenate([a, b, np.arange(n)])
    target = np.concatenate([b, a, np.full(n, n)])
    profit = np.append(np.zeros(n), 1.0)
    return Model(profit, np.zeros(n + 1), (source, target, np.where(target == n, 1.0, n / 2)))
