"""Bags as flat arrays, which is how the kernels read and write them."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import InputError, Ints, positions


class BagArrays(NamedTuple):
    start: Ints
    members: Ints  # ascending within a bag
    tree: Ints  # shape (edges, 2)


def from_lists(bags: Iterable[Iterable[int]], edges: Iterable[Iterable[int]]) -> BagArrays:
    try:
        sets = [sorted(set(bag)) for bag in bags]
        pairs = [(a, b) for a, b in edges]
    except (TypeError, ValueError):
        raise InputError("bags must be lists of positions, and edges pairs of bags") from None
    members = positions(list(chain.from_iterable(sets)), "bags", None, False)
    tree = positions(list(chain.from_iterable(pairs)), "edges", None, False).reshape(-1, 2)
    start = np.cumsum([0, *map(len, sets)], dtype=np.int64)
    if members.min(initial=0) < 0:
        bag = np.searchsorted(start, members.argmin(), "right") - 1
        raise InputError(f"bag {bag} holds {members.min()}, but positions count from 0")
    for a, b in tree[((tree < 0) | (tree >= len(sets))).any(axis=1) | (tree[:, 0] == tree[:, 1])]:
        raise InputError(f"edge ({a}, {b}) does not join two of the {len(sets)} bags")
    return BagArrays(start, members, tree)


def from_elimination(elimination: _core.Elimination) -> BagArrays:
    """A bag for each step and one for the tail, joined into a single tree."""
    order, scope_start, scopes = (each.astype(np.int64) for each in elimination.arrays())
    steps = len(order) - elimination.tail
    sizes = np.diff(scope_start)
    count = steps + (elimination.tail > 0)
    bag = np.concatenate(
        [np.minimum(np.arange(len(order)), steps), np.repeat(np.arange(steps), sizes)]
    )
    keys = np.sort(bag * len(order) + np.concatenate([order, order[scopes]]))
    start = np.concatenate([[0], np.cumsum(np.bincount(bag, minlength=count))])
    parent = np.full(steps, count - 1)
    parent[sizes > 0] = np.minimum(scopes[scope_start[1:][sizes > 0] - 1], steps)
    tree = np.column_stack([np.arange(steps), parent])[: max(count - 1, 0)]
    return BagArrays(start, keys % max(len(order), 1), tree)
