"""What every solve shares: the options, the certificate and the result."""

from synmnl._solve.api import Optimiser, check_effort, optimise, solve, solve_parametric
from synmnl._solve.certificate import TOLERANCE, Certificate
from synmnl._solve.effort import Effort
from synmnl._solve.run import Interrupted
from synmnl._solve.solution import (
    PricedSolution,
    Prices,
    Solution,
    check_pair,
    current_range,
    demand_of,
    given_model,
    origin,
    pictured_model,
    prices_of,
    solution_columns,
)

__all__ = [
    "TOLERANCE", "Certificate", "Effort", "Interrupted", "Optimiser", "PricedSolution", "Prices",
    "Solution", "check_effort", "check_pair", "current_range", "demand_of", "given_model",
    "optimise", "origin", "pictured_model", "prices_of", "solution_columns", "solve",
    "solve_parametric",
]  # fmt: skip
