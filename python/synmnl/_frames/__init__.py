"""Between data frames and the model's arrays."""

from synmnl._frames.catalogue import assemble, catalogue, catalogue_columns
from synmnl._frames.convert import Columns, make_frame, polars_frame
from synmnl._frames.table import Table

__all__ = [
    "Columns",
    "Table",
    "assemble",
    "catalogue",
    "catalogue_columns",
    "make_frame",
    "polars_frame",
]
