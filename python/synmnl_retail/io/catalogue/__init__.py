"""Between tables and a model's arrays. It knows no `Model`, so `Model.from_frames` can use it."""

from synmnl_retail.io.catalogue.frames import ROLES, assemble, catalogue, catalogue_columns
from synmnl_retail.io.catalogue.matrix import from_matrix, ids_in, matrix_headings
from synmnl_retail.io.catalogue.sources import PRODUCT_COLUMNS, SYNERGY_COLUMNS, choose_sources

__all__ = [
    "PRODUCT_COLUMNS", "ROLES", "SYNERGY_COLUMNS", "assemble", "catalogue", "catalogue_columns",
    "choose_sources", "from_matrix", "ids_in", "matrix_headings",
]  # fmt: skip
