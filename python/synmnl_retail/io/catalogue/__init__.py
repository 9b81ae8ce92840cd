"""Converting between a catalogue's tables and a model's arrays, without importing `Model`."""

from synmnl_retail.io.catalogue.frames import (
    ROLES,
    assemble,
    catalogue,
    catalogue_columns,
    from_matrix,
    ids_in,
    matrix_headings,
)
from synmnl_retail.io.catalogue.sources import PRODUCT_COLUMNS, SYNERGY_COLUMNS, choose_sources

__all__ = [
    "PRODUCT_COLUMNS", "ROLES", "SYNERGY_COLUMNS", "assemble", "catalogue", "catalogue_columns",
    "choose_sources", "from_matrix", "ids_in", "matrix_headings",
]  # fmt: skip
