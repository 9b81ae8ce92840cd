"""Solving one model by Newton's iteration, with the certificate that every kind of solve uses."""

from synmnl._newton.certificate import (
    ROUNDING,
    TOLERANCE,
    Certificate,
    Status,
    relative_gap,
    within,
)
from synmnl._newton.dinkelbach import converge
from synmnl._newton.driver import Driver, Effort, Start
from synmnl._newton.feasible import feasible_assortment, irreducible
from synmnl._newton.guess import first_level
from synmnl._newton.levels import Levels
from synmnl._newton.newton import Newton
from synmnl._newton.origin import Origin
from synmnl._newton.prepared import NO_REQUEST, Prepared
from synmnl._newton.priced import PricedSolution, with_prices
from synmnl._newton.progress import Interrupted, OnInterrupt, Progress, follow, logged
from synmnl._newton.request import Request
from synmnl._newton.rounding import allow_for_rounding, may_cancel, rounding_error
from synmnl._newton.solution import (
    Prices,
    Repricing,
    Solution,
    changed,
    recorded,
    solution_of,
    with_model,
)
from synmnl._newton.verify import confirm

__all__ = [
    "NO_REQUEST", "ROUNDING", "TOLERANCE", "Certificate", "Driver", "Effort", "Interrupted",
    "Levels", "Newton", "OnInterrupt", "Origin", "Prepared", "PricedSolution", "Prices", "Progress",
    "Repricing", "Request", "Solution", "Start", "Status", "allow_for_rounding", "changed",
    "confirm", "converge", "feasible_assortment", "first_level", "follow", "irreducible", "logged",
    "may_cancel", "recorded", "relative_gap", "rounding_error", "solution_of", "with_model",
    "with_prices", "within",
]  # fmt: skip
