"""A model's numbers in the forms that the kernels take, each made when first needed."""

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._arguments import T
from synmnl._model.layout import Boosts, Layout, PathLayout, Rooting, TreeLayout
from synmnl._types import Fixed, Floats, Indices, Mask


class Renumbered:
    """A path or forest kernel whose product k is the model's product order[k]."""

    def __init__(self, kernel: _core.Path | _core.Forest, order: Indices) -> None:
        self._kernel = kernel
        self._order = order

    def audit(self) -> tuple[float, float, bool, float]:
        return self._kernel.audit()

    def sales(self, offered: Mask, context: _core.Context) -> tuple[float, float]:
        return self._kernel.sales(offered[self._order], context)

    def solve(
        self, delta: float, fixed: Fixed | None, context: _core.Context
    ) -> tuple[Mask, float, float]:
        pins = None if fixed is None else fixed[self._order]
        chosen, revenue, weight = self._kernel.solve(delta, pins, context)
        offered = np.empty_like(chosen)
        offered[self._order] = chosen
        return offered, revenue, weight


Chain = _core.Path | _core.Forest | Renumbered


class Kernels:
    """`own` is the form that the model was given in, and the one that evaluates assortments."""

    own: Chain | _core.Network

    def __init__(
        self,
        layout: Layout,
        profit: Floats,
        weight: Floats,
        boosts: Boosts,
        context: _core.Context,
        new_weights: bool,
    ) -> None:
        """Without `new_weights`, the weights and boosts have passed an audit before."""
        self._layout = layout
        self._numbers = profit, weight
        self._boosts = boosts
        self._chains: dict[str, Chain | None] = {}
        self._network: _core.Network | None = None
        if isinstance(layout, PathLayout):
            self.own = self._chains["path"] = _core.Path(
                profit, weight, boosts[0], boosts[1], context
            )
        elif isinstance(layout, TreeLayout):
            self.own = self._chains["tree"] = self._given_tree(layout, context)
        else:
            self.own = self.network(context, new_weights)

    def network(self, context: _core.Context, find_overdrafts: bool = False) -> _core.Network:
        if self._network is None:
            boost = self._layout.flatten(self._boosts)
            self._network = _core.Network(
                *self._layout.wiring(context), *self._numbers, boost, find_overdrafts, context
            )
        return self._network

    def chain(self, kind: str, context: _core.Context) -> Chain | None:
        """The "path" or the "tree" kernel; None if the graph is not of that kind."""
        if kind not in self._chains:
            rooting = self._layout.rooting(context)
            fits = rooting is not None and (kind == "tree" or rooting.is_path)
            self._chains[kind] = self._found(kind, rooting, context) if rooting and fits else None
        return self._chains[kind]

    def rooted_boosts(self, rooting: Rooting) -> tuple[Floats, Floats]:
        """to_parent and to_child, in the rooting's order."""
        boost = np.append(self._layout.flatten(self._boosts), 0.0)  # row -1 reads the 0
        return boost[rooting.to_parent], boost[rooting.to_child]

    def _given_tree(self, layout: TreeLayout, context: _core.Context) -> Chain:
        boosts = [reordered(each, layout.order) for each in self._boosts]
        return self._chain(layout.order, layout.parent, boosts[0], boosts[1], context)

    def _found(self, kind: str, rooting: Rooting, context: _core.Context) -> Chain:
        parent = None if kind == "path" else rooting.parent
        return self._chain(rooting.order, parent, *self.rooted_boosts(rooting), context)

    def _chain(
        self,
        order: Indices | None,
        parent: Indices | None,
        to_parent: Floats,
        to_child: Floats,
        context: _core.Context,
    ) -> Chain:
        """With no parents, a path."""
        profit, weight = (reordered(each, order) for each in self._numbers)
        kernel = (
            _core.Path(profit, weight, to_parent[1:], to_child[1:], context)
            if parent is None
            else _core.Forest(parent, profit, weight, to_parent, to_child, context)
        )
        return kernel if order is None else Renumbered(kernel, order)


def reordered(values: NDArray[T], order: Indices | None) -> NDArray[T]:
    """With the products, on the last axis, in that order."""
    return values if order is None else values.take(order, axis=-1)
