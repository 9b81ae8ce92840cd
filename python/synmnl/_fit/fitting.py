"""From a log to a fit."""

import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from synmnl._arguments import at_least_zero, whole
from synmnl._errors import InputError, import_extra
from synmnl._fit.log import ChoiceLog
from synmnl._fit.result import Fit, require_log
from synmnl._ids import Ids
from synmnl._types import Ints

if TYPE_CHECKING:
    from synmnl._fit.selection import Report

MAX_PRODUCTS_FOR_ALL_PAIRS = 2000
# Offer sets are held out and resampled whole, as their visits may share a store or a week. Only a
# set with more than one part in so many of all visits is split.
_PARTS = 100


def fit(
    log: ChoiceLog,
    *,
    synergy: bool = True,
    candidates: Iterable[tuple[Hashable, Hashable]] | None = None,
    max_partners: int | None = None,
    cannibalisation: bool = False,
    penalty: float | None = None,
    folds: int = 5,
    starts: int = 3,
    resamples: int = 20,
    seed: int = 0,
    progress: bool = False,
) -> Fit:
    """Estimate base weights and synergies by maximum likelihood.

    An L1 penalty chooses the synergies, which are then fitted again almost without it. A log with
    no no-purchases is fitted conditional on purchase. What the log cannot tell is reported through
    `warnings.warn`, and kept in `Fit.warnings`.

    Parameters
    ----------
    log
        What was offered and what sold.
    synergy
        False fits plain MNL.
    candidates
        The ``(source, target)`` ids that may have a boost. By default all pairs, for up to 2,000
        products.
    max_partners
        The most products that any one may share a synergy with, in either direction.
    cannibalisation
        Allow negative boosts, as far as a valid `Model` does.
    penalty
        The evidence, in standard errors, that a pair needs. By default cross-validation picks it,
        and picks plain MNL unless synergy predicts better.
    folds
        The number of cross-validation folds.
    starts
        The number of starting points: plain MNL, then random ones.
    resamples
        The number of bootstrap resamples behind `Fit.stability`.
    seed
        Seeds the folds, starts and resamples.
    progress
        Show a progress bar, if standard error is a terminal.
    """
    import_extra("scipy", "fit")
    from synmnl._fit import selection
    from synmnl._fit.cautions import cautions
    from synmnl._fit.estimator import Estimator
    from synmnl._fit.likelihood import Likelihood

    require_log(log)
    if not log.purchases:
        raise InputError("the log has no purchases, so there is nothing to fit")
    folds = whole(folds, "folds", 2)
    starts = whole(starts, "starts", 1)
    resamples = whole(resamples, "resamples", 0)
    rng = np.random.default_rng(whole(seed, "seed", 0))
    if max_partners is not None:
        max_partners = whole(max_partners, "max_partners", 0)
    if penalty is not None:
        penalty = at_least_zero(penalty, "penalty")
    if not synergy:
        candidates, penalty = (), np.inf
    pairs = _pairs(candidates, log._ids)

    conditional = log._conditional
    with _progress_bar(progress) as report:
        report("Preparing", 0, 1)
        offers = log._offers.informative(conditional=conditional)
        offers, origin = offers.split(-(-log.visits // _PARTS), rng)
        likelihood = Likelihood(offers, len(log.products), conditional=conditional)
        estimator = Estimator(
            likelihood, pairs, cannibalisation=cannibalisation, max_partners=max_partners
        )
        messages = list(cautions(estimator, log._ids))
        fold = selection.assign_folds(origin, folds, rng)
        validation = selection.cross_validate(estimator, fold, penalty, report)
        final, stability = selection.final_fit(
            estimator, validation.penalty, starts, resamples, rng, report
        )

    if not final.converged:
        messages.append("the optimiser stopped at its iteration limit, short of the optimum")
    for message in messages:
        warnings.warn(message, stacklevel=2)
    boost = estimator.boosts(final)
    found = np.argsort(-estimator.strength(final), kind="stable")[: np.count_nonzero(boost)]
    scale = 1.0
    if conditional:
        # Each purchase stands for 1 + 1 / weight visitors; make that 2 on average.
        total = likelihood.totals(final.weight, boost)
        scale = float(np.average(1 / total, weights=likelihood.visits))
    # A visit that was offered nothing is certain, and counts in the mean as in `log_loss`.
    visits = log.purchases if conditional else log.visits
    return Fit(
        products=log.products,
        weight=final.weight * scale,
        synergies=(likelihood.source[found], likelihood.target[found], boost[found] * scale),
        stability=stability[found],
        conditional=conditional,
        penalty=float(validation.penalty),
        cv_log_loss=validation.loss / visits,
        plain_cv_log_loss=validation.plain_loss / visits,
        warnings=tuple(messages),
    )


def _pairs(candidates: Any, ids: Ids) -> tuple[Ints, Ints] | None:
    """The distinct candidates as positions, or None for all pairs."""
    if candidates is None:
        if len(ids) > MAX_PRODUCTS_FOR_ALL_PAIRS:
            raise InputError(
                f"the log has {len(ids):,} products, and all pairs are tried for at most "
                f"{MAX_PRODUCTS_FOR_ALL_PAIRS:,}: give the candidates"
            )
        return None
    wrong = InputError("candidates must be a list of (source, target) pairs of product ids")
    try:
        pairs = list(candidates)
        ends = [end for source, target in pairs for end in (source, target)]
    except (TypeError, ValueError):
        raise wrong from None
    if any(isinstance(pair, str) for pair in pairs):
        raise wrong
    source, target = ids.positions(ends, "candidates").reshape(-1, 2).T
    for own in source[source == target][:1]:
        raise InputError(f"candidates pairs {ids.name(own)} with itself")
    return np.divmod(np.unique(source * len(ids) + target), len(ids))


@contextmanager
def _progress_bar(wanted: bool) -> Iterator["Report"]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    hidden = not (wanted and console.is_terminal)
    with Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task("")
        yield lambda stage, done, steps: bar.update(
            task, description=stage, completed=done, total=steps
        )
