"""Maximise a quadratic under linear constraints, or find any assortment that obeys them."""

from synmnl._quadratic.constrained.relaxations import LinearRelaxation
from synmnl._quadratic.constrained.stages import ConstrainedSearch, find_feasible

__all__ = ["ConstrainedSearch", "LinearRelaxation", "find_feasible"]
