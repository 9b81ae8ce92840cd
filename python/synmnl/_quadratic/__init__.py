"""Maximises a binary quadratic under linear rows. Knows no model and no level.

Every solver is a `Maximiser`, as `question.py` defines it.
"""

from synmnl._quadratic.branch_and_bound import BranchAndBound, SemidefiniteSearch
from synmnl._quadratic.dominance import dominated
from synmnl._quadratic.milp import solve_milp
from synmnl._quadratic.problem import Quadratic, all_free, completed
from synmnl._quadratic.question import NO_ROWS, Maximiser, Outcome, Question, final
from synmnl._quadratic.tuning import Tuning

__all__ = [
    "NO_ROWS", "BranchAndBound", "Maximiser", "Outcome", "Quadratic", "Question",
    "SemidefiniteSearch", "Tuning", "all_free", "completed", "dominated", "final", "solve_milp",
]  # fmt: skip
