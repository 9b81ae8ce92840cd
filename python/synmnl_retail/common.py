"""Array types, and small helpers for arguments and numbers."""

import math
import os
import re
import shlex
from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from synmnl import InputError
from synmnl._internal import real

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]
# What users may give where each product needs one value.
Entries: TypeAlias = ArrayLike | Mapping[Any, Any]
FilePath: TypeAlias = str | os.PathLike[str]

T = TypeVar("T", bound=np.generic)


def frozen(array: NDArray[T]) -> NDArray[T]:
    """Return a read-only copy of an array."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def share(value: Any, name: str) -> float:
    """Return an argument as a number above 0 and below 1, or raise an error that names it."""
    number = real(value, name)
    if not 0 < number < 1:
        hint = f"; {number:g}% is {number / 100:g}" if 1 < number < 100 else ""
        raise InputError(f"{name} must be above 0 and below 1, not {value!r}{hint}")
    return number


def figure(value: float, sign: str = "", digits: int = 4) -> str:
    """Format a number with at least `digits` significant digits. A `sign` of "+" marks gains."""
    if not 1e-7 <= abs(value) < 1e12:
        return f"{value:{sign}.{digits}g}" if value else "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0 if abs(value) >= 1e4 else 2)
    text = f"{value:{sign},.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def shell_quote(word: str) -> str:
    """Quote one word of a suggested command: for cmd.exe on Windows, and POSIX shells elsewhere."""
    if os.name != "nt":
        return shlex.quote(word)
    if word.count("%") > 1:  # cmd.exe expands %NAME% even in quotes, but leaves %"NAME"% alone
        return "%".join(_in_quotes(part) if part else "" for part in word.split("%"))
    return word if re.fullmatch(r"[\w@%+=:./\\-]+", word) else _in_quotes(word)


def _in_quotes(word: str) -> str:
    # Backslashes are doubled before a quote, the closing one included, and so is an inner quote.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'
