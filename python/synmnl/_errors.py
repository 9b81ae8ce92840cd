"""The library's exceptions."""

import importlib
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


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, from the '{extra}' extra: "
            f'pip install "synmnl[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error
