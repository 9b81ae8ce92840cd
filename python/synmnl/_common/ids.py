"""Product ids: finding their positions, and naming them in messages."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Sized
from functools import cached_property
from typing import Any, Protocol, Self, cast

import numpy as np

from synmnl import _core
from synmnl._common.arguments import MAX_COUNT
from synmnl._common.budget import new_context
from synmnl._common.errors import InputError
from synmnl._common.types import Ints, Mask

_LONG = 1000


class IdColumn(Protocol):
    """A column of distinct ids, such as a Polars series."""

    def __len__(self) -> int: ...
    def to_list(self) -> list[Any]: ...


class Ids:
    """The distinct ids of the products, in order, with a lookup from id to position.

    Ids that came as a data frame's column become Python objects only when one is needed.
    """

    # The labels of the series that a model was built from. Only warnings rest on them.
    built_from: Any = None
    is_built_by_row = False  # those labels were the default ones
    noun, argument = "product", "products"  # for messages

    def __init__(self, source: range | tuple[Hashable, ...] | IdColumn) -> None:
        self.source = source

    @classmethod
    def checked(cls, products: Iterable[Hashable] | Self | None, count: int | None) -> Self:
        """Check a user's ids for `count` products, or any number. None numbers them from 0."""
        if products is None:
            return cls(range(count or 0))
        if isinstance(products, cls):
            ids = products
        elif isinstance(products, range):
            ids = cls(products)
        elif isinstance(products, str | bytes | set | frozenset):
            raise InputError(f"{cls.argument} must be a sequence with one id a {cls.noun}")
        elif isinstance(products, Sized) and len(products) > MAX_COUNT:
            ids = cls(range(len(products)))  # to be refused below, uncopied
        elif (distinct := _distinct(products)) is not None:
            ids = cls(distinct)
        else:
            ids = cls(tuple(listed(products, cls.argument)))
            ids._refuse_repeats()
        count = min(len(ids), MAX_COUNT) if count is None else count
        if len(ids) != count:
            raise InputError(f"{cls.argument} has {len(ids)} ids for {count} {cls.noun}s")
        return ids

    def __len__(self) -> int:
        return len(self.source)

    def __contains__(self, product: Hashable) -> bool:
        return product in self._index

    @property
    def are_positions(self) -> bool:
        """Whether the ids are just 0, 1, 2 and so on, as when the user gave none."""
        return isinstance(self.source, range) and self.source == range(len(self.source))

    @cached_property
    def are_shuffled_rows(self) -> bool:
        return isinstance(self.source, tuple) and are_shuffled_rows(self.source)

    @cached_property
    def values(self) -> Sequence[Any]:
        source = self.source
        return source if isinstance(source, range | tuple) else tuple(source.to_list())

    def name(self, position: int) -> str:
        """Return the words by which a message refers to the product at a position."""
        return f"{self.noun} {self.values[position]!r}"

    def take(self, positions: Ints) -> list[Any]:
        values = self.values
        if values == range(len(self)):
            return list(positions.tolist())
        return list(map(values.__getitem__, positions.tolist()))

    def positions(self, ids: Iterable[Hashable], argument: str) -> Ints:
        """Return the position of each id. An unknown id gets an error that names `argument`."""
        if type(ids) is tuple and not ids:  # the default of most rules
            return np.empty(0, np.int64)
        if isinstance(ids, str | bytes):
            raise InputError(f"{argument} takes a list of ids: write [{ids!r}]")
        if isinstance(ids, Mapping) and all(isinstance(x, bool | np.bool_) for x in ids.values()):
            return self.positions(list(ids), argument)[np.array(list(ids.values()), np.bool_)]
        return np.array([self.position(each, argument) for each in listed(ids, argument)], np.int64)

    def mask(self, ids: Iterable[Hashable], argument: str) -> Mask:
        marked = np.zeros(len(self), np.bool_)
        marked[self.positions(ids, argument)] = True
        return marked

    def position(self, product: Hashable, argument: str) -> int:
        if isinstance(product, bool | np.bool_):
            raise InputError(f"{argument} takes product ids, not a boolean mask")
        try:
            if isinstance(self.source, range):
                if isinstance(product, int | np.integer):
                    return self.source.index(int(product))
            else:
                return self._index[product]
        except (KeyError, TypeError, ValueError):
            pass
        is_text = not isinstance(self.source, range) and str(product) in self._index
        hint = f": the ids are text, such as {str(product)!r}" if is_text else ""
        raise InputError(f"{argument} names unknown {self.noun} {product!r}{hint}")

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return dict(zip(self.values, range(len(self)), strict=True))

    def _refuse_repeats(self) -> None:
        try:
            count = len(set(self.values))
        except TypeError as error:
            raise InputError(
                f"{self.argument} must hold ids such as text or integers: {error}"
            ) from None
        if count < len(self):
            index = self._index
            first = next(i for i, each in enumerate(self.values) if index[each] != i)
            again = index[self.values[first]]
            raise InputError(f"{self.name(first)} is repeated, at positions {first} and {again}")


def are_shuffled_rows(labels: Sequence[Any]) -> bool:
    """Return whether the labels are 0, 1, 2 and so on in another order."""
    if not all(isinstance(each, int) and 0 <= each < len(labels) for each in labels[:2]):
        return False
    rows = range(len(labels))
    return list(labels) != list(rows) and set(labels) == set(rows)


def listed(ids: Any, argument: str) -> list[Any]:
    """Return any container of ids as a list of plain Python values, which print cleanly."""
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(ids, method):
            ids = getattr(ids, method)()
            break
    if not isinstance(ids, Iterable):
        raise InputError(f"{argument} takes a list of ids, not {ids!r}")
    items = list(ids)
    if any(issubclass(kind, np.generic) for kind in set(map(type, items))):
        return [each.item() if isinstance(each, np.generic) else each for each in items]
    return items


def _distinct(ids: Any) -> tuple[Hashable, ...] | IdColumn | None:
    """Return a copy of a long list or column of ids if C++ finds no repeat in it, or else None.

    It can check a list of text or integers, or a Polars, Arrow or pandas column of text.
    """
    if not (isinstance(ids, Sized) and len(ids) >= _LONG):
        return None
    if type(ids) in (list, tuple):
        items = tuple(cast(Iterable[Hashable], ids))
        return items if _core.are_plain_ids(items, new_context()) else None
    if not (hasattr(ids, "__arrow_c_stream__") or hasattr(ids, "__arrow_c_array__")):
        return None
    # pandas would convert Python objects first, which is slow and needs pyarrow.
    if hasattr(ids, "iloc") and getattr(getattr(ids, "dtype", None), "storage", "") != "pyarrow":
        return None
    return _core.TextColumn.distinct(ids, len(ids), new_context())


def some(items: Sequence[object], most: int = 10) -> str:
    """Join the first few items for a message, as in "a, b and 7 more"."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more if items else "none"


def cell_text(cell: object) -> str:
    """Return a cell of an attribute as text: empty if it is missing, and 7.0 as "7"."""
    if cell is None or cell != cell:
        return ""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def is_blank(label: Any) -> bool:
    """Return whether a cell is None, NaN or empty text."""
    # pandas' NA is neither equal nor unequal to itself.
    return label is None or (label == label) is not True or label == ""
