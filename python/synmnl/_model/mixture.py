"""Segments of customers, such as the stores of a chain, who all see the same assortment."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from synmnl._common import (
    Aligner,
    Entries,
    Floats,
    Ids,
    InputError,
    Mask,
    Versioned,
    by_product,
    first_true,
    floats,
    frozen,
    is_labelled,
    new_context,
    numbers,
    positions,
)
from synmnl._model.attributes import NO_ATTRIBUTES, Attributes
from synmnl._model.compiled import Compiled
from synmnl._model.layout import Layout
from synmnl._model.model import GivenIds, Model, compiled, model_of, without_synergy
from synmnl._model.segments import CompiledMixture, Numbers

# Of segments times products and synergies. A solve takes 16 bytes for each.
MAX_ENTRIES = 500_000_000


class _Names(Ids):
    noun, argument = "segment", "names"


class Mixture(Versioned):
    """Segments that may differ in weights, boosts, no-purchase weight and profit. It is immutable.

    Parameters
    ----------
    models
        A mapping from names to models, or a sequence of them, all on the same products.
    customers
        Each segment's size, in the order of `names` or as a mapping by name. By default all are
        equal. Only their proportions matter.

    Raises
    ------
    InputError
        Naming the segment that is not valid.
    """

    def __init__(
        self, models: Mapping[Any, Model] | Iterable[Model], *, customers: Entries | None = None
    ) -> None:
        if not isinstance(models, Iterable) or isinstance(models, str | bytes):
            raise InputError(f"models must be a mapping or a sequence, not {type(models).__name__}")
        given = dict(models if isinstance(models, Mapping) else enumerate(models))
        for name, model in given.items():
            if not isinstance(model, Model):
                raise InputError(f"segment {name!r} must be a Model, not {type(model).__name__}")
        names = _names(given if isinstance(models, Mapping) else None, len(given))
        self._compiled = _stacked([compiled(each) for each in given.values()], names, customers)

    @classmethod
    def from_arrays(
        cls,
        profit: Entries,
        weight: ArrayLike,
        synergies: Sequence[ArrayLike] | None = None,
        *,
        no_purchase: Entries = 1,
        customers: Entries | None = None,
        names: Iterable[Hashable] | None = None,
        products: GivenIds = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> Self:
        """Make a mixture with no model for each segment.

        Parameters
        ----------
        profit
            An entry a product, or a row of them for each segment.
        weight
            A row a segment and a column a product. A pandas frame's labels give the default `names`
            and `products`.
        synergies
            (source, target, boost) by position. `boost` has an entry a synergy, or a row of them
            for each segment.
        no_purchase, customers
            An entry a segment, in the order of `names` or as a mapping by name. `no_purchase` may
            be one number for all.
        names, products, attributes
            The segments' names, by default 0, 1, 2 and so on, and the arguments of `Model`.
        """
        shape = getattr(weight, "shape", None) or numbers(weight, "weight").shape
        if len(shape) != 2:
            raise InputError(f"weight has shape {shape}, but needs (segments, products)")
        frame: Any = weight if hasattr(weight, "iloc") else None
        segments = _names(frame.index if names is None and frame is not None else names, shape[0])
        ids = Ids.checked(
            frame.columns if products is None and frame is not None else products, shape[1]
        )
        try:
            source, target, boost = ((), (), ()) if synergies is None else synergies
        except (TypeError, ValueError):
            raise InputError("synergies must be three columns: (source, target, boost)") from None
        source = positions(source, "source", None, True)
        layout = Layout(len(ids), source, positions(target, "target", len(source), True))
        _check_size(len(segments), layout)
        aligner = Aligner(ids)
        own = Numbers(
            _table(
                aligner.columns(aligner.entries(profit, "profit"), "profit"),
                "profit",
                segments,
                len(ids),
            ),
            _table(aligner.columns(weight, "weight"), "weight", segments, len(ids)),
            _table(boost, "boost", segments, len(source)),
            by_segment(no_purchase, segments, "no_purchase"),
            _customers(customers, segments),
        )
        layout.analyse((np.zeros(len(source)),), ids, new_context())
        others = NO_ATTRIBUTES if attributes is None else Attributes(attributes, len(ids), aligner)
        mixture = cls.__new__(cls)
        mixture._compiled = CompiledMixture(own, layout, ids, others, segments).checked()
        return mixture

    @property
    def names(self) -> Sequence[Any]:
        """The segments' names."""
        return self._compiled.names.values

    @property
    def products(self) -> Sequence[Any]:
        """The ids, in the order that every array follows."""
        return self._compiled.ids.values

    @property
    def customers(self) -> Floats:
        """Each segment's size."""
        return self._compiled.numbers.customers

    def mask(self, ids: Iterable[Hashable]) -> Mask:
        """The boolean mask that offers just these products."""
        return self._compiled.ids.mask(ids, "mask")

    def expected_profit(self, offered: Entries) -> float:
        """The expected profit per customer, over all segments, of a boolean mask."""
        return self._compiled.expected_profit(self._compiled.mask(offered), new_context())

    def __getitem__(self, name: Hashable) -> Model:
        return model_of(self._compiled.segment(self._compiled.names.position(name, "the mixture")))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.names)

    def __repr__(self) -> str:
        inside = self._compiled
        counts = f"{inside.size:,} products, {inside.layout.count():,} synergies"
        return f"Mixture({inside.count:,} segments, {counts})"

    def __getstate__(self) -> dict[str, object]:
        inside = self._compiled
        labels = {"names": self.names, "products": self.products}
        shape = {"ends": inside.layout.ends(), "attributes": dict(inside.attributes)}
        return self._stamped(**inside.numbers._asdict(), **labels, **shape)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = self._opened(state, "mixture")
        synergies = *state.pop("ends"), state.pop("boost")
        self._compiled = Mixture.from_arrays(**state, synergies=synergies)._compiled


def mixture_of(inside: CompiledMixture) -> Mixture:
    mixture = Mixture.__new__(Mixture)
    mixture._compiled = inside
    return mixture


def segments_of(mixture: Mixture) -> CompiledMixture:
    return mixture._compiled


def by_segment(given: Entries, names: Ids, name: str) -> Floats:
    """Return an argument as a number for each segment. A single number stands for all."""
    values = by_product(given, names, name)
    if not is_labelled(given) and np.ndim(numbers(values, name)) == 0:
        values = np.full(len(names), values)
    return floats(values, name, len(names), True)


def _names(given: Iterable[Hashable] | None, count: int) -> Ids:
    if not count:
        raise InputError("a mixture needs at least one segment")
    return _Names.checked(given, count)


def _customers(given: Entries | None, names: Ids) -> Floats:
    customers = by_segment(1.0 if given is None else given, names, "customers")
    if (at := first_true(~((customers >= 0) & (customers < np.inf)))) is not None:
        raise InputError(f"{names.name(at)} has {customers[at]:g} customers, and needs 0 or more")
    if not customers.any():
        raise InputError(f"every segment, from {names.name(0)} on, has 0 customers")
    return customers


def _check_size(count: int, layout: Layout) -> None:
    if (entries := count * (layout.size + layout.count())) > MAX_ENTRIES:
        raise InputError(
            f"segments times products and synergies are {entries:,}; the limit is {MAX_ENTRIES:,}"
        )


def _table(given: Any, name: str, names: Ids, width: int) -> Floats:
    if getattr(given, "ndim", 1) == 2:
        given = Aligner(names).rows(given, f"the rows of {name}")
    table = numbers(given, name, True)
    if table.shape not in ((width,), (len(names), width)):
        raise InputError(f"{name} has shape {table.shape}, but needs ({len(names)}, {width})")
    return frozen(table)


def _stacked(models: list[Compiled], names: Ids, customers: Entries | None) -> CompiledMixture:
    """Join models into a mixture on the union of their graphs, in the first one's order."""
    ids, size = models[0].ids, models[0].size
    places = [_places(each.ids, ids, names, at) for at, each in enumerate(models)]
    keys = [
        place[m.synergies[0]] * size + place[m.synergies[1]]
        for m, place in zip(models, places, strict=True)
    ]
    pairs = np.unique(keys[0])
    for own in keys[1:]:
        pairs = pairs if np.array_equal(own, keys[0]) else np.union1d(pairs, own)
    layout = Layout(size, *map(frozen, np.divmod(pairs, max(size, 1))))
    _check_size(len(names), layout)
    tables = [np.zeros((len(models), width)) for width in (size, size, len(pairs))]
    for at, (model, place) in enumerate(zip(models, places, strict=True)):
        tables[0][at, place], tables[1][at, place] = model.profit, model.weight
        tables[2][at, np.searchsorted(pairs, keys[at])] = model.synergies[2]
    profit = tables[0][0] if np.all(tables[0] == tables[0][0]) else tables[0]
    no_purchase = np.array([each.no_purchase for each in models])
    profit, weight, boost, no_purchase = map(frozen, (profit, *tables[1:], no_purchase))
    own = Numbers(profit, weight, boost, no_purchase, _customers(customers, names))
    shared = models[0].attributes.shared(
        [(m.attributes, p) for m, p in zip(models, places, strict=True)]
    )
    return CompiledMixture(own, layout, ids, shared, names)


def _places(own: Ids, ids: Ids, names: Ids, at: int) -> Any:
    """Return the position of each of a segment's products among the first segment's."""
    if own.values == ids.values:
        return np.arange(len(ids))
    for lacking, some, other in (0, own, ids), (at, ids, own):
        if missing := [each for each in some.values if each not in other]:
            product, having = missing[0], names.name(at - lacking)
            raise InputError(
                f"{names.name(lacking)} lacks product {product!r}, which {having} has. All need "
                "the same products: give it a weight of 0 where it cannot sell"
            )
    return ids.positions(own.values, "the mixture")


# The inside of a model or of a mixture. Both evaluate an assortment by the same methods.
Demand = Compiled | CompiledMixture


def demand(catalogue: Model | Mixture) -> Demand:
    return segments_of(catalogue) if isinstance(catalogue, Mixture) else compiled(catalogue)


def typical(catalogue: Model | Mixture) -> Model:
    """Return a model as it is, or for a mixture the model of its average customer."""
    return model_of(segments_of(catalogue).typical) if isinstance(catalogue, Mixture) else catalogue


def ignoring_synergy(catalogue: Model | Mixture) -> Model | Mixture:
    if not isinstance(catalogue, Mixture):
        return without_synergy(catalogue)
    own, none = segments_of(catalogue), np.empty(0, np.int64)
    numbers, layout = own.numbers._replace(boost=np.empty(0)), Layout(own.size, none, none)
    return mixture_of(CompiledMixture(numbers, layout, own.ids, own.attributes, own.names))


def is_same(one: Model | Mixture, other: Model | Mixture) -> bool:
    def numbers(each: Model | Mixture) -> tuple[Any, ...]:
        if isinstance(each, Mixture):
            return *segments_of(each).numbers, *segments_of(each).layout.ends()
        return each.no_purchase, each.profit, each.weight, *each.synergies

    is_alike = isinstance(one, Mixture) == isinstance(other, Mixture)
    is_alike = is_alike and tuple(one.products) == tuple(other.products)
    return is_alike and all(map(np.array_equal, numbers(one), numbers(other)))
