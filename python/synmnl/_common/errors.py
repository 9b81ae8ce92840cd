"""The library's exceptions and warnings."""

import inspect
import warnings

_OURS = ("synmnl.", "synmnl_retail.")


class SynmnlError(Exception):
    """Base of every error that synmnl raises on purpose."""


class InputError(SynmnlError, ValueError):
    """The input is not valid. The message names the product, row or argument."""

    # Positions, so that a reader can point to the row of its file.
    product: int | None = None
    synergy: int | None = None


class InfeasibleError(SynmnlError):
    """No assortment obeys all the rules. The message names those that clash."""


class TooWideError(SynmnlError):
    """The bag DP's tables would not fit in the memory limit."""


class MissingExtraError(SynmnlError, ImportError):
    """An optional dependency is not installed."""


class Notice(UserWarning):
    """A warning that only tells the user how the input was read, and doubts nothing."""


def warn(message: str, kind: type[UserWarning] = UserWarning) -> None:
    """Warn at the line of the user's code that called the library."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OURS):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)
