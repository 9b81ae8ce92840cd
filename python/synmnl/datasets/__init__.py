"""Synthetic catalogues: the demo shop, seeded families and the paper's hardness reduction."""

from synmnl.datasets._demo import demo
from synmnl.datasets._reduction import independent_set
from synmnl.datasets._synthetic import synthetic

__all__ = ["demo", "independent_set", "synthetic"]
