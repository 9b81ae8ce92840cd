"""Synthetic data: a demo shop, seeded families, the hardness reduction and sales logs."""

from typing import TYPE_CHECKING

from synmnl._common import lazy_names
from synmnl.datasets._families import demo, independent_set, synthetic
from synmnl.datasets._ruled import shelves, stores

__all__ = ["demo", "independent_set", "shelves", "simulate", "stores", "synthetic"]

if TYPE_CHECKING:
    from synmnl_retail.datasets.simulation import simulate
else:
    __getattr__, __dir__ = lazy_names(
        globals(), {"synmnl_retail.datasets.simulation": ["simulate"]}
    )
