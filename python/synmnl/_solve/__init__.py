"""What every solve shares: the options, the certificate and the result."""

from synmnl._solve.solution import (
    PricedSolution,
    Solution,
    bounds_met,
    check_pair,
    current_range,
    given_model,
    old_prices,
    origin,
    repricing,
    solution_columns,
)

__all__ = [
    "PricedSolution", "Solution", "bounds_met", "check_pair", "current_range", "given_model",
    "old_prices", "origin", "repricing", "solution_columns",
]  # fmt: skip
