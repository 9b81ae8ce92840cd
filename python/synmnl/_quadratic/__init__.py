"""Maximises a binary quadratic under linear rows. Knows no model and no level.

Every solver is a `Solver`, as `question.py` defines it.
"""

from synmnl._quadratic.problem import Quadratic, all_free, completed
from synmnl._quadratic.question import NO_ROWS, Outcome, Question, Solver

__all__ = ["NO_ROWS", "Outcome", "Quadratic", "Question", "Solver", "all_free", "completed"]
