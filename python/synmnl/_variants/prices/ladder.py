"""Tables of rungs, which are worked on in blocks of products so that nothing else is as large."""

from collections.abc import Callable, Iterator

import numpy as np

from synmnl import _core
from synmnl._common import Floats, Mask

# The entries of a block, which fit the cache and take a few milliseconds.
_BLOCK = 2**16
# A pass over more prices than this would overrun a time limit.
MANY_PRICES = 2**19


def blocks(size: int, width: int, context: _core.Context) -> Iterator[slice]:
    """Raises Timeout between blocks, but lets a short pass end whatever the clock says."""
    step = max(_BLOCK // max(width, 1), 1)
    for first in range(0, size, step):
        if size * width > MANY_PRICES:
            context.poll()
        yield slice(first, min(first + step, size))


def rows_with(table: Floats, test: Callable[[Floats], Mask], context: _core.Context) -> Mask:
    """Whether any entry of each row passes the test."""
    found = np.empty(len(table), np.bool_)
    for block in blocks(len(table), table.shape[1], context):
        found[block] = test(table[block]).any(axis=1)
    return found
