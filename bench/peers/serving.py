"""What an engineer would write for the best few products, in place of synmnl."""

import numpy as np
from numba import njit


def top_k(profit, weight, k):
    """The optimum without synergies, by Dinkelbach's iteration in NumPy."""
    level = 0.0
    while True:
        gain = (profit - level) * weight
        top = np.argpartition(gain, -k)[-k:]
        top = top[gain[top] > 0]
        earned = profit[top] @ weight[top] / (1 + weight[top].sum())
        if earned <= level * (1 + 1e-12):
            return level
        level = earned


def neighbours(products, source, target, boost):
    """The graph as `local_search` takes it. It is made once, and so not timed."""
    ends = np.r_[source, target]
    order = np.argsort(ends, kind="stable")
    start = np.r_[0, np.cumsum(np.bincount(ends, minlength=products))]
    columns = np.r_[target, source], np.r_[target, target], np.r_[boost, boost]
    return start, *(each[order] for each in columns)


@njit(cache=True)
def local_search(profit, weight, scale, available, k, start, other, lifted, boost):
    """Greedy, and then the best swap for each place until none gains. It proves nothing."""
    adds = weight * scale
    earns, free, held = profit * adds, available.copy(), np.full(k, -1)
    earned, total, moved = 0.0, 1.0, True
    while moved:
        moved = False
        for place in range(k):
            old = best = held[place]
            for sign in (-1.0, 1.0):
                if sign > 0:
                    top, bottom = earned, total
                    if old >= 0:
                        top, bottom = earned + earns[old], total + adds[old]
                    for i in range(len(profit)):
                        if free[i] and (earned + earns[i]) * bottom > top * (total + adds[i]) * (
                            1 + 1e-12
                        ):
                            best, top, bottom = i, earned + earns[i], total + adds[i]
                if best >= 0:
                    free[best] = sign < 0
                    earned, total = earned + sign * earns[best], total + sign * adds[best]
                    for e in range(start[best], start[best + 1]):
                        lift = sign * boost[e] * scale[lifted[e]]
                        adds[other[e]] += lift
                        earns[other[e]] += lift * profit[lifted[e]]
            held[place], moved = best, moved or best != old
    return earned / total
