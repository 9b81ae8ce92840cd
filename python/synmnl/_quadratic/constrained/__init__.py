"""The search under rows. `stages` orders it, and `feasibility` finds a start."""

from synmnl._quadratic.constrained.feasibility import find_feasible
from synmnl._quadratic.constrained.linear import LinearRelaxation
from synmnl._quadratic.constrained.stages import ConstrainedSearch

__all__ = ["ConstrainedSearch", "LinearRelaxation", "find_feasible"]
