"""Writing files so that a failure leaves neither half of one nor some of several."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING

from synmnl._common.errors import InputError
from synmnl._common.types import FilePath

if TYPE_CHECKING:
    from pathlib import Path

# The (scratch, target) pairs that wait for this thread's outermost `atomic_path` to end.
_WAITING: ContextVar[list[tuple["Path", "Path"]]] = ContextVar("waiting")


@contextmanager
def atomic_path(file: FilePath | None) -> Iterator["Path"]:
    """Yield a scratch path with the same suffix, which replaces `file` if the block succeeds.

    Nested blocks wait for the outermost, so that all their files are replaced or none.
    A block for None writes nothing itself, and only groups the blocks inside it.
    """
    from pathlib import Path

    waiting = _WAITING.get([])
    earlier, token = len(waiting), _WAITING.set(waiting)
    try:
        if file is None:
            yield Path(os.devnull)
        else:
            with _naming(target := Path(file)):
                if target.exists() and not (target.is_file() or target.is_dir()):
                    yield target  # a pipe or a device cannot be replaced
                else:
                    waiting.append((scratch := _beside(target), target))
                    # Readers that the old file shuts out must not see the new one half written.
                    scratch.touch(_mode(target, 0o666) | 0o600, exist_ok=False)
                    yield scratch
        if token.old_value is token.MISSING:
            _replace_all(waiting)
    except BaseException:
        while len(waiting) > earlier:
            _discard(waiting.pop()[0])
        raise
    finally:
        _WAITING.reset(token)


def _beside(target: "Path") -> "Path":
    """Return an unused path in the target's own folder.

    A temporary folder will not do. On Windows only its owner may read it (see `os.mkdir`), and a
    file keeps the permissions that it inherited there when it is moved out.
    """
    return target.resolve().with_name(f".synmnl-{os.urandom(8).hex()}{target.suffix[:16]}")


def _mode(target: "Path", default: int) -> int:
    return stat.S_IMODE(target.stat().st_mode) if target.is_file() else default


def _replace_all(waiting: list[tuple["Path", "Path"]]) -> None:
    """Move each scratch file onto its target. If one move fails, undo those before it."""
    moves: list[tuple[Path, Path]] = []
    backups = []
    try:
        for scratch, target in waiting:
            with _naming(target):
                real = target.resolve()
                if real.is_file():
                    scratch.chmod(_mode(real, 0))
                    if scratch != waiting[-1][0]:  # the last move is never undone
                        backups.append(_beside(real))
                        os.replace(real, backups[-1])
                        moves.append((real, backups[-1]))
                os.replace(scratch, real)
                moves.append((scratch, real))
    except BaseException:
        for source, destination in reversed(moves):
            with suppress(OSError):
                os.replace(destination, source)
        raise
    for backup in backups:
        _discard(backup)


def _discard(file: "Path") -> None:
    """Delete a file if that is possible."""
    with suppress(OSError):
        try:
            file.unlink()
        except PermissionError:  # Windows does not delete a read-only file
            file.chmod(stat.S_IREAD | stat.S_IWRITE)
            file.unlink()


@contextmanager
def _naming(target: "Path") -> Iterator[None]:
    """Turn an error of the operating system into an InputError that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from error
