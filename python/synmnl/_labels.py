"""Putting mappings, pandas series and frames in the order of the products."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl._errors import InputError, warn
from synmnl._ids import Ids
from synmnl._types import Ints

REQUIRED: Any = object()
_PLAIN = (np.ndarray, list, tuple)
_BY_POSITION = "it is read by position. Pass a plain array if that is meant"


class Labels(NamedTuple):
    values: list[Hashable]
    name: Hashable = None

    @classmethod
    def of(cls, index: Any) -> "Labels | None":
        """None for a default index, which only counts the rows."""
        name = tuple(index.names)
        counts = name == (None,) and index.dtype.kind == "i"
        if counts and np.array_equal(index, np.arange(len(index))):
            return None
        return cls(index.tolist(), name)


def is_series(values: Any) -> bool:
    return hasattr(values, "iloc") and values.ndim == 1


def is_labelled(values: Any) -> bool:
    return type(values) not in _PLAIN and (isinstance(values, Mapping) or is_series(values))


class Aligner:
    """Orders the arguments of one call: by the ids where it can, or else like each other.

    With no `ids`, the entries are not products, and can only be ordered like each other.
    """

    def __init__(self, ids: Ids | None = None) -> None:
        self._known = ids
        self._own: Labels | None = None  # those of the series that gave the ids
        self._leader: tuple[str, Labels] | None = None
        # Row numbers in another order have two meanings beside anything that is numbered.
        self._numbered = ids is not None and ids.are_positions
        self._shuffled: str | None = None

    @classmethod
    def building(cls, ids: Ids, products: Any) -> "Aligner":
        """For the arguments that make the products, where the first decides their order."""
        aligner = cls(ids)
        aligner._numbered = False
        if products is not None and is_series(products):
            aligner._own = Labels.of(products.index)
            aligner._numbered = aligner._own is None
            aligner._leader = None if aligner._own is None else ("products", aligner._own)
        return aligner

    def entries(self, values: Any, name: str, missing: Any = REQUIRED) -> Any:
        """An entry a product. `missing`, one value or an array, fills in what a mapping lacks."""
        if not is_labelled(values):
            return values
        if not isinstance(values, Mapping):
            order = self.order(Labels.of(values.index), name)
            return values if order is None else values.iloc[order]
        if self._known is None:
            raise InputError(f"{name} has no entry a product, so it cannot be a mapping")
        size = len(self._known)
        entries = missing.tolist() if isinstance(missing, np.ndarray) else [missing] * size
        for key, value in values.items():
            entries[self._known.position(key, name)] = value
        if missing is REQUIRED and len(values) < size:
            lacking = next(i for i, each in enumerate(entries) if each is REQUIRED)
            raise InputError(f"{name} lacks {self._known.name(lacking)}")
        return entries

    def rows(self, frame: Any, name: str) -> Any:
        """A pandas frame with its rows in order; anything else as it is."""
        if not hasattr(frame, "iloc"):
            return frame
        order = self.order(Labels.of(frame.index), name)
        return frame if order is None else frame.iloc[order]

    def columns(self, frame: Any, name: str) -> Any:
        """A pandas, Polars or Arrow frame with its columns in order; anything else as it is."""
        if hasattr(frame, "iloc"):
            if frame.ndim != 2:
                return frame
            order = self.order(Labels.of(frame.columns), name)
            return frame if order is None else frame.iloc[:, order]
        headings = getattr(frame, "column_names", None) or getattr(frame, "columns", None)
        order = self.order(Labels(headings), name) if isinstance(headings, list) else None
        return frame if order is None else np.asarray(frame)[:, order]

    def order(self, labels: Labels | None, name: str) -> Ints | None:
        """Where each product's entry is, or None to take the entries as they come."""
        if labels is None:
            self._numbered = True
            self._doubt_row_numbers()
            return None
        if labels == self._own:
            return None
        ids = None if self._known is None or self._known.are_positions else self._known.values
        if ids is not None and (order := _order(*_alike(labels.values, ids))) is not None:
            return order
        if self._leader is not None:
            leader = self._leader[1].values
            if labels.values == leader:
                return None
            if (order := _order(labels.values, leader)) is not None:
                return order
        self._doubt(labels.values, ids, name)
        self._leader = self._leader or (name, labels)
        return None

    def _doubt(self, labels: list[Hashable], ids: Sequence[Any] | None, name: str) -> None:
        if ids is not None and (odd := _mismatch(*_alike(labels, ids))):
            problem = f"the labels of {name} are only partly the products' ids ({odd})"
            if len(labels) != len(ids):
                raise InputError(f"{problem}. A mapping may name just some of the products")
            warn(f"{problem}, so {_BY_POSITION}")
        elif self._leader is not None and (odd := _mismatch(labels, self._leader[1].values)):
            problem = f"the labels of {name} are only partly those of {self._leader[0]} ({odd})"
            warn(f"{problem}, so {_BY_POSITION}")
        elif labels != (rows := list(range(len(labels)))) and set(labels) == set(rows):
            self._shuffled = name
            self._doubt_row_numbers()

    def _doubt_row_numbers(self) -> None:
        if self._numbered and self._shuffled is not None:
            warn(
                f"the labels of {self._shuffled} are row numbers in another order, and "
                f"{_BY_POSITION}, or else sort it by its index"
            )
            self._shuffled = None


def by_product(values: Any, ids: Ids, name: str, missing: Any = REQUIRED) -> Any:
    """`Aligner.entries`, for an argument that comes alone."""
    return Aligner(ids).entries(values, name, missing) if is_labelled(values) else values


def _alike(labels: Sequence[Any], ids: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
    """Both as text, if one is text and the other integers: a file's ids are always text."""
    if {*map(type, labels[:1]), *map(type, ids[:1])} == {int, str}:
        texts = list(map(str, labels)), list(map(str, ids))
        if len(set(texts[1])) == len(ids):
            return texts
    return labels, ids


def _order(labels: Sequence[Any], wanted: Sequence[Any]) -> Ints | None:
    """None unless the two have the same entries, once each."""
    place = dict(zip(labels, range(len(labels)), strict=True))
    if not len(place) == len(labels) == len(wanted) or place.keys() != set(wanted):
        return None
    return np.fromiter(map(place.__getitem__, wanted), np.int64, len(wanted))


def _mismatch(labels: Sequence[Any], wanted: Sequence[Any]) -> str | None:
    """An example of how they differ, if they have anything in common."""
    have, want = set(labels), set(wanted)
    if have.isdisjoint(want):
        return None
    examples = (
        *(f"{each!r} is not one" for each in labels if each not in want),
        *(f"{each!r} is missing" for each in wanted if each not in have),
    )
    return examples[0] if examples else "some are repeated"
