"""Importing what the solver can do without, and saying how to install it if it is missing."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

from synmnl._common.errors import MissingExtraError


def import_extra(module: str, extra: str | None = None) -> ModuleType:
    """Import a library of an `extra`, or of the toolkit, which a solver-only install lacks."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        origin = "which the toolkit uses" if extra is None else f"from the '{extra}' extra"
        suffix = "" if extra is None else f"[{extra}]"
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, {origin}: "
            f'pip install "synmnl{suffix}" (in a clone: pip install ".{suffix}")'
        ) from error


def lazy_names(
    package: dict[str, Any], homes: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return a package's `__getattr__` and `__dir__`, which import names on first use (PEP 562).

    `package` is its globals, and `homes` maps each module to the names that it supplies. Any other
    name in `__all__` is a submodule.
    """

    def find(name: str) -> Any:
        for home, names in homes.items():
            if name in names:
                package[name] = getattr(importlib.import_module(home), name)
                return package[name]
        if name in package["__all__"]:
            return importlib.import_module(f"{package['__name__']}.{name}")
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("synmnl")
        raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")

    return find, lambda: sorted(package["__all__"])
