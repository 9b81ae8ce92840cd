"""What every solve shares: the options, the certificate and the result."""

from synmnl._solve.feasible import feasible_assortment
from synmnl._solve.solution import (
    PricedSolution,
    Repricing,
    Solution,
    bounds_met,
    check_pair,
    current_range,
    given_model,
    old_prices,
    origin,
    relative_gap,
    repricing,
    solution_columns,
    solution_of,
    with_model,
    with_prices,
)

__all__ = [
    "PricedSolution", "Repricing", "Solution", "bounds_met", "check_pair", "current_range",
    "feasible_assortment", "given_model", "old_prices", "origin", "relative_gap", "repricing",
    "solution_columns", "solution_of", "with_model", "with_prices",
]  # fmt: skip
