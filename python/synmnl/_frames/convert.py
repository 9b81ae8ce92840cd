"""Any data frame to Polars, and columns to any data frame."""

import importlib
from collections.abc import Mapping
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
import polars as pl

from synmnl._errors import InputError
from synmnl._ids import Ids

# Each column is a NumPy array, a list, a Polars series or an `Ids`.
Columns: TypeAlias = Mapping[str, Any]


def make_frame(columns: Columns, backend: str = "polars") -> Any:
    """A data frame of the library named by `backend`: "polars", "pandas" or "pyarrow"."""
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
    return pl.DataFrame({str(name): to_series(values) for name, values in columns.items()})


def to_series(values: Any) -> pl.Series:
    """One column. Values of mixed or unusual types become text."""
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


def frame_columns(frame: Any, name: str) -> list[pl.Series]:
    """The columns of a pandas, Polars or Arrow frame, or of a mapping, under their headings."""
    if isinstance(frame, Mapping):
        try:
            return polars_frame(frame).get_columns()
        except (TypeError, pl.exceptions.ShapeError) as error:
            raise InputError(f"{name} must hold columns of one length: {error}") from None
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        return frame.get_columns()
    if nw.dependencies.is_pandas_like_dataframe(frame):
        return _pandas_columns(frame)
    if hasattr(frame, "__arrow_c_stream__"):
        try:
            return pl.DataFrame(frame).get_columns()
        except (TypeError, pl.exceptions.PolarsError) as error:
            raise InputError(f"{name} cannot be read as a table: {error}") from None
    raise InputError(f"{name} must be a pandas, Polars or Arrow frame, not {type(frame).__name__}")


def _pandas_columns(frame: Any) -> list[pl.Series]:
    """Column by column, so that an odd one cannot fail the rest. A named index is a column."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = []
    for heading, values in (frame.reset_index(levels) if levels else frame).items():
        try:
            series = nw.from_native(values.copy().rename(""), series_only=True).to_polars()
        except (ImportError, TypeError, ValueError, OverflowError, NotImplementedError):
            series = to_series(values.astype(object).where(values.notna(), None).tolist())
        columns.append(series.alias(str(heading)))
    return columns
