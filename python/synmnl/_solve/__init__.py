"""Runs Newton's iteration on a method, and certifies the result."""

from synmnl._solve.api import Interrupted, solve, solve_parametric
from synmnl._solve.batch import BatchSolution, solve_batch
from synmnl._solve.solution import Solution, origin

__all__ = [
    "BatchSolution",
    "Interrupted",
    "Solution",
    "origin",
    "solve",
    "solve_batch",
    "solve_parametric",
]
