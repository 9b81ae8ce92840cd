"""Putting mappings, pandas series and frames in the order of the products."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from synmnl._common.errors import InputError, warn
from synmnl._common.ids import Ids, are_shuffled_rows
from synmnl._common.types import Ints

REQUIRED: Any = object()
_UNLABELLED = (np.ndarray, list, tuple)
_BY_POSITION = "it is read by position. Pass a plain array if that is meant"


class Labels:
    """The row or column labels of an argument: a pandas index, or a list."""

    def __init__(self, index: Any, name: Hashable = None) -> None:
        self._source = index
        self.name = getattr(index, "name", name)

    @classmethod
    def of(cls, index: Any) -> Self | None:
        """Return the labels of a pandas index, or None if it is the default 0, 1, 2 and so on."""
        counts = tuple(index.names) == (None,) and index.dtype.kind == "i"
        return None if counts and np.array_equal(index, np.arange(len(index))) else cls(index)

    @cached_property
    def values(self) -> list[Hashable]:
        return self._source if isinstance(self._source, list) else list(self._source.tolist())

    def is_like(self, other: "Labels") -> bool:
        if isinstance(self._source, list) or isinstance(other._source, list):
            return self.values == other.values
        return bool(self._source.equals(other._source))

    def are_shuffled_rows(self) -> bool:
        """Return whether the labels are 0, 1, 2 and so on in another order, as after a sort."""
        return are_shuffled_rows(self._source)

    def as_numbers(self) -> "Labels":
        """Return the labels as integers if all are digits, since Polars headings are text."""
        are_digits = all(isinstance(each, str) and each.isdecimal() for each in self.values)
        return Labels([int(str(each)) for each in self.values]) if are_digits else self


def is_series(values: Any) -> bool:
    return hasattr(values, "iloc") and bool(values.ndim == 1)


def is_labelled(values: Any) -> bool:
    return type(values) not in _UNLABELLED and (isinstance(values, Mapping) or is_series(values))


class Aligner:
    """Puts the labelled arguments of one call, such as pandas series, in the products' order.

    Labels are matched to the products' ids, or failing that to the labels of an earlier argument.
    Without `ids`, the arguments are only matched to each other.
    """

    _own: Labels | None = None  # those of the series that gave the ids
    _leader: tuple[str, Labels] | None = None
    _shuffled: str | None = None

    def __init__(self, ids: Ids | None = None, is_building: bool = False) -> None:
        self._known, self._is_building = ids, is_building
        # Row numbers in another order have two meanings beside anything that is numbered.
        self._numbered = not is_building and ids is not None and ids.are_positions

    @classmethod
    def building(cls, ids: Ids, products: Any) -> "Aligner":
        """Return an aligner for a model's constructor, where the first argument sets the order."""
        aligner = cls(ids, True)
        if products is not None and is_series(products):
            aligner._own = ids.built_from = Labels.of(products.index)
            aligner._numbered = ids.is_built_by_row = aligner._own is None
            aligner._leader = None if aligner._own is None else ("products", aligner._own)
        return aligner

    def entries(self, values: Any, name: str, missing: Any = REQUIRED) -> Any:
        """Return a mapping's or series' values in the products' order, and any other as it is.

        `missing`, one value or an array, stands for the products that a mapping does not name.
        """
        if type(values) is np.ndarray or not is_labelled(values):
            return values
        if not isinstance(values, Mapping):
            return self.rows(values, name)
        if self._known is None:
            raise InputError(f"{name} has no entry a product, so it cannot be a mapping")
        size = len(self._known)
        entries = missing.tolist() if isinstance(missing, np.ndarray) else [missing] * size
        is_text = size > 0 and isinstance(self._known.values[0], str)
        for key, value in values.items():
            if is_text and isinstance(key, int | np.integer) and key not in self._known:
                key = str(key)
            entries[self._known.position(key, name)] = value
        if missing is REQUIRED and len(values) < size:
            lacking = next(i for i, each in enumerate(entries) if each is REQUIRED)
            raise InputError(f"{name} lacks {self._known.name(lacking)}")
        return entries

    def rows(self, frame: Any, name: str) -> Any:
        """Return a pandas frame or series with its rows in order, and anything else as it is."""
        order = self.order(Labels.of(frame.index), name) if hasattr(frame, "iloc") else None
        return frame if order is None else frame.iloc[order]

    def columns(self, frame: Any, name: str) -> Any:
        """Return a pandas, Polars or Arrow frame with its columns in order, or any other as is."""
        if hasattr(frame, "iloc"):
            order = self.order(Labels.of(frame.columns), name) if frame.ndim == 2 else None
            return frame if order is None else frame.iloc[:, order]
        headings = getattr(frame, "column_names", None) or getattr(frame, "columns", None)
        order = self.order(Labels(headings), name) if isinstance(headings, list) else None
        return frame if order is None else np.asarray(frame)[:, order]

    def doubt_transposed(self, frame: Any, name: str) -> None:
        """Warn if a pandas frame has the ids on its rows, where they belong on its columns."""
        if not hasattr(frame, "iloc") or self._known is None or self._known.are_positions:
            return
        ids, axes = self._known.values, map(Labels.of, frame.axes)
        found = [each is not None and _order(each.values, ids) is not None for each in axes]
        if found == [True, False]:
            warn(f"{name} has the ids on its rows, but needs a column a product: transpose it")

    def order(self, labels: Labels | None, name: str) -> Ints | None:
        """Return where each product is among the labels, or None to read the values by position."""
        if labels is None:
            self._numbered = True
            self._doubt_row_numbers()
            self._doubt_default_labels(name)
            return None
        if self._own is not None and labels.name == self._own.name and labels.is_like(self._own):
            return None
        ids = None if self._known is None or self._known.are_positions else self._known.values
        if ids is not None and (order := _order(*_alike(labels.values, ids))) is not None:
            moves = np.any(order != np.arange(len(order)))
            if moves and labels.name is None and labels.are_shuffled_rows():
                warn(
                    f"the labels of {name} are taken for the products' ids, but could be row "
                    "numbers. Name the index if they are ids, and pass a plain array if not"
                )
            return order
        if self._leader is not None:
            if labels.is_like(self._leader[1]):
                return None
            if (order := _order(labels.values, self._leader[1].values)) is not None:
                return order
        if not self._is_as_built(labels, name):
            self._doubt(labels, ids, name)
        self._leader = self._leader or (name, labels)
        return None

    def _is_as_built(self, labels: Labels, name: str) -> bool:
        """Return whether the model was built from series with these labels; warn if reordered."""
        if self._known is None or self._is_building:
            if self._known is not None and self._known.built_from is None:
                self._known.built_from = labels
            return False
        if (first := self._known.built_from) is None or labels.is_like(first):
            return first is not None
        if _order(labels.values, first.values) is None:
            return False
        warn(
            f"the labels of {name} are in another order than when the model was built, and "
            f"{_BY_POSITION}, or else build the model with products= to match them"
        )
        return True

    def _doubt(self, labels: Labels, ids: Sequence[Any] | None, name: str) -> None:
        if ids is not None and (odd := _mismatch(*_alike(labels.values, ids))):
            problem = f"the labels of {name} are only partly the products' ids ({odd})"
            if len(labels.values) != len(ids):
                raise InputError(f"{problem}. A mapping may name just some of the products")
            warn(f"{problem}, so {_BY_POSITION}")
        elif self._leader is not None and (odd := _mismatch(labels.values, self._leader[1].values)):
            problem = f"the labels of {name} are only partly those of {self._leader[0]} ({odd})"
            warn(f"{problem}, so {_BY_POSITION}")
        elif labels.as_numbers().are_shuffled_rows():
            self._shuffled = name
            self._doubt_row_numbers()

    def _doubt_default_labels(self, name: str) -> None:
        if self._known is None:
            return
        self._known.is_built_by_row |= self._is_building
        if not self._known.is_built_by_row and self._known.are_shuffled_rows:
            warn(
                f"the labels of {name} are 0, 1, 2 and so on, which are also the ids in another "
                f"order, and {_BY_POSITION}, or else name its index"
            )

    def _doubt_row_numbers(self) -> None:
        if self._numbered and self._shuffled is not None:
            warn(
                f"the labels of {self._shuffled} are row numbers in another order, and "
                f"{_BY_POSITION}, or else sort it by its index"
            )
            self._shuffled = None


def by_product(values: Any, ids: Ids, name: str, missing: Any = REQUIRED) -> Any:
    """Return a single argument's values in the products' order, as `Aligner.entries` does."""
    return Aligner(ids).entries(values, name, missing) if is_labelled(values) else values


def _alike(labels: Sequence[Any], ids: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
    """Return labels and ids in a form that can be compared, as when only one side is text."""
    if not (labels and ids):
        return labels, ids
    if isinstance(labels[0], tuple) and not isinstance(ids[0], tuple):
        # Grouping and pivoting leave levels that do not vary.
        levels = [each for each in zip(*labels, strict=False) if len(set(each)) > 1]
        labels = levels[0] if len(levels) == 1 else labels
    if isinstance(labels[0], str) == isinstance(ids[0], str):
        return labels, ids
    texts = list(map(_spelling, labels)), list(map(_spelling, ids))
    return texts if len(set(texts[1])) == len(ids) else (labels, ids)


def _spelling(label: Any) -> str:
    """Return a label as text, in such a way that 7, 7.0 and "007" come out the same."""
    text = str(int(label) if isinstance(label, float) and label.is_integer() else label)
    return text.lstrip("0") or "0" if text.isdigit() else text


def _order(labels: Sequence[Any], wanted: Sequence[Any]) -> Ints | None:
    """Return where each wanted label is in `labels`, or None unless both are the same set."""
    if tuple(labels) == wanted:
        return np.arange(len(wanted))
    place = dict(zip(labels, range(len(labels)), strict=True))
    if not len(place) == len(labels) == len(wanted) or place.keys() != set(wanted):
        return None
    return np.fromiter(map(place.__getitem__, wanted), np.int64, len(wanted))


def _mismatch(labels: Sequence[Any], wanted: Sequence[Any]) -> str | None:
    """Return words that name one difference between two sets of labels, or None if disjoint."""
    have, want = set(labels), set(wanted)
    if have.isdisjoint(want):
        return None
    examples = (
        *(f"{each!r} is not one" for each in labels if each not in want),
        *(f"{each!r} is missing" for each in wanted if each not in have),
    )
    return examples[0] if examples else "some are repeated"
