"""Fitting latent classes, choosing their number, and asking whether they explain the boosts."""

import numpy as np

from synmnl_retail.fit.classes import Classes
from synmnl_retail.fit.estimator import ROUGH, Estimator, MnlFit
from synmnl_retail.fit.likelihood import Coefficients
from synmnl_retail.fit.net_effects import net_effects
from synmnl_retail.fit.options import OnProgress, Options
from synmnl_retail.fit.samples import Observations
from synmnl_retail.fit.selection import Candidates, Selection

# "auto" tries at least the first number of classes, and goes on to the second while that helps.
_FEWEST_TRIED, _MOST_TRIED = 3, 8
# The gain in log-likelihood that a parameter must bring, by AIC3 (Andrews and Currim, 2003).
_PARAMETER_COST = 1.5
# A model explains a log as well as another if its criterion is at most this much worse.
_AS_WELL = 2.0


def best_selection(
    plain: MnlFit,
    candidates: Candidates,
    options: Options,
    rng: "np.random.Generator",
    report: OnProgress,
) -> Selection:
    """Fit the classes and then the pairs, for the number of classes asked for or for the best."""

    def selected(count: int) -> Selection:
        report("Fitting" if count == 1 else f"Fitting {count} classes", 0, 1)
        start = plain.estimate if count == 1 else _fit_classes(plain, count, options.starts, rng)
        selection = Selection(plain, candidates, options.penalty, options.max_partners, start)
        selection.run()
        for _ in range(1, options.starts if count == 1 and selection.estimate.active.any() else 0):
            selection.restart(rng)
        return selection

    if not isinstance(options.segments, str):
        return selected(options.segments or 1)
    tried = [selected(1)]
    dispersion = _dispersion(tried[0])
    criteria = [_criterion(tried[0].estimate, plain, dispersion) + _pair_costs(tried[0])]
    for count in range(2, _MOST_TRIED + 1):
        tried.append(last := selected(count))
        criteria.append(_criterion(last.estimate, plain, dispersion) + _pair_costs(last))
        if count >= _FEWEST_TRIED and criteria[-1] >= criteria[-2]:
            break
    return tried[np.argmin(criteria)]


def tastes_explain(selection: Selection, seed: int) -> bool:
    """Return whether a few latent classes with no synergy fit the log as well as its boosts do.

    The customers are not told apart, as their own habits would favour classes in any case.
    """
    plain, sales, rng = selection.plain, selection.plain.sales, np.random.default_rng(seed)
    dispersion = _dispersion(selection)
    gain = plain.estimate.loss - selection.estimate.loss
    needed = gain / dispersion - _pair_costs(selection) - _AS_WELL
    if sales.offers.customer is not None:
        offers = sales.offers._replace(customer=None)
        plain = MnlFit(
            Observations(offers, sales.products, conditional=sales.conditional), negative=False
        )
        plain.run(own_sensitivity=selection.plain.effects.shared_price is not None)
    for count in range(2, _FEWEST_TRIED + 1):
        classes = _fit_classes(plain, count, 1, rng)
        reached = plain.estimate.loss / dispersion - _criterion(classes, plain, dispersion)
        # A tie within the margin counts only if the classes do explain most of what the boosts do.
        if reached >= needed and plain.estimate.loss - classes.loss >= gain / 2:
            return True
    return False


def _fit_classes(
    plain: MnlFit, count: int, starts: int, rng: "np.random.Generator"
) -> Coefficients:
    """Return the best fit of `count` classes without synergy, from several random tastes."""
    estimator = Estimator(plain.likelihood, plain.assumptions, plain.sales.whole)
    found = []
    for _ in range(starts):
        taste = rng.lognormal(0, 1, (count, plain.sales.products))
        classes = Classes(np.full(count, 1 / count), taste / taste.mean(axis=0))
        found.append(estimator.maximise(plain.estimate._replace(classes=classes), ROUGH))
    best = estimator.maximise(min(found, key=lambda each: each.loss), ROUGH / 10)
    assert best.classes is not None
    order = np.argsort(-best.classes.share, kind="stable")
    return best._replace(classes=Classes(best.classes.share[order], best.classes.taste[order]))


def _criterion(estimate: Coefficients, plain: MnlFit, dispersion: float) -> float:
    """Return an estimate's loss in units of the noise, plus the cost of its further classes."""
    if estimate.classes is None:
        return estimate.loss / dispersion
    parameters = np.count_nonzero(plain.sales.sold) + (0 if plain.sales.conditional else 1)
    cost = _PARAMETER_COST * parameters * (len(estimate.classes.share) - 1)
    return (estimate.loss - estimate.classes.penalty) / dispersion + float(cost)


def _pair_costs(selection: Selection) -> float:
    """Return the gain in log-likelihood that the chosen pairs needed in all.

    A pair counts twice if its source lowers its target's share on the whole. Tastes can do that
    too, while they can never raise it (Block and Marschak, 1960).
    """
    if not selection.estimate.boost.any():
        return 0.0
    lowers = net_effects(selection.likelihood, selection.estimate) < 0
    return float(np.sum(selection.costs() * (1 + lowers)))


def _dispersion(selection: Selection) -> float:
    return float(np.average(selection.noise.product, weights=selection.plain.sales.sold))
