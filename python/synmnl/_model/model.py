"""The catalogue: products, synergies and what an assortment earns."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from synmnl._common import (
    Aligner,
    Entries,
    Floats,
    Ids,
    InputError,
    Ints,
    Mask,
    Versioned,
    floats,
    is_labelled,
    new_context,
    positions,
    positive,
)
from synmnl._model import adapters
from synmnl._model.attributes import NO_ATTRIBUTES, Attributes
from synmnl._model.compiled import Compiled, Products
from synmnl._model.layout import LAYOUTS, Boosts, Layout, PathLayout, TreeLayout
from synmnl._model.synergies import (
    doubt_triples,
    is_by_pair,
    may_be_triples,
    new_boosts,
    synergy_columns,
)

GivenIds = Iterable[Hashable] | Ids | None


class Model(Versioned):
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
        A mapping {(source, target): boost} by id, or three columns (source, target, boost) by
        position. Offering `source` adds `boost` to the weight of `target`. Boosts may be negative,
        as long as together they cannot push a weight below 0.
    no_purchase
        The weight of buying nothing.
    products
        An id for each product. By default the keys of a mapping, or else 0, 1, 2 and so on.
        Mappings and pandas series are matched to them.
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
        profit: Entries,
        weight: Entries,
        synergies: Sequence[ArrayLike] | Mapping[Any, float] | None = None,
        *,
        no_purchase: float = 1.0,
        products: GivenIds = None,
        attributes: Mapping[str, Any] | None = None,
        copy: bool = True,
    ) -> None:
        own, _ = _products(profit, weight, no_purchase, products, attributes, copy)
        doubtful = may_be_triples(synergies)
        try:
            source, target, boost = synergy_columns(synergies, own.ids, copy)
            self._compiled = _wired(own, Layout(len(own.profit), source, target), (boost,))
        except InputError as error:
            if doubtful:
                doubt_triples(synergies, own.ids, own.weight, error)
            raise
        if doubtful:
            doubt_triples(synergies, own.ids, own.weight, None)

    @classmethod
    def path(
        cls,
        profit: Entries,
        weight: Entries,
        to_previous: ArrayLike,
        to_next: ArrayLike,
        *,
        no_purchase: float = 1.0,
        products: GivenIds = None,
        attributes: Mapping[str, Any] | None = None,
        copy: bool = True,
    ) -> Self:
        """Products in a row. Of link i, `to_previous[i]` lifts i and `to_next[i]` lifts i + 1."""
        model = cls.__new__(cls)
        own, _ = _products(profit, weight, no_purchase, products, attributes, copy)
        size = len(own.profit)
        links = size - 1 if size else 0
        if not type(to_previous) is type(to_next) is np.ndarray:
            aligner = Aligner()
            to_previous = aligner.entries(to_previous, "to_previous")
            to_next = aligner.entries(to_next, "to_next")
        boosts = (
            floats(to_previous, "to_previous", links, copy),
            floats(to_next, "to_next", links, copy),
        )
        model._compiled = _wired(own, PathLayout(size), boosts)
        return model

    @classmethod
    def tree(
        cls,
        profit: Entries,
        weight: Entries,
        parent: Entries,
        to_parent: Entries,
        to_child: Entries,
        *,
        no_purchase: float = 1.0,
        products: GivenIds = None,
        attributes: Mapping[str, Any] | None = None,
        copy: bool = True,
    ) -> Self:
        """A forest, in any order. `to_parent[i]` lifts `parent[i]` and `to_child[i]` lifts i.

        A root has parent -1, and its two boosts are not used.
        """
        model = cls.__new__(cls)
        own, aligner = _products(profit, weight, no_purchase, products, attributes, copy)
        size = len(own.profit)
        if not type(parent) is type(to_parent) is type(to_child) is np.ndarray:
            aligner = aligner or Aligner.building(own.ids, None)
            parent = aligner.entries(parent, "parent", -1)
            to_parent = aligner.entries(to_parent, "to_parent", 0)
            to_child = aligner.entries(to_child, "to_child", 0)
        parent = positions(parent, "parent", size, copy)
        boosts = (
            floats(to_parent, "to_parent", size, copy),
            floats(to_child, "to_child", size, copy),
        )
        model._compiled = _wired(own, TreeLayout(size, parent), boosts)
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
        market_share: float | None = None,
    ) -> Self:
        """Read two pandas, Polars or Arrow tables, with the columns and options of `read`."""
        from synmnl_retail.io.catalogue import catalogue

        return catalogue(
            products,
            synergies,
            no_purchase=no_purchase,
            columns=columns,
            decimal=decimal,
            market_share=market_share,
            build=adapters.owning(cls),
        )

    @classmethod
    def from_matrix(
        cls,
        profit: Entries,
        weight: Entries,
        boost: Any,
        *,
        no_purchase: float = 1.0,
        products: GivenIds = None,
    ) -> Self:
        """Take the synergies from a matrix or a frame, as `boost[source, target]`."""
        own, aligner = _products(profit, weight, no_purchase, products, None, False)
        aligner = aligner or Aligner.building(own.ids, None)
        synergies = adapters.matrix_synergies(boost, len(own.profit), aligner)
        return cls(own.profit, own.weight, synergies, no_purchase=no_purchase, products=own.ids)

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
        return self._compiled.profit

    @property
    def weight(self) -> Floats:
        return self._compiled.weight

    @property
    def synergies(self) -> tuple[Ints, Ints, Floats]:
        """(source, target, boost). A path or a tree lists the boosts to earlier products, or to
        parents, and then those the other way."""
        return self._compiled.synergies

    @property
    def no_purchase(self) -> float:
        return self._compiled.no_purchase

    @property
    def products(self) -> Sequence[Any]:
        """The ids, in the order that every array follows."""
        return self._compiled.ids.values

    @property
    def attributes(self) -> Mapping[str, NDArray[Any]]:
        """The other columns, by name."""
        return self._compiled.attributes

    def mask(self, ids: Iterable[Hashable]) -> Mask:
        """The boolean mask that offers just these products."""
        return self._compiled.ids.mask(ids, "mask")

    def expected_profit(self, offered: Entries) -> float:
        """The expected profit per customer of the assortment that a boolean mask offers."""
        return self._compiled.expected_profit(self._compiled.mask(offered), new_context())

    def purchase_probabilities(self, offered: Entries) -> Floats:
        """The chance that a customer buys each product; what is left of 1 is no purchase."""
        return self._compiled.probabilities(self._compiled.mask(offered))

    def replace(
        self,
        *,
        profit: Entries | None = None,
        weight: Entries | None = None,
        boost: Entries | None = None,
        no_purchase: float | None = None,
    ) -> Self:
        """A model with new numbers that shares this one's analysis of the graph.

        `boost` follows the order of `synergies`, or maps (source, target) ids. A mapping may name
        only what changes.
        """
        old = self._compiled
        aligner = Aligner(old.ids)
        profit = aligner.entries(profit, "profit", old.profit)
        weight = aligner.entries(weight, "weight", old.weight)
        own = Products(
            old.profit if profit is None else floats(profit, "profit", old.size, True),
            old.weight if weight is None else floats(weight, "weight", old.size, True),
            old.no_purchase if no_purchase is None else positive(no_purchase, "no_purchase"),
            old.ids,
            old.attributes,
        )
        boosts = old.boosts
        if boost is not None:
            boost = new_boosts(boost, old.synergies, old.ids) if is_by_pair(boost) else boost
            boosts = old.layout.split(floats(boost, "boost", old.layout.count(), True))
        new_weights = weight is not None or boost is not None
        model = type(self).__new__(type(self))
        model.__dict__.update(self.__dict__)
        model._compiled = Compiled(own, old.layout, boosts, new_context(), new_weights).checked()
        return model

    def to_frames(self, *, backend: str = "polars") -> tuple[Any, Any]:
        """The two tables that `from_frames` reads, as "polars", "pandas" or "pyarrow"."""
        from synmnl_retail.io.catalogue import catalogue_columns
        from synmnl_retail.io.table import make_frame

        profit, weight, no_purchase, ids, attributes = self._compiled.products
        products, synergies = catalogue_columns(
            ids, profit, weight, self.synergies, no_purchase, attributes
        )
        return make_frame(products, backend), make_frame(synergies, backend)

    def __len__(self) -> int:
        return self._compiled.size

    def __repr__(self) -> str:
        counts = f"{len(self):,} products, {self._compiled.layout.count():,} synergies"
        return f"Model({counts}, no_purchase={self._compiled.no_purchase:g})"

    def __getstate__(self) -> dict[str, object]:
        return self._stamped(
            kind=self._compiled.layout.kind,
            shape=self._compiled.layout.arrays,
            boosts=self._compiled.boosts,
            profit=self._compiled.profit,
            weight=self._compiled.weight,
            no_purchase=self._compiled.no_purchase,
            products=self._compiled.ids.values,
            attributes=dict(self._compiled.attributes),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = self._opened(state, "model")
        kind, shape, boosts = state.pop("kind"), state.pop("shape"), state.pop("boosts")
        own, _ = _products(**state, copy=False)
        size = len(own.profit)
        layout = LAYOUTS[kind](size, *(positions(each, "shape", None, False) for each in shape))
        self._compiled = _wired(
            own, layout, tuple(floats(each, "boost", None, False) for each in boosts)
        )


def compiled(model: Model) -> Compiled:
    """Return the inside of a model. Anything else is refused with an error for the user."""
    if not isinstance(model, Model):
        hint = "; mixture[name] is one segment's" if type(model).__name__ == "Mixture" else ""
        raise InputError(f"model must be a synmnl.Model, not {type(model).__name__}{hint}")
    return model._compiled


def checked_model(model: Model) -> Model:
    """Return the argument if it is a `Model`, and refuse it if not."""
    compiled(model)
    return model


def model_of(inside: Compiled) -> Model:
    model = Model.__new__(Model)
    model._compiled = inside
    return model


def without_synergy(model: Model) -> Model:
    none = np.zeros(max(len(model) - 1, 0))
    return model_of(_wired(model._compiled.products, PathLayout(len(model)), (none, none)))


def _products(
    profit: Entries,
    weight: Entries,
    no_purchase: float,
    products: GivenIds,
    attributes: Mapping[str, Any] | None,
    copy: bool,
) -> tuple[Products, Aligner | None]:
    """Check a constructor's arguments other than synergies, and return them as `Products`.

    The second result is the aligner for the call's other arguments, or None if none has labels.
    """
    aligner = None
    if type(profit) is type(weight) is np.ndarray and products is attributes is None:
        profit = floats(profit, "profit", None, copy)
        ids = Ids(range(len(profit)))
    elif is_labelled(profit) or is_labelled(weight):
        if products is None:
            products = next((each for each in (profit, weight) if isinstance(each, Mapping)), None)
        count = len(floats(profit, "profit", None, False)) if products is None else None
        ids = Ids.checked(products, count)
        aligner = Aligner.building(ids, products)
        profit = floats(aligner.entries(profit, "profit"), "profit", len(ids), copy)
        weight = aligner.entries(weight, "weight")
    else:
        profit = floats(profit, "profit", None, copy)
        ids = Ids.checked(products, len(profit))
        aligner = Aligner.building(ids, products)
    size = len(profit)
    others = NO_ATTRIBUTES
    if attributes is not None and aligner is not None:
        others = Attributes(attributes, size, aligner)
    weight = floats(weight, "weight", size, copy)
    return Products(profit, weight, positive(no_purchase, "no_purchase"), ids, others), aligner


def _wired(products: Products, layout: Layout, boosts: Boosts) -> Compiled:
    context = new_context()
    layout.analyse(boosts, products.ids, context)
    return Compiled(products, layout, boosts, context).checked()
