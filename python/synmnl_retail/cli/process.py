"""The process-wide settings that a command makes while it runs. The library makes none."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from synmnl._internal import Notice, import_extra
from synmnl_retail.cli.output import complain

# Text stays text, for the browser to set in any script. The salt makes the file repeatable.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "synmnl"}


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each warning as one plain message, and keep it for `warnings_shown`."""
    shown = warnings_shown()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        shown.append(str(message))
        complain("Note" if category is Notice else "Warning", message)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def warnings_shown() -> list[str]:
    """Return the warnings that the running command has printed so far."""
    shown: list[str] = click.get_current_context().meta.setdefault(__name__, [])
    return shown


@contextmanager
def report_settings() -> Iterator[None]:
    """Set Matplotlib up for a report's pictures, or fail if a package for reports is missing."""
    style = import_extra("matplotlib.style", "plot")
    import_extra("jinja2", "plot")
    with style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@contextmanager
def log_on_stderr() -> Iterator[None]:
    """Show the library's log on standard error. That is where progress goes without a terminal."""
    logger, handler = logging.getLogger("synmnl"), logging.StreamHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
