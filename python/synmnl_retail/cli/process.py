"""The process-wide settings that a command makes while it runs. The library makes none."""

import errno
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from synmnl._internal import Notice, import_extra
from synmnl_retail.cli.output import complain

# Text stays text, for the browser to set in any script. The salt makes the file repeatable.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "synmnl"}


class _WindowsOutput(io.FileIO):
    """An output that reports a closed pipe as other systems do. Windows says "invalid argument"."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def set_up_streams() -> None:
    """Let the standard streams carry any product's name, and fail alike on every system."""
    if os.name == "nt":
        # A pipe or a file would get the local code page, which lacks most letters. Python itself
        # uses UTF-8 there from 3.15 on (PEP 686).
        encoding = None if os.environ.get("PYTHONIOENCODING") else "utf-8"
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding=encoding, errors=stream.errors)
        out = sys.__stdout__
        if out is not None and out is sys.stdout and not out.isatty():
            raw = _WindowsOutput(out.fileno(), "w", closefd=False)
            sys.stdout = io.TextIOWrapper(io.BufferedWriter(raw), out.encoding)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # the terminal may lack a name's letters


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
