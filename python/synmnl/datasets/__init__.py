"""Synthetic data: a demo shop, seeded families, the hardness reduction and sales logs."""

from synmnl.datasets._demo import demo
from synmnl.datasets._reduction import independent_set
from synmnl.datasets._simulate import simulate
from synmnl.datasets._synthetic import synthetic

__all__ = ["demo", "independent_set", "simulate", "synthetic"]
