"""Between data frames and the model's arrays."""

from synmnl._frames.catalogue import assemble, catalogue, catalogue_columns
from synmnl._frames.convert import Columns, make_frame, polars_frame
from synmnl._frames.sources import choose_sources
from synmnl._frames.table import Table

__all__ = [
    "Columns",
    "Table",
    "assemble",
    "catalogue",
    "catalogue_columns",
    "choose_sources",
    "make_frame",
    "polars_frame",
]
