"""Problem (2) under linear limits, which the paper does not have."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from synmnl._common import InfeasibleError, TooWideError
from synmnl.reference._programs import eliminate, every_value, members, spread_over
from synmnl.reference._quadratic import ListQuadratic, Number, subset_sums

# (usage by position, at least, at most)
Row: TypeAlias = tuple[Mapping[int, Number], Number, Number]
# By the number of products offered: the best value, and minus its assortment as a bit set.
ByCount: TypeAlias = dict[int, tuple[Number, int]]

MAX_COUNTED_STATES = 5 * 10**6
NO_ASSORTMENT = "no assortment obeys all the limits"


def harmless(limits: Sequence[Row], i: int, offer: bool) -> bool:
    """Whether adding (or dropping) product i keeps every lawful assortment lawful."""
    for usage, at_least, at_most in limits:
        change = usage.get(i, 0) if offer else -usage.get(i, 0)
        if (change > 0 and at_most != math.inf) or (change < 0 and at_least != -math.inf):
            return False
    return True


def enumeration(q: ListQuadratic, limits: Sequence[Row]) -> set[int]:
    """Try every assortment that obeys the limits, each to 1e-12 of the size of its terms."""
    values, products = every_value(q), list(q.gain)
    lawful: Sequence[int] = range(len(values))
    for usage, at_least, at_most in limits:
        q.poll()
        decided = [usage.get(i, 0) for i in q.offered]
        free = [usage.get(i, 0) for i in products]
        used = subset_sums(free, sum(decided))
        slack = subset_sums((abs(each) / 10**12 for each in free), sum(map(abs, decided)) / 10**12)
        lawful = [s for s in lawful if at_least - slack[s] <= used[s] <= at_most + slack[s]]
    if not lawful:
        raise InfeasibleError(NO_ASSORTMENT)
    return members(products, max(lawful, key=values.__getitem__))


def counted_bags(q: ListQuadratic, limits: Sequence[Row]) -> set[int]:
    """The bag DP with a value for each number of products offered. Only for limits on size."""
    products = list(q.gain)
    sizes = range(len(products) + 1)
    allowed = set(sizes)
    for usage, at_least, at_most in limits:
        if any(usage.get(i, 0) != 1 for i in products):
            raise TooWideError(
                f"the reference cannot search {len(products)} undecided products "
                "under limits other than on their number"
            )
        decided = sum(usage.get(i, 0) for i in q.offered)
        allowed &= {size for size in sizes if at_least <= decided + size <= at_most}
    if not allowed:
        raise InfeasibleError(NO_ASSORTMENT)
    most, separators = max(allowed), eliminate(q)
    if (most + 1) * sum(2 << len(each) for each in separators.values()) > MAX_COUNTED_STATES:
        raise TooWideError(
            f"too wide for the reference: up to {most} of {len(products)} undecided products"
        )

    def join(first: ByCount, second: ByCount) -> ByCount:
        q.poll()
        best: ByCount = {}
        for count, (value, subset) in first.items():
            for more, (extra, others) in second.items():
                if (size := count + more) <= most:
                    entry = (value + extra, subset + others)
                    best[size] = max(best.get(size, entry), entry)
        return best

    bit = {i: 1 << k for k, i in enumerate(products)}
    inbox: dict[int, list[tuple[list[int], list[ByCount]]]] = {i: [] for i in separators}
    total: ByCount = {0: (0, 0)}
    for i, separator in separators.items():
        gains = subset_sums((q.pair[i].get(j, 0) for j in separator), q.gain[i])
        table: list[ByCount] = [{0: (0, 0)} for _ in gains]
        table += [{1: (gain, -bit[i])} for gain in gains]
        for scope, message in inbox.pop(i):
            table = list(map(join, table, spread_over([*separator, i], scope, message)))
        message = list(map(_better, table[: len(gains)], table[len(gains) :]))
        if separator:
            inbox[separator[0]].append((separator, message))
        else:
            total = join(total, message[0])
    return members(products, -max(total[size] for size in allowed)[1])


def _better(first: ByCount, second: ByCount) -> ByCount:
    return first | {size: max(first.get(size, entry), entry) for size, entry in second.items()}
