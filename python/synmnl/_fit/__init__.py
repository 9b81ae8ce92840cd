"""Estimating weights and synergies from sales logs. Only fitting and scoring need SciPy."""

from synmnl._fit.fitting import fit
from synmnl._fit.log import ChoiceLog, read_choices
from synmnl._fit.result import Fit

__all__ = ["ChoiceLog", "Fit", "fit", "read_choices"]
