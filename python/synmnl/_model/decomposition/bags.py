"""The public face of tree decompositions."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, Self

import numpy as np

from synmnl import _core
from synmnl._common import FilePath, Indices, InputError, Versioned, new_context
from synmnl._model import Compiled, Model, compiled
from synmnl._model.decomposition import arrays
from synmnl._model.decomposition.orders import GREEDY_COST, OrderSearch, bulk

# Whoever asks for a decomposition means to reuse it, so it is worth this many passes, up to
# about a second.
_EFFORT, _CEILING = 50_000, 1e9


class TreeDecomposition(Versioned):
    """Bags of products, joined in a tree. `solve` checks that they suit its model.

    Parameters
    ----------
    bags
        The positions of the products in each bag, counted from 0.
    edges
        Pairs of bags, counted from 0, with no cycle.
    """

    def __init__(self, bags: Iterable[Iterable[int]], edges: Iterable[Iterable[int]]) -> None:
        self._bags = arrays.from_lists(bags, edges)

    @classmethod
    def read_td(cls, file: FilePath) -> Self:
        """Read a PACE .td file, also as .gz or .xz. Its vertex 1 is the model's first product."""
        from synmnl._model.decomposition import pace

        return cls(*pace.read_td(file))

    def write_td(self, file: FilePath) -> None:
        """Write a PACE .td file."""
        from synmnl._model.decomposition import pace

        pace.write_td(file, self.bags, self.edges)

    @property
    def width(self) -> int:
        """The size of the largest bag, less one. Each unit doubles the cost of a solve."""
        return int(np.diff(self._bags.start).max(initial=0)) - 1

    @property
    def bags(self) -> list[tuple[int, ...]]:
        members = self._bags.members.tolist()
        return [tuple(members[a:b]) for a, b in pairwise(self._bags.start.tolist())]

    @property
    def edges(self) -> list[tuple[int, int]]:
        return [(a, b) for a, b in self._bags.tree.tolist()]

    def __repr__(self) -> str:
        return f"TreeDecomposition({len(self._bags.start) - 1:,} bags, width {self.width})"

    def __getstate__(self) -> dict[str, Any]:
        return self._stamped(**self._bags._asdict())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._bags = arrays.BagArrays(**self._opened(state, "decomposition"))


def elimination_order(bags: TreeDecomposition, model: Compiled, context: _core.Context) -> Indices:
    """An order of elimination no wider than the bags, once they are shown to suit the model."""
    start, members, tree = bags._bags
    if members.max(initial=-1) >= model.size:
        bag = np.searchsorted(start, members.argmax(), "right") - 1
        raise InputError(
            f"bag {bag} of the decomposition holds position {members.max()}, "
            f"but the model has {model.size} products"
        )
    graph = model.layout.wiring(context).graph
    fault, (a, b, c), order = _core.check_bags(graph, start, members, tree, context)
    name = model.ids.name
    if fault == 1:
        problem = f"its edges are not a tree: they form a cycle through bag {a}"
    elif fault == 2:
        problem = f"every product must be in a bag, but {name(a)} is in none"
    elif fault == 3:
        problem = (
            f"every synergy must lie within a bag, but none holds both {name(a)} and {name(b)}"
        )
    elif fault == 4:
        problem = (
            f"the bags of a product must be connected, but {name(a)} is in bags {b} and {c} "
            "and not in all between them"
        )
    else:
        return order
    raise InputError(f"the decomposition does not suit the model: {problem}")


def decompose(model: Model) -> TreeDecomposition:
    """Find a tree decomposition of low width for the model's synergy graph.

    The search is heuristic, and repeatable. It stops early when the graph is thin.
    """
    context = new_context()
    graph = compiled(model).layout.wiring(context).graph
    search = OrderSearch(graph, context, by_width=True)
    search.run(_EFFORT, _CEILING + 4 * GREEDY_COST * bulk(graph))
    result = TreeDecomposition([], [])
    result._bags = arrays.from_elimination(search.whatever_its_width())
    return result
