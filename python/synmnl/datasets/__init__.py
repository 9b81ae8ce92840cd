"""Synthetic data: a demo shop, seeded families, the hardness reduction and sales logs."""

from typing import TYPE_CHECKING

from synmnl._common import lazy_names
from synmnl.datasets._demo import demo
from synmnl.datasets._reduction import independent_set
from synmnl.datasets._synthetic import synthetic

__all__ = ["demo", "independent_set", "simulate", "synthetic"]

if TYPE_CHECKING:
    from synmnl_retail.datasets.simulation import simulate
else:
    __getattr__, __dir__ = lazy_names(
        globals(), {"synmnl_retail.datasets.simulation": ["simulate"]}
    )
