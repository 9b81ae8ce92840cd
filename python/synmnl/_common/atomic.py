"""Writing files so that a failure never leaves half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from synmnl._common.errors import InputError
from synmnl._common.types import FilePath

if TYPE_CHECKING:
    from pathlib import Path


@contextmanager
def atomic_path(file: FilePath) -> Iterator["Path"]:
    """Yield a scratch path of the same name, which replaces `file` if the block succeeds."""
    import shutil
    import tempfile
    from pathlib import Path

    target = Path(file)
    try:
        if target.exists() and not (target.is_file() or target.is_dir()):
            yield target  # a pipe or a device cannot be replaced
            return
        real = target.resolve()
        with tempfile.TemporaryDirectory(dir=real.parent, prefix=".synmnl-") as folder:
            scratch = Path(folder, target.name)
            yield scratch
            if real.is_file():
                shutil.copymode(real, scratch)
            os.replace(scratch, real)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from error
