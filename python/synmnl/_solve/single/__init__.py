"""One model: Newton's iteration on a single ratio."""

from synmnl._solve.single.api import solve, solve_parametric
from synmnl._solve.single.certificate import TOLERANCE, Certificate, Certificates, status_of
from synmnl._solve.single.guess import first_level
from synmnl._solve.single.newton import converge
from synmnl._solve.single.run import Interrupted, Run
from synmnl._solve.single.verify import confirm

__all__ = [
    "TOLERANCE", "Certificate", "Certificates", "Interrupted", "Run", "confirm", "converge",
    "first_level", "solve", "solve_parametric", "status_of",
]  # fmt: skip
