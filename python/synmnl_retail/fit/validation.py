"""Trying a fit on periods that it has not seen, and on resamples."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from synmnl_retail.common import Floats
from synmnl_retail.fit.estimator import ROUGH, Estimator
from synmnl_retail.fit.selection import Selection

# Told the stage, how many of its steps are done, and how many it has.
Report: TypeAlias = Callable[[str, int, int], None]


def held_out_losses(
    selection: Selection, folds: int, rng: "np.random.Generator", report: Report
) -> tuple[float, float]:
    """The cross-validated loss a visit, of the fit and of plain MNL."""
    plain = selection.plain
    loss = plain_loss = 0.0
    for done, (sample, held) in enumerate(plain.sales.folds(folds, rng)):
        report("Cross-validating", done, folds)
        estimator = Estimator(plain.likelihood, plain.assumptions, sample)
        estimate = estimator.maximise(plain.estimate, 3 * ROUGH)
        own = plain.likelihood.loss(estimate, held)
        plain_loss += own
        if selection.estimate.active.any():
            estimate = selection.estimator(sample).maximise(selection.again(sample), 3 * ROUGH)
            own = selection.likelihood.loss(estimate, held)
        loss += own
    return loss / plain.sales.counted, plain_loss / plain.sales.counted


def stability(
    selection: Selection, resamples: int, rng: "np.random.Generator", report: Report
) -> Floats:
    """For each pair in view, the share of resamples that give its boost the same sign."""
    sign = np.sign(selection.estimate.boost)
    if not (resamples and sign.any()):
        return np.full(len(sign), np.nan)
    agreed = np.zeros(len(sign))
    for done in range(resamples):
        report("Resampling", done, resamples)
        agreed += np.sign(selection.again(selection.plain.sales.resample(rng)).boost) == sign
    return agreed / resamples
