"""Estimating weights and synergies from sales logs. Only fitting and scoring need SciPy."""

from synmnl._fit.fitting import fit, progress_bar
from synmnl._fit.likelihood import Coefficients
from synmnl._fit.result import Fit, catalogue_of, check_market_share, doubt_prices, limits_of
from synmnl._fit.samples import Sample
from synmnl._fit.study import Options, Study
from synmnl._fit.validation import Report

__all__ = [
    "Coefficients", "Fit", "Options", "Report", "Sample", "Study", "catalogue_of",
    "check_market_share", "doubt_prices", "fit", "limits_of", "progress_bar",
]  # fmt: skip
