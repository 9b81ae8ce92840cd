"""Tables of rungs, which are worked on in blocks of products so that nothing else is as large."""

from collections.abc import Iterator

import numpy as np

from synmnl._common import Floats

# The entries of a block, which fit the cache and take a few milliseconds.
_BLOCK = 2**16


def blocks(size: int, width: int) -> Iterator[slice]:
    step = max(_BLOCK // max(width, 1), 1)
    return (slice(first, min(first + step, size)) for first in range(0, size, step))


def below(ladder: Floats, price: Floats) -> Floats:
    """Each product's highest rung at or under the price, or minus infinity."""
    if len(ladder) == 1:
        rungs = _in_order(ladder)
        return np.append(-np.inf, rungs)[np.searchsorted(rungs, price, "right")]
    highest: Floats = np.where(ladder <= price[:, None], ladder, -np.inf).max(1, initial=-np.inf)
    return highest


def above(ladder: Floats, price: Floats) -> Floats:
    """Each product's lowest rung at or over the price, or infinity."""
    if len(ladder) == 1:
        rungs = _in_order(ladder)
        return np.append(rungs, np.inf)[np.searchsorted(rungs, price)]
    lowest: Floats = np.where(ladder >= price[:, None], ladder, np.inf).min(1, initial=np.inf)
    return lowest


def _in_order(ladder: Floats) -> Floats:
    return np.sort(ladder[~np.isnan(ladder)])
