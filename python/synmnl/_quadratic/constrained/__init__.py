"""The search under rows. `stages` orders it, and `first` finds an assortment to start from."""

from synmnl._quadratic.constrained.first import lawful
from synmnl._quadratic.constrained.stages import Ruled

__all__ = ["Ruled", "lawful"]
