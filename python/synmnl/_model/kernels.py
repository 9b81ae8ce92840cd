"""A model's numbers in the forms that the kernels take, each made when first needed."""

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._common import Audit, Fixed, Floats, Guess, Indices, Mask, T
from synmnl._model.layout import Boosts, Form, Layout, Rooting


class Renumbered:
    """Wraps a path or tree kernel that has the products in another order than the model."""

    def __init__(self, kernel: "ForestKernel", order: Indices) -> None:
        self._kernel = kernel
        self._order = order

    def audit(self) -> Audit:
        return self._kernel.audit()

    def guess(self, no_purchase: float, context: _core.Context) -> Guess:
        return self._kernel.guess(no_purchase, context)

    def sales(self, offered: Mask, context: _core.Context) -> tuple[float, float]:
        return self._kernel.sales(offered.take(self._order), context)

    def solve(
        self, delta: float, fixed: Fixed | None, context: _core.Context
    ) -> tuple[Mask, float, float]:
        pins = None if fixed is None else fixed.take(self._order)
        chosen, revenue, weight = self._kernel.solve(delta, pins, context)
        return _core.scattered(chosen, self._order), revenue, weight


ForestKernel = _core.Path | _core.Forest | Renumbered


class Kernels:
    """The C++ objects that hold a model's numbers, each made when it is first needed.

    `own` evaluates assortments. It is a path or tree kernel if the graph was found to be one when
    the model was built, and else the kernel for any graph.
    """

    own: ForestKernel | _core.Network
    _network: _core.Network | None = None

    def __init__(
        self,
        layout: Layout,
        profit: Floats,
        weight: Floats,
        boosts: Boosts,
        context: _core.Context,
        new_weights: bool,
        no_purchase: float,
    ) -> None:
        """Make `own`. Without `new_weights`, it skips the check that no weight goes below 0."""
        self._layout = layout
        self._numbers = profit, weight
        self._boosts = boosts
        self.form = form = layout.form(boosts, context)
        self.kind: str | None = None  # of `own`, if it is a path or tree kernel
        if form is None:
            self.own = self.network(context, new_weights)
            self._forests: dict[str, ForestKernel | None] = {}
        else:
            self.kind = "path" if form.parent is None else "tree"
            # New profits mostly come with a start or from a search for prices, and need no guess.
            guess_for = no_purchase if new_weights else None
            self.own = _forest_kernel(form, profit, weight, context, guess_for)
            self._forests = {self.kind: self.own}

    def network(self, context: _core.Context, find_overdrafts: bool = False) -> _core.Network:
        if self._network is None:
            boost = self._layout.flatten(self._boosts)
            self._network = _core.Network(
                *self._layout.wiring(context), *self._numbers, boost, find_overdrafts, context
            )
        return self._network

    def forest(self, kind: str, context: _core.Context) -> ForestKernel | None:
        """Return the "path" or "tree" DP's kernel, or None if the graph is not of that kind."""
        if kind not in self._forests:
            rooting = self._layout.rooting(context)
            fits = rooting is not None and (kind == "tree" or rooting.is_path)
            self._forests[kind] = self._found(kind, rooting, context) if rooting and fits else None
        return self._forests[kind]

    def rooted_boosts(self, rooting: Rooting) -> tuple[Floats, Floats]:
        """Return each product's boost to its parent, and that from it, in the rooting's order."""
        boost = np.append(self._layout.flatten(self._boosts), 0.0)  # row -1 reads the 0
        return boost[rooting.to_parent], boost[rooting.to_child]

    def _found(self, kind: str, rooting: Rooting, context: _core.Context) -> ForestKernel:
        profit, weight = _in_order(self._numbers, rooting.order, context)
        up, down = self.rooted_boosts(rooting)
        form = Form(None, rooting.parent, (up, down))
        if kind == "path":
            form = Form(None, None, (up[1:], down[1:]))
        kernel = _forest_kernel(form, profit, weight, context)
        return kernel if rooting.order is None else Renumbered(kernel, rooting.order)


def _forest_kernel(
    form: Form,
    profit: Floats,
    weight: Floats,
    context: _core.Context,
    no_purchase: float | None = None,
) -> ForestKernel:
    """Make a kernel. With `no_purchase`, a long path prepares its guess as it is audited."""
    order, parent, (up, down) = form
    profit, weight = _in_order((profit, weight), order, context)
    kernel: ForestKernel
    if parent is None:
        kernel = _core.Path(profit, weight, up, down, no_purchase, context)
    else:
        up, down = _in_order((up, down), order, context)
        kernel = _core.Forest(parent, profit, weight, up, down, context)
    return kernel if order is None else Renumbered(kernel, order)


def _in_order(
    columns: tuple[Floats, ...], order: Indices | None, context: _core.Context
) -> tuple[Floats, ...]:
    if order is None:
        return columns
    return tuple(_core.gathered(each, order, context) for each in columns)


def reordered(values: NDArray[T], order: Indices | None) -> NDArray[T]:
    """Return an array with its last axis in the given order of products, if there is one."""
    return values if order is None else values.take(order, axis=-1)
