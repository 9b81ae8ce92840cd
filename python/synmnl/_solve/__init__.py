"""Picks a method and runs Dinkelbach's iteration on it."""

from synmnl._solve.batch import BatchSolution, solve_batch
from synmnl._solve.single import Interrupted, solve, solve_parametric
from synmnl._solve.solution import Solution

__all__ = ["BatchSolution", "Interrupted", "Solution", "solve", "solve_batch", "solve_parametric"]
