"""Maximises a binary quadratic under linear rows. Knows no model and no level.

Every solver is a `Solver`, as `question.py` defines it.
"""

from synmnl._quadratic.branch_and_bound import LARGEST, SLICE, Tree
from synmnl._quadratic.dominance import dominated
from synmnl._quadratic.milp import by_highs, solve_milp
from synmnl._quadratic.problem import Quadratic, all_free, completed
from synmnl._quadratic.question import NO_ROWS, Outcome, Question, Solver, final

__all__ = [
    "LARGEST", "NO_ROWS", "SLICE", "Outcome", "Quadratic", "Question", "Solver", "Tree", "all_free",
    "by_highs", "completed", "dominated", "final", "solve_milp",
]  # fmt: skip
