"""The other columns of a catalogue, such as names, categories and stock."""

import copy
import math
import os
from collections.abc import Iterator, Mapping, Sized
from numbers import Real
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from synmnl._common import Aligner, InputError, Ints, frozen, listed

_WAITING: "WeakValueDictionary[int, Attributes]" = WeakValueDictionary()


class Attributes(Mapping[str, NDArray[Any]]):
    """A model's other columns, by name. A Polars column becomes an array when first read."""

    def __init__(self, columns: Mapping[str, Any], size: int, aligner: Aligner) -> None:
        if not isinstance(columns, Mapping):
            raise InputError("attributes must map each name to a column")
        self._columns: dict[str, Any] = {}
        self.faults: dict[str, InputError] = {}  # why a rule may not use a column
        for name, column in columns.items():
            if isinstance(column, Mapping):
                blank = math.nan if all(isinstance(x, Real) for x in column.values()) else None
                column = aligner.entries(column, f"attribute {name!r}", blank)
            column = aligner.entries(column, f"attribute {name!r}")
            if not isinstance(column, Sized) or isinstance(column, str) or len(column) != size:
                raise InputError(f"attribute {name!r} needs one entry for each of {size} products")
            self._columns[name] = _owned(column)
            if hasattr(column, "fault") and (fault := column.fault()) is not None:
                self.faults[name] = fault
        if not all(isinstance(each, np.ndarray) for each in self._columns.values()):
            _WAITING[id(self)] = self

    def __getitem__(self, name: str) -> NDArray[Any]:
        column: NDArray[Any] = self._columns[name]
        if not isinstance(column, np.ndarray):
            column = self._columns[name] = frozen(np.asarray(column))
        return column

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<attributes {list(self)}>"

    def after(self, columns: dict[str, Any], rows: Any = slice(None)) -> dict[str, Any]:
        """Return a result's columns with these appended. A name that clashes gets "_given"."""
        for name, column in self.items():
            columns[f"{name}_given" if name in columns else name] = column[rows]
        return columns

    def replaced(self, name: str, column: NDArray[Any]) -> "Attributes":
        """Return the same attributes with new values in one column. Nothing is copied."""
        new = Attributes({}, 0, Aligner())
        new._columns = {**self._columns, self._spelt(name, name): frozen(column)}
        new.faults = self.faults
        _WAITING[id(new)] = new
        return new

    def shared(self, others: list[tuple["Attributes", Ints]]) -> "Attributes":
        """Return the columns in which a mixture's segments all agree with these.

        `others` has each segment's attributes, with the positions of its products among these.
        """
        new = Attributes({}, 0, Aligner())
        new.faults = dict(self.faults)
        for name, column in self.items():
            if all(name in other and _is_same(other[name], column[at]) for other, at in others):
                new._columns[name] = column
            else:
                new.faults[name] = InputError(f"{name!r}, which differs between segments")
        return new

    def has(self, name: str) -> bool:
        return any(_folded(each) == _folded(name) for each in self)

    def find(self, name: str, user: str) -> NDArray[Any]:
        """Return a column by name, forgiving case and spacing. An error names `user`."""
        name = name if name in self.faults else self._spelt(name, user)
        if name in self.faults:
            raise InputError(f"{user} cannot use {self.faults[name]}")
        return self[name]

    def _spelt(self, name: str, user: str) -> str:
        alike = [each for each in self if _folded(each) == _folded(name)]
        if name not in self and len(alike) != 1:
            known = ", ".join(map(repr, self)) or "none"
            raise InputError(f"{user} needs the column {name!r}; the other columns are: {known}")
        return name if name in self else alike[0]


NO_ATTRIBUTES = Attributes({}, 0, Aligner())


def _owned(column: Any) -> Any:
    # Polars owns its text, and a clone is free. Its numbers may be a view of the caller's array.
    if hasattr(column, "clone") and str(getattr(column, "dtype", "String")) == "String":
        return column.clone()
    values = _as_array(column).copy()
    if values.dtype == object and not {list, np.ndarray}.isdisjoint(map(type, values.flat)):
        values = copy.deepcopy(values)  # such as a ladder in each cell
    return frozen(values)


def _as_array(column: Any) -> NDArray[Any]:
    """Return a column as an array, of objects if one type of NumPy's would change its cells."""
    if hasattr(column, "filled") and np.ma.is_masked(column):  # such a cell is blank
        if column.dtype.kind == "f":
            return np.asarray(column.filled(np.nan))
        return np.array(column.tolist(), object)
    if hasattr(getattr(column, "type", None), "index_type") and column.null_count:
        return np.fromiter(column.to_pylist(), object)  # Arrow would give a null some category
    try:
        values = np.asarray(column)
    except ValueError:  # the cells differ in shape
        return np.fromiter(column, object)
    if values.ndim != 1 or isinstance(column, np.ndarray):
        return values
    if values.dtype.kind in "US":  # NumPy spells out any number or NaN among text
        text = str if values.dtype.kind == "U" else bytes
        is_changed = not all(issubclass(kind, text) for kind in set(map(type, column)))
    else:  # and rounds long integers beside a NaN
        is_changed = values.dtype.kind == "f" and bool(np.any(np.abs(values) >= 2.0**53))
        is_changed = is_changed and int in map(type, listed(column, "attributes"))
    return np.fromiter(listed(column, "attributes"), object) if is_changed else values


def _convert_all() -> None:
    """A forked child cannot use Polars, so the columns that wait for it are converted first."""
    while _WAITING:
        dict(_WAITING.popitem()[1])


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_convert_all)


def _is_same(one: NDArray[Any], other: NDArray[Any]) -> bool:
    try:
        return bool(np.all((one == other) | ((one != one) & (other != other))))
    except (TypeError, ValueError):  # pandas' NA, or a list in a cell, has no truth value
        texts = [[repr(np.asarray(cell).tolist()) for cell in each] for each in (one, other)]
        return texts[0] == texts[1]


def _folded(name: str) -> str:
    return "".join(str(name).casefold().replace("_", " ").split())
