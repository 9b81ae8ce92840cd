"""The catalogue: products, synergies and what an assortment earns."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from synmnl import _core
from synmnl._arguments import boolean_mask, floats, positions, real
from synmnl._context import new_context
from synmnl._errors import InputError
from synmnl._ids import Ids
from synmnl._model import adapters, faults
from synmnl._model.attributes import NO_ATTRIBUTES, Attributes
from synmnl._model.kernels import Kernels
from synmnl._model.layout import LAYOUTS, Boosts, Layout, PathLayout, TreeLayout
from synmnl._pickling import opened, stamped
from synmnl._types import Floats, Ints, Mask

Products = Iterable[Hashable] | Ids | None


class Model:
    """Products, with the synergies among them. A model is immutable.

    A customer buys an offered product with probability weight / (`no_purchase` + all offered
    weight), where a product's weight is its own plus the boosts from the offered products.

    Parameters
    ----------
    profit
        What a sale of each product earns; any sign.
    weight
        Each product's preference weight on its own; 0 or more.
    synergies
        Three columns (source, target, boost): offering the product at position `source` adds
        `boost` to the weight of the one at `target`. Boosts may be negative, as long as together
        they cannot push a weight below 0.
    no_purchase
        The weight of buying nothing.
    products
        An id for each product. By default they are 0, 1, 2 and so on.
    attributes
        Other columns by name, for rules and reports.
    copy
        With False, contiguous float64 and int64 arrays are borrowed, and the caller must not change
        them.

    Raises
    ------
    InputError
        Naming the product, synergy or argument that is not valid.
    """

    def __init__(
        self,
        profit: ArrayLike,
        weight: ArrayLike,
        synergies: Sequence[ArrayLike] | None = None,
        *,
        no_purchase: float = 1.0,
        products: Products = None,
        attributes: Mapping[str, Any] | None = None,
        copy: bool = True,
    ) -> None:
        size = self._take(profit, weight, no_purchase, products, attributes, copy)
        try:
            source, target, boost = ((), (), ()) if synergies is None else synergies
        except (TypeError, ValueError):
            raise InputError("synergies must be three columns: (source, target, boost)") from None
        source = positions(source, "source", None, copy)
        layout = Layout(size, source, positions(target, "target", len(source), copy))
        self._wire(layout, (floats(boost, "boost", len(source), copy),))

    @classmethod
    def path(
        cls,
        profit: ArrayLike,
        weight: ArrayLike,
        to_previous: ArrayLike,
        to_next: ArrayLike,
        *,
        no_purchase: float = 1.0,
        products: Products = None,
        attributes: Mapping[str, Any] | None = None,
        copy: bool = True,
    ) -> Self:
        """Products in a row. Of link i, `to_previous[i]` lifts i and `to_next[i]` lifts i + 1."""
        model = cls.__new__(cls)
        size = model._take(profit, weight, no_purchase, products, attributes, copy)
        links = max(size - 1, 0)
        boosts = (
            floats(to_previous, "to_previous", links, copy),
            floats(to_next, "to_next", links, copy),
        )
        model._wire(PathLayout(size), boosts)
        return model

    @classmethod
    def tree(
        cls,
        profit: ArrayLike,
        weight: ArrayLike,
        parent: ArrayLike,
        to_parent: ArrayLike,
        to_child: ArrayLike,
        *,
        no_purchase: float = 1.0,
        products: Products = None,
        attributes: Mapping[str, Any] | None = None,
        copy: bool = True,
    ) -> Self:
        """A forest, in any order. `to_parent[i]` lifts `parent[i]` and `to_child[i]` lifts i.

        A root has parent -1, and its two boosts are not used.
        """
        model = cls.__new__(cls)
        size = model._take(profit, weight, no_purchase, products, attributes, copy)
        boosts = (
            floats(to_parent, "to_parent", size, copy),
            floats(to_child, "to_child", size, copy),
        )
        model._wire(TreeLayout(size, positions(parent, "parent", size, copy)), boosts)
        return model

    @classmethod
    def from_frames(
        cls,
        products: Any,
        synergies: Any = None,
        *,
        no_purchase: float | None = None,
        columns: Mapping[str, str] | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Read two pandas, Polars or Arrow tables, with the columns and options of `read`."""
        from synmnl._frames import catalogue

        return catalogue(
            products,
            synergies,
            no_purchase=no_purchase,
            columns=columns,
            decimal=decimal,
            build=cls,
        )

    @classmethod
    def from_matrix(
        cls,
        profit: ArrayLike,
        weight: ArrayLike,
        boost: Any,
        *,
        no_purchase: float = 1.0,
        products: Products = None,
    ) -> Self:
        """Take the synergies from a dense or `scipy.sparse` matrix, as `boost[source, target]`."""
        synergies = adapters.matrix_synergies(boost, len(floats(profit, "profit", None, False)))
        return cls(profit, weight, synergies, no_purchase=no_purchase, products=products)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        profit: str = "profit",
        weight: str = "weight",
        boost: str = "boost",
        no_purchase: float = 1.0,
    ) -> Self:
        """Take the named attributes of nodes and edges. An undirected edge lifts both its ends."""
        profits, weights = (adapters.node_values(graph, name) for name in (profit, weight))
        synergies = adapters.edge_synergies(graph, boost)
        return cls(profits, weights, synergies, no_purchase=no_purchase, products=list(graph))

    @property
    def profit(self) -> Floats:
        return self._profit

    @property
    def weight(self) -> Floats:
        return self._weight

    @property
    def synergies(self) -> tuple[Ints, Ints, Floats]:
        """(source, target, boost). A path or a tree lists the boosts to earlier products, or to
        parents, and then those the other way."""
        return (*self._layout.ends(), self._layout.flatten(self._boosts))

    @property
    def no_purchase(self) -> float:
        return self._no_purchase

    @property
    def products(self) -> Sequence[Any]:
        """The ids, in the order that every array follows."""
        return self._ids.values

    @property
    def attributes(self) -> Mapping[str, NDArray[Any]]:
        """The other columns, by name."""
        return self._attributes

    def mask(self, ids: Iterable[Hashable]) -> Mask:
        """The boolean mask that offers just these products."""
        offered = np.zeros(len(self), np.bool_)
        offered[self._ids.positions(ids, "mask")] = True
        return offered

    def expected_profit(self, offered: ArrayLike) -> float:
        """The expected profit per customer of the assortment that a boolean mask offers."""
        mask = boolean_mask(offered, len(self))
        revenue, weight = self._sales(mask, new_context())
        if self._cancellation(weight):
            return float(self._profit @ self.purchase_probabilities(mask))
        return revenue / (self._no_purchase + max(weight, 0.0))

    def purchase_probabilities(self, offered: ArrayLike) -> Floats:
        """The chance that a customer buys each product; what is left of 1 is no purchase."""
        weights = self._weights(boolean_mask(offered, len(self)))
        return weights / (self._no_purchase + float(weights.sum()))

    def replace(
        self,
        *,
        profit: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        boost: ArrayLike | None = None,
        no_purchase: float | None = None,
    ) -> Self:
        """A model with new numbers that shares this one's analysis of the graph.

        `boost` follows the order of `synergies`.
        """
        model = type(self).__new__(type(self))
        model.__dict__.update(self.__dict__)
        if profit is not None:
            model._profit = floats(profit, "profit", len(self), True)
        if weight is not None:
            model._weight = floats(weight, "weight", len(self), True)
        if boost is not None:
            model._boosts = self._layout.split(floats(boost, "boost", self._layout.count(), True))
        if no_purchase is not None:
            model._no_purchase = _no_purchase(no_purchase)
        model._audit(new_context(), weight is not None or boost is not None)
        return model

    def to_frames(self, *, backend: str = "polars") -> tuple[Any, Any]:
        """The two tables that `from_frames` reads, as "polars", "pandas" or "pyarrow"."""
        from synmnl._frames import catalogue_columns, make_frame

        products, synergies = catalogue_columns(
            self._ids,
            self._profit,
            self._weight,
            self.synergies,
            self._no_purchase,
            self._attributes,
        )
        return make_frame(products, backend), make_frame(synergies, backend)

    def __len__(self) -> int:
        return len(self._profit)

    def __repr__(self) -> str:
        counts = f"{len(self):,} products, {self._layout.count():,} synergies"
        return f"Model({counts}, no_purchase={self._no_purchase:g})"

    def __getstate__(self) -> dict[str, Any]:
        return stamped(
            kind=self._layout.kind,
            shape=self._layout.arrays,
            boosts=self._boosts,
            profit=self._profit,
            weight=self._weight,
            no_purchase=self._no_purchase,
            products=self._ids.values,
            attributes=dict(self._attributes),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = opened(state, "model")
        kind, shape, boosts = state.pop("kind"), state.pop("shape"), state.pop("boosts")
        size = self._take(**state, copy=False)
        layout = LAYOUTS[kind](size, *(positions(each, "shape", None, False) for each in shape))
        self._wire(layout, tuple(floats(each, "boost", None, False) for each in boosts))

    def _take(
        self,
        profit: ArrayLike,
        weight: ArrayLike,
        no_purchase: float,
        products: Products,
        attributes: Mapping[str, Any] | None,
        copy: bool,
    ) -> int:
        self._profit = floats(profit, "profit", None, copy)
        size = len(self._profit)
        self._weight = floats(weight, "weight", size, copy)
        self._no_purchase = _no_purchase(no_purchase)
        self._ids = Ids.checked(products, size)
        self._attributes = NO_ATTRIBUTES if attributes is None else Attributes(attributes, size)
        return size

    def _wire(self, layout: Layout, boosts: Boosts) -> None:
        context = new_context()
        layout.analyse(self._ids, context)
        self._layout = layout
        self._boosts = boosts
        self._audit(context)

    def _audit(self, context: _core.Context, new_weights: bool = True) -> None:
        self._kernels = Kernels(
            self._layout, self._profit, self._weight, self._boosts, context, new_weights
        )
        profit_size, weight_size, overdrawn = self._kernels.own.audit()
        if overdrawn or not faults.in_range(profit_size, weight_size, self._no_purchase):
            self._layout.check_unused(self._boosts, self._ids)
            raise faults.diagnose(
                self._ids, self._profit, self._weight, self.synergies, self._no_purchase
            )

    def _sales(self, offered: Mask, context: _core.Context) -> tuple[float, float]:
        """The offered products' sums of profit times weight, and of weight."""
        return self._kernels.own.sales(offered, context)

    def _cancellation(self, weight: float) -> float:
        """The sum of the negative boosts, if it dwarfs an assortment's denominator; else 0.

        Weights that large cancel, and take the digits of the small ones with them.
        """
        limit = faults.DWARFS * (self._no_purchase + max(weight, 0.0))
        if self._kernels.own.audit()[1] <= limit:
            return 0.0
        losses = -float(np.minimum(self._layout.flatten(self._boosts), 0).sum())
        return losses if losses > limit else 0.0

    def _weights(self, offered: Mask) -> Floats:
        source, target, boost = self.synergies
        lift = np.bincount(target, boost * offered[source], len(self))
        return np.where(offered, np.maximum(self._weight + lift, 0), 0.0)

    def _without_synergy(self) -> "Model":
        none = np.zeros(max(len(self) - 1, 0))
        model = Model.path(
            self._profit,
            self._weight,
            none,
            none,
            no_purchase=self._no_purchase,
            products=self._ids,
            copy=False,
        )
        model._attributes = self._attributes
        return model


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model must be a synmnl.Model, not {type(model).__name__}")
    return model


def _no_purchase(value: float) -> float:
    number = real(value, "no_purchase")
    if not 0 < number < math.inf:
        raise InputError(f"no_purchase must be positive and finite, not {value!r}")
    return number
