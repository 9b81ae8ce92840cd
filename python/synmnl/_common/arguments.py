"""Turning users' arguments into arrays and numbers, or into errors that name them."""

import math
from collections.abc import Sized
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from synmnl import _core
from synmnl._common.errors import InputError
from synmnl._common.types import Entries, Floats, Ints, Mask

T = TypeVar("T", bound=np.generic)

MAX_COUNT = _core.MAX_COUNT

_FLOAT, _INT = np.dtype(np.float64), np.dtype(np.int64)


def frozen(array: NDArray[T]) -> NDArray[T]:
    """Return a read-only view of an array, which leaves the array itself writable."""
    view = array.view()
    view.setflags(False)  # type: ignore[call-arg]  # by position, which takes half as long
    return view


def first_true(marks: Mask) -> int | None:
    """Return the position of the first entry that is true, or None if none is."""
    return int(marks.argmax()) if marks.any() else None


def numbers(values: Entries, name: str, copy: bool = False) -> Floats:
    """Return an argument as a contiguous float64 array of any shape, with NaN where missing."""
    if type(values) is np.ndarray and values.dtype is _FLOAT and values.flags.carray:
        return values.copy() if copy else values
    array = _array(values, name)
    try:
        if array.dtype.kind not in "fiubO" or (array.dtype.kind == "O" and _has_text(array)):
            raise TypeError(f"got {'text' if array.dtype.kind in 'USO' else array.dtype}")
        with np.errstate(over="ignore"):
            array = np.array(array, np.float64, order="C", copy=True if copy else None)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None
    return np.require(array, requirements="A")


def floats(values: Entries, name: str, length: int | None, copy: bool) -> Floats:
    """Return an argument as a read-only float64 vector, of `length` entries if that is given."""
    if (ready := _ready(values, _FLOAT, length, copy)) is not None:
        return ready
    _refuse_bulk(values, name)
    return _vector(numbers(values, name, copy), name, length)


def positions(values: Entries, name: str, length: int | None, copy: bool) -> Ints:
    """Return an argument as a read-only int64 vector, of `length` entries if that is given."""
    if (ready := _ready(values, _INT, length, copy)) is not None:
        return ready
    _refuse_bulk(values, name)
    array = _array(values, name)
    if array.dtype.kind in "fu":
        bad = np.flatnonzero(~(np.abs(array) < 2.0**62) | (array != np.floor(array)))
        if bad.size:
            raise InputError(f"{name}[{bad[0]}] is {array.flat[bad[0]]}, which is not a position")
    elif array.dtype.kind != "i" and array.size:
        raise InputError(f"{name} must hold positions, counted from 0, not ids or {array.dtype}")
    array = np.array(array, np.int64, order="C", copy=True if copy else None)
    return _vector(np.require(array, requirements="A"), name, length)


def flags(values: Entries, name: str) -> Mask:
    """Return an argument as a boolean array of any shape. Numbers are refused: they may be ids."""
    array = _array(values, name)
    if array.dtype != np.bool_ and array.size:
        raise InputError(f"{name} must be a boolean mask; model.mask(ids) makes one from ids")
    return array.astype(np.bool_, copy=False)


def boolean_mask(offered: Entries, length: int, name: str = "offered") -> Mask:
    """Return an argument as a read-only boolean vector of `length` entries."""
    return _vector(np.asarray(flags(offered, name), order="C"), name, length)


def real(value: Any, name: str, least: float = -math.inf) -> float:
    """Return an argument as a float of at least `least`. It may be infinite, but not NaN."""
    number = value
    if type(value) is not float:
        is_other = isinstance(value, bool | np.bool_ | str | bytes)
        if is_other or np.ndim(value) or np.iscomplexobj(value):
            raise InputError(f"{name} must be a number, not {value!r}")
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be a number, not {value!r}") from None
    if math.isnan(number):
        raise InputError(f"{name} must be a number, not nan")
    if number < least:
        raise InputError(f"{name} must be {least:g} or more, not {value!r}")
    return float(number)


def positive(value: Any, name: str) -> float:
    if type(value) is float and 0 < value < math.inf:
        return value
    number = real(value, name)
    if not 0 < number < math.inf:
        raise InputError(f"{name} must be positive and finite, not {value!r}")
    return number


def whole(value: Any, name: str, least: int) -> int:
    if type(value) is int and value >= least:
        return value
    integral = isinstance(value, Integral) or (isinstance(value, Real) and value % 1 == 0)
    if isinstance(value, bool) or not integral or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def _ready(values: Any, dtype: np.dtype[T], length: int | None, copy: bool) -> NDArray[T] | None:
    """Return a read-only view or copy of an array that needs no conversion, or else None."""
    if type(values) is not np.ndarray or values.dtype is not dtype or values.strides != (8,):
        return None
    size = len(values)
    if (size > MAX_COUNT if length is None else size != length) or not values.flags.aligned:
        return None
    vector = values.copy() if copy else values.view()
    vector.setflags(False)  # type: ignore[call-arg]
    return vector


def _refuse_bulk(values: Any, name: str) -> None:
    """Refuse a table, or a vector too long for a model, before a copy of it fills the memory."""
    shape = getattr(values, "shape", None)
    if type(shape) is not tuple:
        shape = (len(values),) if isinstance(values, Sized) else (0,)
    if len(shape) > 1:
        raise InputError(f"{name} must have one dimension, not shape {shape}")
    if shape and shape[0] > MAX_COUNT:
        raise InputError(
            f"{name} has {shape[0]:,} entries, but a model takes at most {MAX_COUNT:,} products "
            "and as many synergies"
        )


def _array(values: Entries, name: str) -> NDArray[Any]:
    has_rows = isinstance(values, list | tuple) and values and isinstance(values[0], Sized)
    parts: Any = values if has_rows else [values]
    for each in parts:
        if isinstance(each, np.ndarray) and hasattr(each, "mask") and np.any(each.mask):
            raise InputError(f"{name} has masked entries")
    try:
        return np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array: {error}") from None


def _has_text(array: NDArray[Any]) -> bool:
    return any(isinstance(each, str | bytes) for each in array.flat)


def _vector(array: NDArray[T], name: str, length: int | None) -> NDArray[T]:
    if array.ndim != 1:
        raise InputError(f"{name} must have one dimension, not shape {array.shape}")
    if length is not None and len(array) != length:
        raise InputError(f"{name} has {len(array)} entries, but needs {length}")
    return frozen(array)
