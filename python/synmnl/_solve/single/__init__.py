"""One model: Newton's iteration on a single ratio."""

from synmnl._solve.single.dinkelbach import converge
from synmnl._solve.single.guess import first_level
from synmnl._solve.single.levels import Levels
from synmnl._solve.single.newton import Newton
from synmnl._solve.single.rounding import allow_for_rounding, may_cancel, rounding_error
from synmnl._solve.single.verify import confirm

__all__ = [
    "Levels", "Newton", "allow_for_rounding", "confirm", "converge", "first_level", "may_cancel",
    "rounding_error",
]  # fmt: skip
