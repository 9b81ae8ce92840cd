"""Fitting one logit to a log, and validating it on held-out periods and on resamples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from synmnl import InputError
from synmnl_retail.common import Floats
from synmnl_retail.fit import cautions
from synmnl_retail.fit.classes import Segments
from synmnl_retail.fit.covariates import Effects, factors_of, named_effects
from synmnl_retail.fit.discovery import listed_pairs
from synmnl_retail.fit.estimator import ROUGH, Estimator, MnlFit
from synmnl_retail.fit.likelihood import NO_PAIRS, Coefficients
from synmnl_retail.fit.market_share import logit_transfer
from synmnl_retail.fit.net_effects import net_effects
from synmnl_retail.fit.options import OnProgress, Options
from synmnl_retail.fit.result import Fit, LogCoverage
from synmnl_retail.fit.samples import Observations
from synmnl_retail.fit.segments import best_selection, tastes_explain
from synmnl_retail.fit.selection import Candidates, Selection
from synmnl_retail.io.logs import FEW_PERIODS, Records, usual_values

_QUICK_TO_REFIT = 20_000  # offers


def fit_logit(records: Records, options: Options, report: OnProgress) -> "LogitStudy":
    """Fit a logit to all visits: plain MNL, any latent classes, and the pairs with evidence."""
    options, (offers, ids, _) = options.checked(records), records
    listed = listed_pairs(options.candidates, ids) if options.synergy else NO_PAIRS
    report("Fitting", 0, 1)
    sales = Observations(offers, len(ids), conditional=records.conditional)
    if not sales.sold.any():
        raise InputError("every purchase in the log has a sampling weight of 0")
    plain = MnlFit(sales, negative=options.cannibalisation)
    plain.run(own_sensitivity=options.sensitivity == "product")
    candidates = Candidates(plain, listed)
    rng = np.random.default_rng(options.seed)
    selection = best_selection(plain, candidates, options, rng, report)
    return LogitStudy(records, options, sales, plain, candidates, selection, rng)


@dataclass
class LogitStudy:
    """A logit fitted to one log, with the working state that refitting it to resamples needs."""

    records: Records
    options: Options
    sales: Observations
    plain: MnlFit
    candidates: Candidates
    selection: Selection
    rng: "np.random.Generator"

    def result(self, report: OnProgress) -> Fit:
        """Cross-validate and resample the fit, and return it as the user's `Fit`."""
        selection, options = self.selection, self.options
        likelihood, estimate = selection.likelihood, self.estimate
        loss, plain_loss = _held_out_losses(selection, options.folds, self.rng, report)
        stability = _stability(selection, options.resamples, self.rng, report)
        found = np.flatnonzero(estimate.boost)
        if len(found):
            found = found[np.argsort(-selection.evidence(selection.estimate)[found], kind="stable")]
        net = net_effects(likelihood, estimate)[found] if len(found) else np.empty(0)
        level, even, segments = self._pooled(likelihood.by_visits(estimate, self.sales.whole))
        scale = self.to_usual(estimate) * level
        source, target = likelihood.source[found], likelihood.target[found]
        effects, sales = self._effects(estimate), self.sales
        selling = np.bincount(sales.offers.sale_product, minlength=sales.products)
        notes = cautions.by_product(
            sales.sold, selling if sales.periods >= FEW_PERIODS else None, self.plain.absence
        )
        limits = LogCoverage(
            self._prices[1], self._prices[2], notes, even if self.records.takes_share else None
        )
        penalty = options.penalty if options.synergy else np.inf
        if penalty is None:
            penalty = selection.threshold if len(found) else np.inf
        bought = sales.sold.sum() / sales.whole.visits.sum()
        return Fit(
            products=self.records.ids.values,
            weight=estimate.weight * scale,
            synergies=(source, target, estimate.boost[found] * scale[target]),
            stability=stability[found],
            conditional=self.sales.conditional,
            penalty=float(penalty),
            cv_log_loss=loss,
            plain_cv_log_loss=plain_loss,
            warnings=self._warnings(effects.get("sensitivity"), net),
            price=self._prices[0],
            transfer=None if sales.conditional else logit_transfer(sales.sold, bought),
            stores=self.records.facts.stores if len(self.records.facts.stores) == 1 else (),
            _limits=limits._asdict(),
            _segments=None if segments is None else segments._asdict(),
            _net_effect=net,
            **effects,
        )

    @cached_property
    def estimate(self) -> Coefficients:
        """The fit of the whole log, with its boosts shrunk."""
        return self.selection.shrunk(self.selection.estimate)

    def even_scales(self, estimate: Coefficients) -> Floats:
        """Return for each class the factor on its weights at which half of it would buy."""
        likelihood, sales = self.selection.likelihood, self.sales
        totals = (likelihood.totals(each) for each in likelihood.by_class(estimate))
        sold_from, units = sales.offers.sale_set, sales.whole.units
        return np.array([np.average(1 / each[sold_from], weights=units) for each in totals])

    def _pooled(self, estimate: Coefficients) -> tuple[Floats, float, Segments | None]:
        """Return the factors that give the average customer's weights, and two more results.

        Those are the further factor at which half of the visitors would buy, and any classes. A
        conditional fit already has the weights at which half of each class would buy.
        """
        even = self.even_scales(estimate)
        level = even if self.sales.conditional else np.ones(len(even))
        if estimate.classes is None:
            return level, float(even[0]), None
        share, taste = estimate.classes.share, estimate.classes.taste * level[:, None]
        # The average has the classes' joint sales, at an offer of the usual size.
        leaving = share / (1 + level / even)
        average = leaving @ taste / leaving.sum()
        pooled = float(leaving.sum() / (1 - leaving.sum()))
        return average, pooled, Segments(share, taste / average, even / level)

    def to_usual(self, estimate: Coefficients) -> Floats:
        """Return the factors that convert the weights to the usual prices and features of 0."""
        effects, price = self.plain.effects, self._prices[0]
        usual = np.zeros_like(effects.centre)
        if price is not None:
            usual[:, 0] = price
        utility = np.sum(estimate.effects * (usual - effects.centre) / effects.scale, axis=1)
        return factors_of(utility)

    @cached_property
    def _prices(self) -> tuple[Floats, Floats, Floats] | tuple[None, None, None]:
        """The usual, lowest and highest price of each product, or None for a log without."""
        offers, ids, facts = self.records
        if not facts.priced or offers.values is None:
            return None, None, None
        time = offers.entry_set if offers.time is None else offers.time[offers.entry_set]
        return usual_values(offers.values[:, 0], offers.product, time, len(ids))

    def _effects(self, estimate: Coefficients) -> Effects:
        """Return the estimated effects of price and features, with their standard errors."""
        effects, facts = self.plain.effects, self.records.facts
        if not effects.count:
            return {}
        from synmnl_retail.fit.precision import standard_errors  # it loads SciPy

        errors = standard_errors(self.selection.likelihood, estimate, effects)
        if estimate.classes is not None and self.options.resamples > 1:
            errors = self._resampled_errors(errors)
        values = estimate.effects / effects.scale
        if effects.shared_price is None:  # the rows may differ by a rounding
            values[:] = values[0]
        return named_effects(facts, values.T, errors)

    def _resampled_errors(self, least: list[Any]) -> list[Any]:
        """Return the effects' bootstrap standard errors, which allow for doubt about classes."""
        selection, scale = self.selection, self.plain.effects.scale
        samples = (self.sales.resample(self.rng) for _ in range(self.options.resamples))
        refits = [
            selection.estimator(each).maximise(selection.estimate).effects for each in samples
        ]
        spread = (np.std(refits, axis=0, ddof=1) / scale).T
        return [
            np.maximum(own, each) if np.ndim(each) else max(float(own[0]), each)
            for own, each in zip(spread, least, strict=True)
        ]

    def _may_be_tastes(self, net: Floats) -> bool:
        """Return whether the fit has one class, and more classes would do as well as its boosts."""
        if not len(net) or self.options.segments not in (None, 1):
            return False
        # Tastes cannot make one product raise another's share, and a large log is slow to refit.
        if len(self.sales.offers.product) > _QUICK_TO_REFIT and np.median(net) > 0:
            return False
        return tastes_explain(self.selection, self.options.seed)

    def _warnings(self, sensitivity: Floats | None, net: Floats) -> tuple[str, ...]:
        (_, ids, facts), effects = self.records, self.plain.effects
        is_own, tested = effects.shared_price is not None, self.options.penalty != 0
        messages = [
            *cautions.about_products(self.plain, ids),
            *cautions.about_pairs(self.plain, self.candidates, ids, tested=tested),
            *cautions.about_effects(effects.free, effects.moved, is_own, facts, ids, sensitivity),
        ]
        if self._may_be_tastes(net):
            messages.append(cautions.TASTES)
        if (ending := self.estimate.ending) != "converged":
            messages.append(cautions.STALLED if ending == "stalled" else cautions.NOT_CONVERGED)
        return tuple(messages)


def _held_out_losses(
    selection: Selection, folds: int, rng: "np.random.Generator", report: OnProgress
) -> tuple[float, float]:
    """Return the cross-validated log loss a visit, of the fit and of plain MNL."""
    plain = selection.plain
    loss = plain_loss = 0.0
    for done, (sample, held) in enumerate(plain.sales.folds(folds, rng)):
        report("Cross-validating", done, folds)
        estimator = Estimator(plain.likelihood, plain.assumptions, sample)
        estimate = estimator.maximise(plain.estimate, 3 * ROUGH)
        own = plain.likelihood.loss(estimate, held)
        plain_loss += own
        if selection.estimate.active.any() or selection.estimate.classes is not None:
            refit = selection.likelihood.by_visits(selection.refit(sample, 3 * ROUGH), sample)
            own = selection.likelihood.loss(refit, held)
        loss += own
    return loss / plain.sales.counted, plain_loss / plain.sales.counted


def _stability(
    selection: Selection, resamples: int, rng: "np.random.Generator", report: OnProgress
) -> Floats:
    """Return for each screened pair the share of resamples that give its boost the same sign."""
    sign = np.sign(selection.estimate.boost)
    if not (resamples and sign.any()):
        return np.full(len(sign), np.nan)
    agreed = np.zeros(len(sign))
    for done in range(resamples):
        report("Resampling", done, resamples)
        agreed += np.sign(selection.reselect(selection.plain.sales.resample(rng)).boost) == sign
    return agreed / resamples
