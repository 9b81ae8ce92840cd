"""The `to_frame` method that results share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, overload

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    import pyarrow as pa


class Tabular(ABC):
    """A result that can be a data frame. A subclass supplies the columns."""

    @abstractmethod
    def _columns(self) -> Mapping[str, object]:
        """Return the columns of the table, by name."""

    @overload
    def to_frame(self, *, backend: Literal["polars"] = "polars") -> "pl.DataFrame": ...
    @overload
    def to_frame(self, *, backend: Literal["pandas"]) -> "pd.DataFrame": ...
    @overload
    def to_frame(self, *, backend: Literal["pyarrow"]) -> "pa.Table": ...
    @overload
    def to_frame(self, *, backend: str) -> "pl.DataFrame | pd.DataFrame | pa.Table": ...
    def to_frame(self, *, backend: str = "polars") -> Any:
        """Return the table that the class describes, for "polars", "pandas" or "pyarrow"."""
        from synmnl_retail.io.table import make_frame

        return make_frame(self._columns(), backend)
