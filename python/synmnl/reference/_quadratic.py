"""Problem (2), a quadratic in binary variables, solved by enumeration or dynamic programming.

Each algorithm returns the undecided products to offer, and on a tie leaves a product out. Linear
limits are an extension that the paper does not have.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

from synmnl._common import InfeasibleError, InputError, TooWideError

# A float, a Fraction, or anything else with their arithmetic.
Number: TypeAlias = Any
Synergy: TypeAlias = tuple[int, int, Number]


class ListQuadratic:
    """The terms of h(δ) among the products that are still undecided.

    Offering i earns ``gain[i]``, and ``pair[i][j]`` more for each neighbour j offered with it.
    ``offered`` holds the products already decided in. Long loops call `poll`, which may raise.
    """

    def __init__(
        self,
        profit: Sequence[Number],
        weight: Sequence[Number],
        synergies: Iterable[Synergy],
        delta: Number,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        self.poll = poll
        self.gain = {i: (profit[i] - delta) * weight[i] for i in range(len(profit))}
        self.pair: dict[int, dict[int, Number]] = {i: {} for i in self.gain}
        self.offered: set[int] = set()
        for source, target, boost in synergies:
            poll()
            if boost:
                term = self.pair[source].get(target, 0) + (profit[target] - delta) * boost
                self.pair[source][target] = self.pair[target][source] = term

    def decide(self, i: int, offer: bool) -> None:
        """Take product i out of the problem, leaving its effect with its neighbours."""
        del self.gain[i]
        for j, term in self.pair.pop(i).items():
            del self.pair[j][i]
            if offer:
                self.gain[j] += term
        if offer:
            self.offered.add(i)

    def decide_by_bounds(self, may: Callable[[int, bool], bool]) -> None:
        """Drop each product that cannot gain whatever else is offered, and keep each that must.

        ``may(i, offer)`` says whether that decision is sure to break no limit.
        """
        pending = set(self.gain)
        while pending:
            sweep, pending = sorted(pending), set()
            for i in sweep:
                self.poll()
                pending.discard(i)
                terms = self.pair[i].values()
                best = self.gain[i] + sum(term for term in terms if term > 0)
                worst = self.gain[i] + sum(term for term in terms if term < 0)
                if (best <= 0 or worst > 0) and may(i, worst > 0):
                    pending.update(self.pair[i])
                    self.decide(i, worst > 0)


def subset_sums(terms: Iterable[Number], start: Number = 0) -> list[Number]:
    """Return a list whose entry s is `start` plus the terms whose bit is set in s."""
    sums = [start]
    for term in terms:
        sums += [each + term for each in sums]
    return sums


MAX_ENUMERATED = 20
MAX_WIDTH = 20
MAX_STATES = 2**26

Entry = TypeVar("Entry")


def every_value(q: ListQuadratic) -> list[Number]:
    """Return the value of each subset of the undecided products. Bit k stands for the k-th."""
    products = list(q.gain)
    if len(products) > MAX_ENUMERATED:
        raise TooWideError(
            f"the reference enumerates at most {MAX_ENUMERATED} products, not {len(products)}"
        )
    values = [0]
    for k, i in enumerate(products):
        q.poll()
        gains = subset_sums((q.pair[i].get(j, 0) for j in products[:k]), q.gain[i])
        values += [value + gain for value, gain in zip(values, gains, strict=True)]
    return values


def members(products: Sequence[int], subset: int) -> set[int]:
    """Return the products whose bit is set in `subset`."""
    return {i for k, i in enumerate(products) if subset >> k & 1}


def enumeration(q: ListQuadratic) -> set[int]:
    """Return the best set of undecided products, by trying every one."""
    values = every_value(q)
    return members(list(q.gain), values.index(max(values)))


def path(q: ListQuadratic) -> set[int]:
    """Solve a path by eq. (3): V_i(x) = max(V_{i+1}(0), R_i(x) + V_{i+1}(1)), x the last choice."""
    order = list(_parents(q))
    if any(len(neighbours) > 2 for neighbours in q.pair.values()):
        raise InputError("the synergy graph branches, so it is not a path: use method='tree'")
    # Paths are laid end to end, with a term of 0 at each join.
    link = [q.pair[i].get(order[k - 1], 0) if k else 0 for k, i in enumerate(order)]
    value, offer = [0, 0], {}
    for i, term in zip(reversed(order), reversed(link), strict=True):
        with_i = [q.gain[i] + term * x + value[1] for x in (0, 1)]
        offer[i] = [each > value[0] for each in with_i]
        value = [max(value[0], each) for each in with_i]
    offered, previous = set(), False
    for i in order:
        previous = bool(offer[i][previous])
        if previous:
            offered.add(i)
    return offered


def tree(q: ListQuadratic) -> set[int]:
    """Solve a forest by eq. (4): V_i(x) = max(Σ V_c(0), R_i(x) + Σ V_c(1)) over i's children c."""
    parent = _parents(q)
    children = {i: [0, 0] for i in [-1, *parent]}
    offer = {}
    for i, p in reversed(parent.items()):
        without = children[i][0]
        with_i = [q.gain[i] + q.pair[i].get(p, 0) * x + children[i][1] for x in (0, 1)]
        offer[i] = [each > without for each in with_i]
        for x in (0, 1):
            children[p][x] += max(without, with_i[x])
    offered: set[int] = set()
    for i, p in parent.items():
        if offer[i][p in offered]:
            offered.add(i)
    return offered


def _parents(q: ListQuadratic) -> dict[int, int]:
    """Return each product's parent, or -1, parents first. Roots are leaves, so paths stay whole."""
    parent: dict[int, int] = {}
    for root in sorted(q.gain, key=lambda i: len(q.pair[i])):
        stack = [] if root in parent else [(root, -1)]
        while stack:
            i, p = stack.pop()
            if i in parent:
                raise InputError("the synergy graph has a cycle: use method='bags'")
            parent[i] = p
            stack += [(j, i) for j in q.pair[i] if j != p]
    return parent


def bags(q: ListQuadratic) -> set[int]:
    """Solve any thin graph by Lemma 8: dynamic programming with one bag for each product."""
    separators = eliminate(q)
    inbox: dict[int, list[tuple[list[int], list[Number]]]] = {i: [] for i in separators}
    offer = {}
    for i, separator in separators.items():
        q.poll()
        half = 2 ** len(separator)
        table = [0] * half + subset_sums((q.pair[i].get(j, 0) for j in separator), q.gain[i])
        for scope, message in inbox.pop(i):
            q.poll()
            spread = spread_over([*separator, i], scope, message)
            table = [a + b for a, b in zip(table, spread, strict=True)]
        without, with_i = table[:half], table[half:]
        offer[i] = bytes(bool(b > a) for a, b in zip(without, with_i, strict=True))
        if separator:
            inbox[separator[0]].append((separator, list(map(max, without, with_i))))
    offered: set[int] = set()
    for i, separator in reversed(separators.items()):
        if offer[i][sum(1 << k for k, j in enumerate(separator) if j in offered)]:
            offered.add(i)
    return offered


def spread_over(bag: list[int], scope: list[int], message: list[Entry]) -> Iterator[Entry]:
    """Yield, for each state of the bag, its entry in a message that is indexed by `scope`."""
    bits = (1 << scope.index(j) if j in scope else 0 for j in bag)
    return map(message.__getitem__, subset_sums(bits))


def eliminate(q: ListQuadratic) -> dict[int, list[int]]:
    """Eliminate products by minimum degree, and return each one's separator in that order.

    A product's bag is itself and its separator, whose first product owns the parent bag.
    """
    graph = {i: set(neighbours) for i, neighbours in q.pair.items()}
    heap = sorted((len(neighbours), i) for i, neighbours in graph.items())
    taken: dict[int, set[int]] = {}
    states = 0
    while heap:
        q.poll()
        degree, i = heapq.heappop(heap)
        if i in taken or degree != len(graph[i]):
            continue
        states += 2 << degree
        if degree > MAX_WIDTH or states > MAX_STATES + 4 * len(graph):
            raise TooWideError(
                f"too wide for the reference: {len(graph)} undecided products "
                f"with a bag of {degree + 1} or more"
            )
        taken[i] = graph[i]
        for j in graph[i]:
            graph[j] |= graph[i]
            graph[j] -= {i, j}
            heapq.heappush(heap, (len(graph[j]), j))
    rank = {i: k for k, i in enumerate(taken)}
    return {i: sorted(separator, key=rank.__getitem__) for i, separator in taken.items()}


# (usage by position, at least, at most)
Row: TypeAlias = tuple[Mapping[int, Number], Number, Number]
# By the number of products offered: the best value, and minus its assortment as a bit set.
ByCount: TypeAlias = dict[int, tuple[Number, int]]

MAX_COUNTED_STATES = 5 * 10**6
NO_ASSORTMENT = "no assortment obeys all the limits"


def harmless(limits: Sequence[Row], i: int, offer: bool) -> bool:
    """Return whether adding (or dropping) product i keeps every feasible assortment feasible."""
    for usage, at_least, at_most in limits:
        change = usage.get(i, 0) if offer else -usage.get(i, 0)
        if (change > 0 and at_most != math.inf) or (change < 0 and at_least != -math.inf):
            return False
    return True


def limited_enumeration(q: ListQuadratic, limits: Sequence[Row]) -> set[int]:
    """Try every assortment that obeys the limits, each to 1e-12 of the size of its terms."""
    values, products = every_value(q), list(q.gain)
    feasible: Sequence[int] = range(len(values))
    for usage, at_least, at_most in limits:
        q.poll()
        decided = [usage.get(i, 0) for i in q.offered]
        free = [usage.get(i, 0) for i in products]
        used = subset_sums(free, sum(decided))
        slack = subset_sums((abs(each) / 10**12 for each in free), sum(map(abs, decided)) / 10**12)
        feasible = [s for s in feasible if at_least - slack[s] <= used[s] <= at_most + slack[s]]
    if not feasible:
        raise InfeasibleError(NO_ASSORTMENT)
    return members(products, max(feasible, key=values.__getitem__))


def counted_bags(q: ListQuadratic, limits: Sequence[Row]) -> set[int]:
    """Solve under limits on size, by the bag DP with a value for each number of products."""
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
