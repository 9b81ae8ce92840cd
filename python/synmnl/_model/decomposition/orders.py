"""Search for a good order of elimination, spending only what a better one could save.

Every step is counted in work and not in time, so the same graph always gets the same order.
"""

import math
from collections.abc import Iterator

from synmnl import _core
from synmnl._common import Indices

ANY_WIDTH = 2**30
# What each search costs for a product or an edge, in states of the bag DP (about a nanosecond).
LINEAR_COST, GREEDY_COST = 100, 1_000
RESTARTS = 512
_HOPELESS_WIDTH = 64


def bulk(graph: _core.Graph) -> int:
    """Return the number of products plus the number of edges."""
    return graph.size + len(graph.ends) // 2


def peeled(
    graph: _core.Graph, max_states: float, context: _core.Context, or_swept: bool = False
) -> _core.Elimination | None:
    """Return a quickly found elimination, or None if its tables have over `max_states` states.

    It peels off products of low degree. `or_swept` also tries a sweep, which suits a grid.
    """
    max_width = int(math.log2(max(max_states, 1)))
    order, _, lower_bound = _core.peel(graph, context)
    if lower_bound > max_width:
        return None
    found = _core.eliminate(graph, order, 0, max_width, context)
    if or_swept and (found is None or found.states > max_states):
        found = _core.eliminate(graph, _core.sweep(graph, context)[0], 0, max_width, context)
    return found if found is not None and found.states <= max_states else None


class OrderSearch:
    """Keeps the best order of elimination found by peeling, a sweep, min-degree and min-fill."""

    def __init__(
        self, graph: _core.Graph, context: _core.Context, *, by_width: bool = False
    ) -> None:
        self._graph = graph
        self._context = context
        self._by_width = by_width
        self._max_width = _HOPELESS_WIDTH
        self.best: _core.Elimination | None = None
        order, _, self._lower_bound = _core.peel(graph, context)
        self._offer(order)
        self._untried = self._tries()
        self._next_cost = next(self._untried, math.inf)

    def run(self, effort: float = 1.0, ceiling: float = math.inf) -> _core.Elimination | None:
        """Return the best order, after each try that costs under `effort` times its states.

        No try is made that would bring the search's cost above `ceiling`.
        """
        while self._next_cost < math.inf:
            states = math.inf if self.best is None else self.best.states
            narrowest = self.best is not None and self.best.width <= self._lower_bound
            if narrowest or min(states * effort, ceiling) < self._next_cost:
                break
            self._next_cost = next(self._untried, math.inf)
        return self.best

    def whatever_its_width(self) -> _core.Elimination:
        """Return the best order, or else a greedy one that ends in one big bag if it takes long."""
        if self.best is None:
            patience = 2e7 + 10 * bulk(self._graph)
            self._max_width = ANY_WIDTH
            self._offer(*_core.greedy(self._graph, False, 0, patience, self._context)[:2])
        assert self.best is not None
        return self.best

    def _tries(self) -> Iterator[float]:
        """Try ever costlier heuristics. Before each, yield the search's total cost after it."""
        graph, context = self._graph, self._context
        if self._lower_bound > self._max_width:
            return
        size = bulk(graph)
        yield LINEAR_COST * size
        self._offer(_core.sweep(graph, context)[0])
        yield GREEDY_COST * size
        came_near = self._offer(*_core.greedy(graph, False, 0, 0, context)[:2])
        if self.best is None:
            return  # so far out of reach that no better order would bring it in
        spent = 0
        for seed in range(RESTARTS):
            spent += 2 * GREEDY_COST * size
            yield spent
            came_near |= self._offer(*_core.greedy(graph, True, seed, 0, context)[:2])
            if not came_near:
                return  # greedy orders do not suit this graph, as on a grid

    def _offer(self, order: Indices, tail: int = 0) -> bool:
        """Keep the order if it is the best. Returns False if it is much wider."""
        best = self.best
        # An order that is much wider cannot be cheaper, so it is given up early.
        max_width = self._max_width if best is None else best.width + 2
        if self._lower_bound > max_width or (tail and max_width != ANY_WIDTH):
            return False
        found = _core.eliminate(self._graph, order, tail, max_width, self._context)
        if found is not None and (best is None or self._rank(found) < self._rank(best)):
            self.best = found
        return found is not None

    def _rank(self, found: _core.Elimination) -> tuple[int, float]:
        return found.width if self._by_width else 0, found.states
