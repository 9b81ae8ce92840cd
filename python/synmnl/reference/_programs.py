"""Enumeration and the three dynamic programs.

Each returns the undecided products to offer, and on a tie leaves a product out.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import TypeVar

from synmnl._common import InputError, TooWideError
from synmnl.reference._quadratic import ListQuadratic, Number, subset_sums

MAX_ENUMERATED = 20
MAX_WIDTH = 20
MAX_STATES = 2**26

Entry = TypeVar("Entry")


def every_value(q: ListQuadratic) -> list[Number]:
    """The value of each subset of the undecided products, bit k standing for the k-th."""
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
    """The products whose bit is set."""
    return {i for k, i in enumerate(products) if subset >> k & 1}


def enumeration(q: ListQuadratic) -> set[int]:
    """Try every assortment."""
    values = every_value(q)
    return members(list(q.gain), values.index(max(values)))


def path(q: ListQuadratic) -> set[int]:
    """Eq. (3): V_i(x) = max(V_{i+1}(0), R_i(x) + V_{i+1}(1)), x being the previous decision."""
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
    """Eq. (4): V_i(x) = max(Σ V_c(0), R_i(x) + Σ V_c(1)) over children c, x the parent's."""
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
    """Each product's parent (-1 at a root), parents first. Roots are leaves, so paths run on."""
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
    """Lemma 8, with one bag for each product and each message indexed by the separator alone."""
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
    """For each state of the bag, the entry of a message that is indexed by `scope`."""
    bits = (1 << scope.index(j) if j in scope else 0 for j in bag)
    return map(message.__getitem__, subset_sums(bits))


def eliminate(q: ListQuadratic) -> dict[int, list[int]]:
    """A tree decomposition by minimum degree: each product's separator, all in the order taken.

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
