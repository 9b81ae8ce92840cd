"""The library's exceptions and warnings."""

import importlib
import inspect
import warnings
from types import ModuleType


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
    """Says how the input was read, where nothing is in doubt."""


def warn(message: str, kind: type[UserWarning] = UserWarning) -> None:
    """Warn at the line of the user's code that called the library."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("synmnl."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, from the '{extra}' extra: "
            f'pip install "synmnl[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error
