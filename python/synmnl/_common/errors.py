"""The library's exceptions and warnings."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

_OURS = ("synmnl.", "synmnl_retail.")


class SynmnlError(Exception):
    """Base of every error that synmnl raises on purpose."""


class InputError(SynmnlError, ValueError):
    """The input is not valid. The message names the product, row or argument."""

    # Positions, so that a reader can point to the row of its file.
    product: int | None = None
    synergy: int | None = None


class InfeasibleError(SynmnlError):
    """No assortment obeys all the rules. The message names those that clash.

    `rules` lists them as (keyword, value), such as ("max_products", 3), ("include", "tea") or
    ("constraints", the rule itself).
    """

    rules: Sequence[tuple[str, Any]] = ()

    def __init__(self, *args: object, rules: Sequence[tuple[str, Any]] = ()) -> None:
        super().__init__(*args)
        self.rules = list(rules)


class TimeLimitError(SynmnlError):
    """The time limit passed before any result that obeys the rules was found."""


class VerificationError(SynmnlError):
    """The reference disagrees with a result. That is a bug in synmnl."""


class TooWideError(SynmnlError):
    """The bag DP's tables would not fit in the memory limit."""


class MissingExtraError(SynmnlError, ImportError):
    """An optional dependency is not installed."""


class Notice(UserWarning):
    """A warning that only tells the user how the input was read, and doubts nothing."""


_Error = TypeVar("_Error", bound=SynmnlError)


def reworded(error: _Error, message: str) -> _Error:
    """Return an error of the same class and with the same data, but with another message."""
    other = type(error)(message)
    vars(other).update(vars(error))
    return other


def warn(message: str, kind: type[UserWarning] = UserWarning) -> None:
    """Warn at the line of the user's code that called the library."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OURS):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)
