"""Converting data frames to and from Polars, and checking that Polars works in this process."""

import importlib
import importlib.util
import io
import os
import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
import polars as pl

from synmnl import InputError, SynmnlError
from synmnl._internal import Ids

# The flag in /proc/self/stat of a process that was forked and has not called exec since.
_FORKED = 0x40
_TASKS = Path("/proc/self/task")
# A trial has hung if no thread runs for this many polls, or at the latest after that long.
_IDLE_POLLS, _POLL_SECONDS, _MOST_SECONDS = 25, 0.02, 20


def require_polars() -> None:
    """Raise an error if this process was forked in a way that would make Polars hang."""
    if not _polars_works(os.getpid()):
        raise SynmnlError(
            "tables cannot be read or written in this process: it was forked after its parent "
            "had used Polars, which would hang here. Start workers with "
            "multiprocessing.get_context('spawn') or 'forkserver', or handle the tables in the "
            "parent and pass models"
        )


@cache
def _polars_works(_process: int) -> bool:
    try:
        flags = int(_status(_TASKS.parent)[6])
    except OSError:  # not Linux, the only system where workers are forked by default
        return True
    if not flags & _FORKED:
        return True
    import polars as pl

    # Polars has several pools of threads, any of which may be lost, so the test is to use them.
    def work() -> None:
        with suppress(Exception):  # only a hang matters here
            pl.read_csv(b"a\n1\n").write_parquet(file := io.BytesIO())
            pl.scan_parquet(io.BytesIO(file.getvalue())).collect()

    trial = threading.Thread(target=work, daemon=True)
    trial.start()
    idle, deadline = 0, time.monotonic() + _MOST_SECONDS
    while trial.is_alive() and idle < _IDLE_POLLS and time.monotonic() < deadline:
        trial.join(_POLL_SECONDS)
        idle = 0 if _others_are_running() else idle + 1
    return not trial.is_alive()


def _others_are_running() -> bool:
    """Return whether another thread of this process is running, or waiting for a core or a disk."""
    for task in _TASKS.iterdir():
        with suppress(OSError):  # it has ended
            if int(task.name) != threading.get_native_id() and _status(task)[0] in (b"R", b"D"):
                return True
    return False


def _status(task: Path) -> list[bytes]:
    return (task / "stat").read_bytes().rpartition(b")")[2].split()


# Each column is a NumPy array, a list, a Polars series or an `Ids`.
Columns: TypeAlias = Mapping[str, Any]


POLARS_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


def make_frame(columns: Columns, backend: str = "polars") -> Any:
    """Return the columns as a data frame of `backend`: "polars", "pandas" or "pyarrow"."""
    if backend not in ("polars", "pandas", "pyarrow"):
        raise InputError(f'backend must be "polars", "pandas" or "pyarrow", not {backend!r}')
    frame = polars_frame(columns)
    if backend == "polars":
        return frame
    try:
        library = importlib.import_module(backend)
    except ImportError as error:
        raise InputError(f"backend={backend!r} needs that library installed") from error
    if backend == "pyarrow":
        return frame.to_arrow()
    # Polars' own to_pandas would need pyarrow too.
    return library.DataFrame({column.name: column.to_numpy(writable=True) for column in frame})


def polars_frame(columns: Columns) -> pl.DataFrame:
    require_polars()
    return pl.DataFrame({str(name): to_series(values) for name, values in columns.items()})


def to_series(values: Any) -> pl.Series:
    """Convert a column's values to a Polars series. Mixed or unusual types become text."""
    require_polars()
    if isinstance(values, Ids):
        values = values.source
    if isinstance(values, pl.Series):
        return values
    if isinstance(values, range):
        return pl.Series(np.arange(values.start, values.stop, values.step))
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "biufU":
        return pl.Series(values.copy())
    items = values.tolist() if isinstance(values, np.ndarray) else list(values)
    kinds = set(map(type, items)) - {type(None)}
    dtype = pl.Float64 if kinds == {int, float} else None if kinds else pl.String
    try:
        series = pl.Series(items, dtype=dtype)
        if not (series.dtype.is_nested() or series.dtype.is_object()):
            return series
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        pass
    return pl.Series([None if item is None else str(item) for item in items], dtype=pl.String)


def frame_columns(frame: Any, name: str) -> list[tuple[pl.Series, pl.Series | None]]:
    """Return each column of a frame or mapping as a Polars series, paired with its local times.

    The local times are None unless the column holds times with a time zone.
    """
    if isinstance(frame, Mapping):
        try:
            return list(zip(polars_frame(frame), map(_local_times, frame.values()), strict=False))
        except (TypeError, pl.exceptions.ShapeError) as error:
            raise InputError(f"{name} must hold columns of one length: {error}") from None
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return [
            (each, None) for each in (frame.collect() if isinstance(frame, pl.LazyFrame) else frame)
        ]
    if nw.dependencies.is_pandas_like_dataframe(frame):
        # Column by column, so that an odd one cannot fail the rest. A named index is a column.
        levels = [each for each in frame.index.names if each is not None and each not in frame]
        items = (frame.reset_index(levels) if levels else frame).items()
        return [(_pandas_column(each).alias(str(key)), _local_times(each)) for key, each in items]
    if hasattr(frame, "__arrow_c_stream__"):
        try:
            if importlib.util.find_spec("pyarrow") is None:
                return frame_columns(pl.DataFrame(frame), name)
            table = importlib.import_module("pyarrow").table(frame)
            pairs = zip(table.columns, table.column_names, strict=True)
            return [(arrow_column(each, key), _local_times(each)) for each, key in pairs]
        except (TypeError, ValueError, *POLARS_ERRORS) as error:
            raise InputError(f"{name} cannot be read as a table: {error}") from None
    raise InputError(f"{name} must be a pandas, Polars or Arrow frame, not {type(frame).__name__}")


def _local_times(values: Any) -> pl.Series | None:
    """Return times that have a time zone as local clock times, or None for any other column."""
    kind = getattr(values, "dtype", None)
    if hasattr(kind, "pyarrow_dtype"):
        return _local_times(values.array.__arrow_array__())
    if getattr(getattr(values, "type", None), "tz", None):
        with suppress(ValueError):  # an unknown zone
            return pl.Series(importlib.import_module("pyarrow.compute").local_timestamp(values))
        # On Windows, pyarrow may lack the database of zones. Polars carries its own.
        with suppress(TypeError, ValueError, *POLARS_ERRORS):
            return pl.Series(values).dt.replace_time_zone(None)
    if getattr(kind, "tz", None):
        return pl.Series(np.asarray(getattr(values, "dt", values).tz_localize(None), "M8[us]"))
    if isinstance(values, list | tuple) or str(kind) in ("object", "category"):
        times = (each for each in islice(values, 100) if isinstance(each, datetime))
        if any(each.tzinfo for each in times):
            return to_series(
                [str(x)[:19] if isinstance(x, datetime) and x == x else None for x in values]
            )
    return None


def arrow_column(values: Any, name: str) -> pl.Series:
    """Convert a pyarrow column to Polars, including the types that Polars refuses or misreads."""
    kind = values.type
    extension = getattr(kind, "extension_name", "")
    if extension.startswith("pandas."):
        return _pandas_column(values.to_pandas()).alias(name)
    if str(kind).startswith("decimal256"):
        values = values.cast("float64")
    elif getattr(kind, "tz", None):
        values = values.cast(importlib.import_module("pyarrow").timestamp(kind.unit, "UTC"))
    try:
        return pl.Series(name, values)
    except (TypeError, ValueError, *POLARS_ERRORS):
        return to_series(values.to_pylist()).alias(name)


def with_index(frame: Any, ids: set[str]) -> Any:
    """Name the index of a pandas matrix of synergies "source", so that it is read as a column.

    Other frames are returned unchanged, and so is one whose first heading is not a product's id.
    """
    if not nw.dependencies.is_pandas_like_dataframe(frame) or frame.index.nlevels > 1:
        return frame
    if frame.index.name is not None or not frame.columns.size or str(frame.columns[0]) not in ids:
        return frame
    return frame.rename_axis("source")


def uuids_as_text(values: pl.Series) -> pl.Series:
    """Return a column of UUIDs as text, and any other column unchanged."""
    values = values.ext.storage() if hasattr(values.dtype, "ext_storage") else values
    if values.dtype not in (pl.Binary, pl.Object):
        return values
    cells = [
        uuid.UUID(bytes=cell) if isinstance(cell, bytes) and len(cell) == 16 else cell
        for cell in values.to_list()
    ]
    if not all(cell is None or isinstance(cell, uuid.UUID) for cell in cells):
        return values
    return pl.Series(values.name, [cell and str(cell) for cell in cells], pl.String)


def _pandas_column(values: Any) -> pl.Series:
    if hasattr(values.dtype, "pyarrow_dtype"):
        return arrow_column(values.array.__arrow_array__(), "")
    if getattr(values.dtype, "tz", None) is not None:
        values = values.dt.tz_convert("UTC")
    # Polars would take the numbers by which pandas stores these.
    stored = getattr(values.dtype, "categories", values).dtype.name
    if not stored.startswith(("period", "interval")):
        with suppress(
            ImportError, TypeError, ValueError, OverflowError, NotImplementedError, *POLARS_ERRORS
        ):
            series: pl.Series = nw.from_native(
                values.copy().rename(""), series_only=True
            ).to_polars()
            if not hasattr(series.dtype, "ext_storage"):
                return series
    return to_series(values.astype(object).where(values.notna(), None).tolist())
