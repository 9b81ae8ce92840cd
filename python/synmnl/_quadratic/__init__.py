"""Maximise a quadratic in binary variables under linear constraints, which are called rows.

Nothing here knows of models or levels. Each algorithm is a `Maximiser`, as `question.py` defines.
"""

from synmnl._quadratic.branch_and_bound import BranchAndBound, SemidefiniteSearch
from synmnl._quadratic.dominance import dominated
from synmnl._quadratic.program import solve_milp
from synmnl._quadratic.question import (
    NO_ROWS,
    Maximiser,
    Outcome,
    Quadratic,
    Question,
    all_free,
    completed,
    final,
)
from synmnl._quadratic.tuning import Tuning

__all__ = [
    "NO_ROWS", "BranchAndBound", "Maximiser", "Outcome", "Quadratic", "Question",
    "SemidefiniteSearch", "Tuning", "all_free", "completed", "dominated", "final", "solve_milp",
]  # fmt: skip
