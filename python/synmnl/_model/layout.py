"""The shape of a model's synergies, and what has been learnt about it.

Models that differ only in their numbers share one layout, so its analysis is done once.
"""

from typing import Any, NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import Floats, Ids, Indices, Ints, first_true, frozen
from synmnl._model.faults import LARGEST, at_product, at_synergy

Boosts = tuple[Floats, ...]


class Wiring(NamedTuple):
    graph: _core.Graph
    lifts: Indices  # two an edge: the synergies into its low and its high end, or -1


class Rooting(NamedTuple):
    """A forest renumbered so that parents come first."""

    order: Indices | None  # None if they did already
    parent: Indices
    to_parent: Indices  # the synergy that lifts the parent, or -1
    to_child: Indices
    is_path: bool


class Form(NamedTuple):
    """A forest's synergies in the arrays that the path or the tree kernel takes."""

    order: Indices | None  # of the products, so that parents come first; None if they do
    parent: Indices | None  # in that order; None for a path
    boosts: (
        Boosts  # to_previous and to_next in that order, or to_parent and to_child in the model's
    )


class Layout:
    """The synergy graph of a model, as a source and a target for each synergy."""

    kind = "graph"

    def __init__(self, size: int, *arrays: Ints) -> None:
        self.size = size
        self.arrays = arrays
        # Filled by the layers above. Threads that race compute the same entry, which is harmless.
        self.cache: dict[Any, Any] = {}

    def count(self) -> int:
        """Return the number of synergies."""
        return len(self.arrays[0])

    def ends(self) -> tuple[Ints, Ints]:
        return self.arrays[0], self.arrays[1]

    def flatten(self, boosts: Boosts) -> Floats:
        """Return one boost for each synergy, from the arrays that the model's constructor took."""
        return boosts[0]

    def split(self, boost: Floats) -> Boosts:
        return (boost,)

    def scaled(self, boosts: Boosts, factor: Floats) -> Boosts:
        """Return the boosts, each multiplied by its target's factor."""
        return (boosts[0] * factor[self.arrays[1]],)

    def form(self, boosts: Boosts, context: _core.Context) -> Form | None:
        """Return the synergies as the path or tree kernel takes them, or None for other graphs."""
        last, form = self.cache.get("form", (None, None))
        if last is None or (last is not boosts[0] and form is not None):
            found = _core.form_of(self.size, *self.ends(), boosts[0], context)
            form = found and Form(*found[:2], found[2:])
            # Other boosts give another form, but only a form needs to remember which it has.
            self.cache["form"] = () if form is None else boosts[0], form
        return form  # type: ignore[no-any-return]

    def analyse(self, boosts: Boosts, ids: Ids, context: _core.Context) -> None:
        """Analyse the graph, and refuse a synergy that is out of range, a loop or a repeat."""
        if self.form(boosts, context) is not None:
            return
        graph, lifts, row = _core.wire(self.size, *self.ends(), context)
        if row >= 0:
            raise at_synergy(row, self._fault(row, ids))
        self.cache["wiring"] = Wiring(graph, lifts)

    def check_unused(self, boosts: Boosts, ids: Ids) -> None:
        """Refuse a huge or NaN entry that no synergy uses, such as the boost of a tree's root."""

    def wiring(self, context: _core.Context) -> Wiring:
        if "wiring" not in self.cache:
            self.cache["wiring"] = Wiring(*_core.wire(self.size, *self.ends(), context)[:2])
        wiring: Wiring = self.cache["wiring"]
        return wiring

    def rooting(self, context: _core.Context) -> Rooting | None:
        """Return the graph as a forest with parents first, or None if it has a cycle."""
        if "rooting" not in self.cache:
            self.cache["rooting"] = _root(self.wiring(context), context)
        rooting: Rooting | None = self.cache["rooting"]
        return rooting

    def _fault(self, row: int, ids: Ids) -> str:
        source, target = (int(end[row]) for end in self.ends())
        for name, end in ("source", source), ("target", target):
            if not 0 <= end < self.size:
                return (
                    f"synergy {row} has {name} {end}, but positions run from 0 to {self.size - 1}"
                )
        if source == target:
            return f"synergy {row} has {ids.name(source)} lift itself; add that boost to its weight"
        return f"synergy {row} repeats the one from {ids.name(source)} to {ids.name(target)}"


class PathLayout(Layout):
    """The graph of `Model.path`. Its synergies are all of to_previous, and then all of to_next."""

    kind = "path"

    def count(self) -> int:
        return 2 * max(self.size - 1, 0)

    def ends(self) -> tuple[Ints, Ints]:
        return _both_ways(np.arange(1, self.size), np.arange(self.size - 1))

    def flatten(self, boosts: Boosts) -> Floats:
        return frozen(np.concatenate(boosts))

    def split(self, boost: Floats) -> Boosts:
        return tuple(np.split(boost, 2))

    def scaled(self, boosts: Boosts, factor: Floats) -> Boosts:
        return boosts[0] * factor[:-1], boosts[1] * factor[1:]

    def form(self, boosts: Boosts, context: _core.Context) -> Form:
        return Form(None, None, boosts)

    def analyse(self, boosts: Boosts, ids: Ids, context: _core.Context) -> None:
        """Do nothing, since the arrays of a path cannot describe an invalid graph."""


class TreeLayout(Layout):
    """The graph of `Model.tree`. Its synergies are each child's to_parent, then each to_child."""

    kind = "tree"
    parent: Indices  # after renumbering
    order: Indices | None  # None if parents came first already

    def count(self) -> int:
        return 2 * len(self._children())

    def ends(self) -> tuple[Ints, Ints]:
        children = self._children()
        return _both_ways(children, self.arrays[0][children])

    def flatten(self, boosts: Boosts) -> Floats:
        children = self._children()
        return frozen(np.concatenate([each[children] for each in boosts]))

    def split(self, boost: Floats) -> Boosts:
        boosts = np.zeros((2, self.size))
        boosts[:, self._children()] = np.split(boost, 2)
        return tuple(boosts)

    def scaled(self, boosts: Boosts, factor: Floats) -> Boosts:
        return boosts[0] * factor[self.arrays[0]], boosts[1] * factor

    def form(self, boosts: Boosts, context: _core.Context) -> Form:
        return Form(self.order, self.parent, boosts)

    def analyse(self, boosts: Boosts, ids: Ids, context: _core.Context) -> None:
        self.parent, self.order, product = _core.root_forest(self.arrays[0], context)
        if product >= 0:
            parent = self.arrays[0][product]
            problem = (
                "which makes a cycle"
                if 0 <= parent < self.size
                else "which is not a position or -1"
            )
            raise at_product(product, f"{ids.name(product)} has parent {parent}, {problem}")

    def check_unused(self, boosts: Boosts, ids: Ids) -> None:
        spoilt = (self.arrays[0] < 0) & ~np.all(np.abs(boosts) < np.sqrt(LARGEST), axis=0)
        if (root := first_true(spoilt)) is not None:
            given = " and ".join(str(each[root]) for each in boosts)
            raise at_product(root, f"{ids.name(root)} is a root, with boosts {given}; give it 0")

    def _children(self) -> Ints:
        return np.flatnonzero(self.arrays[0] >= 0)


LAYOUTS = {layout.kind: layout for layout in (Layout, PathLayout, TreeLayout)}


def _both_ways(child: Ints, parent: Ints) -> tuple[Ints, Ints]:
    return frozen(np.concatenate([child, parent])), frozen(np.concatenate([parent, child]))


def _root(wiring: Wiring, context: _core.Context) -> Rooting | None:
    graph, lifts = wiring
    edges = len(lifts) // 2
    if edges >= max(graph.size, 1):
        return None
    low, high = graph.ends[::2], graph.ends[1::2]
    if np.all(high[1:] > high[:-1]):  # no product has two earlier partners
        is_path = bool(np.all(low + 1 == high))
        if is_path or np.bincount(graph.ends).max() > 2:
            columns = np.full((3, graph.size), -1, np.int32)
            columns[:, high] = low, lifts[::2], lifts[1::2]
            return Rooting(None, columns[0], columns[1], columns[2], is_path)
    order, parent, edge = graph.traverse(context)
    root = parent < 0
    if edges + np.count_nonzero(root) > graph.size:
        return None
    # A root's edge is -1, which reads the two entries appended here.
    lifts = np.append(lifts, np.full(2, -1, np.int32))
    parent_is_high = order[parent] > order
    is_path = bool(np.all(root | (parent == np.arange(-1, graph.size - 1))))
    return Rooting(
        order, parent, lifts[2 * edge + parent_is_high], lifts[2 * edge + ~parent_is_high], is_path
    )
