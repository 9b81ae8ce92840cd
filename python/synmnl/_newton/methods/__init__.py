"""The ways to answer one level δ: an assortment that beats it, or a proof that none does.

To add one:

1. Subclass `Method`, as `reference.py` does. Its `steps(delta)` yields `setting.exact_step` for a
   maximiser, or `setting.bounded_step` for any mask with a bound. Masks must respect `rules.fixed`.
   `LevelTerms` gives a level's quadratic, and `Staged` makes a method of any `Maximiser`.
2. Pass `budget.context` to kernels, or call its `poll()`, and let their exceptions pass, so that
   time limits and Ctrl-C work. Raise `InputError` for an unsuitable model.
3. Add it to `METHODS` in `choose.py`, and to `WITH_ROWS` if it respects `rules.rows`. Document it,
   and compare it with enumeration as `tests/solver/quadratic/test_search.py` does.
"""

from synmnl._newton.methods.choose import METHODS, check, choose
from synmnl._newton.methods.dp import ForestDp, thin_plan
from synmnl._newton.methods.reference import ModelLists
from synmnl._newton.methods.step import (
    COARSE_MARGIN,
    MARGIN,
    Method,
    Number,
    Setting,
    Step,
    margin_for,
    step_of,
)
from synmnl._newton.methods.terms import LevelTerms

__all__ = [
    "COARSE_MARGIN", "MARGIN", "METHODS", "ForestDp", "LevelTerms", "Method", "ModelLists",
    "Number", "Setting", "Step", "check", "choose", "margin_for", "step_of", "thin_plan",
]  # fmt: skip
