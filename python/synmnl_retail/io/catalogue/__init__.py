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
from synmnl_retail.io.catalogue.sources import (
    PRODUCT_COLUMNS,
    SYNERGY_COLUMNS,
    choose_sources,
    costs_advice,
    lacks_costs,
)

__all__ = [
    "PRODUCT_COLUMNS", "ROLES", "SYNERGY_COLUMNS", "assemble", "catalogue", "catalogue_columns",
    "choose_sources", "costs_advice", "from_matrix", "ids_in", "lacks_costs", "matrix_headings",
]  # fmt: skip
