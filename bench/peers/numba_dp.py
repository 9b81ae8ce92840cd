"""Dinkelbach over the plain path and tree DPs, compiled whole by Numba.

The passes have no data-dependent branch, reuse their buffers, and sum the offered weight while they
decode; the revenue is then h(δ) + δ · weight. Each solver returns (expected profit, offered), for a
no-purchase weight of 1.
"""

import numba
import numpy as np

compiled = numba.njit(cache=True, error_model="numpy")

# The iteration ends once a pass gains less than this share.
STALL = 1e-12


@numba.njit(inline="always")
def _larger(a, b):
    # Unlike max(), this has no care for NaN and becomes one instruction.
    return a if a > b else b


@compiled
def solve_path(profit, weight, to_previous, to_next):
    """Takes the arrays of `Model.path`."""
    n = np.uint64(len(profit))
    one = np.uint64(1)  # unsigned indices spare Numba's test for negative ones
    choice, offered = np.empty(n, np.uint8), np.empty(n, np.uint8)
    delta = 0.0
    while True:
        off, on = 0.0, (profit[0] - delta) * weight[0]
        for i in range(n - one):
            here, there = profit[i] - delta, profit[i + one] - delta
            both = on + (here * to_previous[i] + there * to_next[i])
            choice[i] = np.uint8(on > off) | np.uint8(both > off) << 1
            off, on = _larger(on, off), _larger(both, off) + there * weight[i + one]
        x = np.int64(on > off)
        offered[n - one] = x
        total = x * weight[n - one]
        for back in range(one, n):
            i = n - one - back
            y, x = x, (choice[i] >> x) & 1
            offered[i] = x
            total += x * weight[i] + (x & y) * (to_previous[i] + to_next[i])
        level, delta = delta, (_larger(on, off) + delta * total) / (1.0 + total)
        if delta <= level * (1.0 + STALL):
            return delta, offered.view(np.bool_)


@compiled
def solve_tree(profit, weight, parent, to_parent, to_child):
    """Takes the arrays of `Model.tree`, and relies on root 0 and parents before their children."""
    n = np.uint64(len(profit))
    one = np.uint64(1)
    gain = np.empty(n)  # of a subtree, from offering its root
    choice, offered = np.empty(n, np.uint8), np.empty(n, np.uint8)
    delta = 0.0
    while True:
        for i in range(n):
            gain[i] = (profit[i] - delta) * weight[i]
        value = 0.0
        for back in range(one, n):
            i = n - back
            up = np.uint64(parent[i])
            alone = gain[i]
            both = alone + (profit[up] - delta) * to_parent[i] + (profit[i] - delta) * to_child[i]
            choice[i] = np.uint8(alone > 0.0) | np.uint8(both > 0.0) << 1
            gain[up] += _larger(both, 0.0) - _larger(alone, 0.0)
            value += _larger(alone, 0.0)
        offered[0] = gain[0] > 0.0
        total = offered[0] * weight[0]
        for i in range(one, n):
            y = np.int64(offered[np.uint64(parent[i])])
            x = (choice[i] >> y) & 1
            offered[i] = x
            total += x * weight[i] + (x & y) * (to_child[i] + to_parent[i])
        level, delta = delta, (value + _larger(gain[0], 0.0) + delta * total) / (1.0 + total)
        if delta <= level * (1.0 + STALL):
            return delta, offered.view(np.bool_)


@compiled
def _checksum(words):
    total = np.uint64(0)
    for i in range(len(words)):
        total ^= words[i]
    return total


def read_once(*arrays):
    """Bring every byte of 8-byte arrays through one core, which no solver can beat on one core."""
    return [_checksum(array.view(np.uint64)) for array in arrays]
