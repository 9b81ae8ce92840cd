"""`TreeDecomposition`, and its conversion to and from an order of elimination."""

from collections.abc import Iterable
from itertools import chain, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from synmnl import _core
from synmnl._common import FilePath, Indices, InputError, Ints, Versioned, new_context, positions
from synmnl._model import Compiled, Model, compiled
from synmnl._model.decomposition.orders import GREEDY_COST, OrderSearch, bulk

# A decomposition is meant for reuse, so its search may cost this many solves, up to about a second.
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
        self._bags = _from_lists(bags, edges)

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

    def __getstate__(self) -> dict[str, object]:
        return self._stamped(**self._bags._asdict())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._bags = BagArrays(**self._opened(state, "decomposition"))


def elimination_order(bags: TreeDecomposition, model: Compiled, context: _core.Context) -> Indices:
    """Check that the bags suit the model, and return an order of elimination that is no wider."""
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
        pair = f"{name(a)} and {name(b)}"
        problem = f"every synergy must lie within a bag, but none holds both {pair}"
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
    result._bags = _from_elimination(search.whatever_its_width())
    return result


class BagArrays(NamedTuple):
    start: Ints
    members: Ints  # ascending within a bag
    tree: Ints  # shape (edges, 2)


def _from_lists(bags: Iterable[Iterable[int]], edges: Iterable[Iterable[int]]) -> BagArrays:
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
    is_bad = ((tree < 0) | (tree >= len(sets))).any(axis=1) | (tree[:, 0] == tree[:, 1])
    if is_bad.any():
        a, b = tree[is_bad.argmax()]
        raise InputError(f"edge ({a}, {b}) does not join two of the {len(sets)} bags")
    return BagArrays(start, members, tree)


def _from_elimination(elimination: _core.Elimination) -> BagArrays:
    """Build the tree decomposition of an elimination: a bag for each step, and one for the rest."""
    order, scope_start, scopes = (each.astype(np.int64) for each in elimination.arrays())
    steps = len(order) - elimination.tail
    sizes = np.diff(scope_start)
    count = steps + 1 if elimination.tail else steps
    bag = np.concatenate(
        [np.minimum(np.arange(len(order)), steps), np.repeat(np.arange(steps), sizes)]
    )
    keys = np.sort(bag * len(order) + np.concatenate([order, order[scopes]]))
    start = np.concatenate([[0], np.cumsum(np.bincount(bag, minlength=count))])
    parent = np.full(steps, count - 1)
    parent[sizes > 0] = np.minimum(scopes[scope_start[1:][sizes > 0] - 1], steps)
    tree = np.column_stack([np.arange(steps), parent])[: max(count - 1, 0)]
    return BagArrays(start, keys % max(len(order), 1), tree)
