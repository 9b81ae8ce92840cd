"""A small path or tree, straight from plain arrays.

Making all the parts of a `Compiled` takes such a model longer than its DP does. A plain solve
needs only the kernel, so the others wait until they are used.
"""

from functools import cached_property
from typing import Any

from synmnl import _core
from synmnl._common import Audit, Ids, new_context, positive
from synmnl._model.attributes import NO_ATTRIBUTES
from synmnl._model.compiled import Compiled, Products
from synmnl._model.kernels import Chain, Kernels
from synmnl._model.layout import Boosts, Layout, PathLayout, TreeLayout

# The kernel, its audit, the arrays that it reads, and what else was given: nothing for a path, the
# parents for a tree, or the three columns.
Parts = tuple[_core.Path | _core.Forest, Audit, tuple[Any, ...], tuple[Any, ...]]


class Bare(Compiled):
    attributes = NO_ATTRIBUTES
    kernel: Chain

    def __init__(self, parts: Parts, no_purchase: float) -> None:
        self.kernel, audit, arrays, self._given = parts
        self._profit_size, self.weight_size, self._overdrawn, self.profit_peak = audit
        self._arrays, self.profit, self.weight = arrays, arrays[-4], arrays[-3]
        self.kind = "path" if len(arrays) == 4 else "tree"
        self.no_purchase = positive(no_purchase, "no_purchase")
        self.size = len(self.profit)

    @cached_property
    def boosts(self) -> Boosts:  # type: ignore[override]
        return self._given[2:] or self._arrays[-2:]

    @cached_property
    def ids(self) -> Ids:  # type: ignore[override]
        return Ids(range(self.size))

    @cached_property
    def products(self) -> Products:  # type: ignore[override]
        return Products(self.profit, self.weight, self.no_purchase, self.ids, self.attributes)

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        if not self._given:
            return PathLayout(self.size)
        if len(self._given) == 3:
            return Layout(self.size, *self._given[:2])
        layout = TreeLayout(self.size, *self._given)
        layout.parent, layout.order = self._arrays[0], None
        return layout

    @cached_property
    def kernels(self) -> Kernels:  # type: ignore[override]
        numbers = self.profit, self.weight, self.boosts
        return Kernels(self.layout, *numbers, new_context(), False, self.kernel)
