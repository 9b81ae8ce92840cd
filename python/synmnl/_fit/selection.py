"""Choosing the penalty by cross-validation, and testing the pairs on resamples."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from synmnl._fit.estimator import FINE, Estimate, Estimator
from synmnl._types import Floats, Ints

# Told the stage, how many of its steps are done, and how many it has at most.
Report: TypeAlias = Callable[[str, int, int], None]

# Noise alone reaches about 5, so the steps are fine below that and double above it.
_PENALTIES = (6.0, 4.5, 3.5, 2.7, 2.0, 1.4, 0.9, 0.5)
# In standard errors of the difference between two held-out losses.
_CLEARLY = 2.0
_EVIDENCE = 1.0
# Total losses closer than this differ only by where the optimiser stopped.
_RESOLUTION = 0.5


class Validation(NamedTuple):
    """The penalty chosen (infinite for plain MNL), and total held-out losses."""

    penalty: float
    loss: float
    plain_loss: float


def assign_folds(origin: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """A fold for each row of the likelihood; parts of one offer set go to different folds."""
    order = np.argsort(rng.permutation(len(origin))[origin], kind="stable")
    fold = np.empty_like(order)
    fold[order] = np.arange(len(order)) % folds
    return fold


def cross_validate(
    estimator: Estimator, fold: Ints, penalty: float | None, report: Report
) -> Validation:
    """Score `penalty` or, given None, find the highest that does about as well as the best."""
    penalties = _path(estimator.highest_penalty()) if penalty is None else [penalty]
    penalties = [np.inf, *filter(np.isfinite, penalties)]
    visits = estimator.likelihood.visits
    held_out = [fold == each for each in range(fold.max() + 1)]
    estimates = [estimator.plain] * len(held_out)
    losses: list[Floats] = []
    for step, level in enumerate(penalties):
        loss = np.empty(len(fold))
        for k, held in enumerate(held_out):
            report("Cross-validating", step * len(held_out) + k, len(penalties) * len(held_out))
            sample = estimator.resample(1.0 - held)
            if step == 0:
                final = estimates[k] = estimator.plain_fit(sample, estimates[k])
            else:
                estimates[k] = estimator.select(sample, estimates[k], level)
                final = estimator.refit(sample, estimates[k], level)
            loss[held] = estimator.losses(final)[held]
        losses.append(loss)
        best = min(losses, key=np.sum)
        if _worse(loss, best, visits, _CLEARLY):
            break
    chosen = len(losses) - 1
    if penalty is None:
        chosen = next(
            k for k, each in enumerate(losses) if not _worse(each, best, visits, _EVIDENCE)
        )
    return Validation(penalties[chosen], float(losses[chosen].sum()), float(losses[0].sum()))


def final_fit(
    estimator: Estimator,
    penalty: float,
    starts: int,
    resamples: int,
    rng: np.random.Generator,
    report: Report,
) -> tuple[Estimate, Floats]:
    """The best fit from plain MNL and from random starts, and the stability of its pairs.

    Stability is the share of bootstrap resamples that keep a pair, with the same sign.
    """
    if np.isinf(penalty):
        return estimator.plain, np.empty(0)
    found = []
    for done in range(starts):
        report("Fitting", done, starts)
        start = estimator.random_start(rng) if done else estimator.plain
        found.append(estimator.select(estimator.whole, start, penalty))
    selected = min(found, key=lambda each: each.objective)
    final = estimator.refit(estimator.whole, selected, penalty, FINE)

    sign = np.sign(final.boost)
    agreed = np.zeros(len(sign))
    rows = len(estimator.likelihood.visits)
    for done in range(resamples):
        report("Resampling", done, resamples)
        copies = np.bincount(rng.integers(rows, size=rows), minlength=rows).astype(np.float64)
        again = estimator.select_among_added(estimator.resample(copies), selected, penalty)
        agreed += np.sign(again.boost) * estimator.kept(again) == sign
    return final, agreed / resamples if resamples else np.full(len(sign), np.nan)


def _path(highest: float) -> list[float]:
    doubled = _PENALTIES[0] * 2.0 ** np.arange(20, 0, -1)
    return [each for each in (*doubled.tolist(), *_PENALTIES) if each < highest]


def _worse(loss: Floats, other: Floats, visits: Floats, errors: float) -> bool:
    """Whether `loss` exceeds `other` by more than so many standard errors of the difference."""
    difference = loss - other
    excess = difference.sum()
    error = np.linalg.norm(difference - visits * (excess / visits.sum()))
    return bool(excess > errors * error + _RESOLUTION)
