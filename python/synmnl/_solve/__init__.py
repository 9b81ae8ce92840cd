"""Runs Newton's iteration on a method, and certifies the result."""

from synmnl._solve.api import solve, solve_parametric
from synmnl._solve.batch import BatchSolution, solve_batch
from synmnl._solve.run import Interrupted
from synmnl._solve.solution import PricedSolution, Solution, origin

__all__ = [
    "BatchSolution",
    "Interrupted",
    "PricedSolution",
    "Solution",
    "origin",
    "solve",
    "solve_batch",
    "solve_parametric",
]
