"""Parameter types for files, which are checked before any work starts."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import click

from synmnl import InputError

_NEW = f"{__name__}.new"


class OutputFolder(click.Path):
    """A flag's type for a folder that the command will make, and write the given files in.

    If the flag is eager, other outputs may be in the folder although it does not exist yet.
    """

    def __init__(self, *files: str) -> None:
        super().__init__(file_okay=False)
        self._files = files

    def convert(
        self,
        value: str | os.PathLike[str],
        param: click.Parameter | None,
        ctx: click.Context | None,
    ) -> Path:
        folder = Path(os.path.expanduser(value))
        super().convert(folder, param, ctx)
        if ctx is not None:
            real = Path(os.path.realpath(folder))
            ctx.meta[_NEW] = {
                str(each) for each in (real, *real.parents) if not os.path.exists(each)
            }
            ctx.meta.setdefault(__name__, {}).update({folder / each: True for each in self._files})
        return folder


class _File(click.Path):
    """A flag's type for a file. It refuses an output that is also an input or another output."""

    def __init__(self, check_output: Callable[[Path], None] | None = None) -> None:
        super().__init__(readable=False)
        self.name = "file"
        self._check_output = check_output

    def convert(
        self,
        value: str | os.PathLike[str],
        param: click.Parameter | None,
        ctx: click.Context | None,
    ) -> Path:
        path, written = Path(os.path.expanduser(value)), self._check_output is not None
        new = () if ctx is None else ctx.meta.get(_NEW, ())
        if written and os.path.realpath(path) in new:
            raise InputError(f"cannot write {path}: it is a folder")
        if self._check_output is not None and os.path.realpath(path.parent) not in new:
            self._check_output(path)
        seen = {} if ctx is None else ctx.meta.setdefault(__name__, {})
        for other, other_written in seen.items():
            if (written or other_written) and _same(path, other):
                use = "another output" if written and other_written else "an input"
                raise InputError(f"cannot write {path if written else other}: it is {use} as well")
        seen[path] = written
        return path


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other) and one.is_file()
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def _check_writable(path: Path) -> None:
    try:
        if path == Path("-"):
            raise InputError("an output needs the name of a file, not -")
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if path.is_file() or not path.exists():
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: there is no folder {path.parent}") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def _check_table(path: Path) -> None:
    from synmnl_retail.io.formats import table_kind

    _check_writable(path)
    table_kind(path)


INPUT_FILE = _File()
OUTPUT_FILE = _File(_check_writable)
OUTPUT_TABLE = _File(_check_table)
