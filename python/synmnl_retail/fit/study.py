"""Fitting one logit to a log, and validating it on held-out periods and on resamples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from synmnl import InputError
from synmnl_retail.common import Floats
from synmnl_retail.fit import cautions
from synmnl_retail.fit.covariates import Effects, factors_of, named_effects
from synmnl_retail.fit.discovery import listed_pairs
from synmnl_retail.fit.estimator import ROUGH, Estimator, MnlFit
from synmnl_retail.fit.likelihood import NO_PAIRS, Coefficients, Likelihood
from synmnl_retail.fit.options import OnProgress, Options
from synmnl_retail.fit.result import Fit, LogCoverage, logit_transfer
from synmnl_retail.fit.samples import Observations
from synmnl_retail.fit.selection import Candidates, Selection
from synmnl_retail.io.logs import FEW_PERIODS, Records, usual_values


def fit_logit(records: Records, options: Options, report: OnProgress) -> "LogitStudy":
    """Fit one logit to all visits of a log: plain MNL first, then the pairs that have evidence."""
    options, (offers, ids, _) = options.checked(records), records
    listed = listed_pairs(options.candidates, ids) if options.synergy else NO_PAIRS
    report("Fitting", 0, options.starts + 1)
    sales = Observations(offers, len(ids), conditional=records.conditional)
    if not sales.sold.any():
        raise InputError("every purchase in the log has a sampling weight of 0")
    plain = MnlFit(sales, negative=options.cannibalisation)
    plain.run(own_sensitivity=options.sensitivity == "product")
    candidates = Candidates(plain, listed)
    report("Fitting", 1, options.starts + 1)
    selection = Selection(plain, candidates, options.penalty, options.max_partners)
    selection.run()
    rng = np.random.default_rng(options.seed)
    for done in range(1, options.starts if selection.estimate.active.any() else 0):
        report("Fitting", done + 1, options.starts + 1)
        selection.restart(rng)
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
        likelihood, estimate = selection.likelihood, selection.estimate
        loss, plain_loss = _held_out_losses(selection, options.folds, self.rng, report)
        stability = _stability(selection, options.resamples, self.rng, report)
        found = np.flatnonzero(estimate.boost)
        if len(found):
            found = found[np.argsort(-selection.evidence(estimate)[found], kind="stable")]
        even = self.even_scale(likelihood, estimate) if self.records.takes_share else None
        scale = self.to_usual(estimate) * (even if even and self.sales.conditional else 1.0)
        source, target = likelihood.source[found], likelihood.target[found]
        effects, sales = self._effects(estimate), self.sales
        selling = np.bincount(sales.offers.sale_product, minlength=sales.products)
        notes = cautions.by_product(
            sales.sold, selling if sales.periods >= FEW_PERIODS else None, self.plain.absence
        )
        limits = LogCoverage(self._prices[1], self._prices[2], notes, even)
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
            warnings=self._warnings(effects.get("sensitivity")),
            price=self._prices[0],
            transfer=None if sales.conditional else logit_transfer(sales.sold, bought),
            stores=self.records.facts.stores if len(self.records.facts.stores) == 1 else (),
            _limits=limits._asdict(),
            **effects,
        )

    def even_scale(self, likelihood: Likelihood, estimate: Coefficients) -> float:
        """Return the factor on the weights at which half of the visitors would buy."""
        offers = self.sales.offers
        total = likelihood.kernel.weigh(estimate.parameters, False, self.sales.context)[0]
        return float(np.average(1 / total[offers.sale_set], weights=self.sales.whole.units))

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
        values = estimate.effects / effects.scale
        if effects.shared_price is None:  # the rows may differ by a rounding
            values[:] = values[0]
        return named_effects(facts, values.T, errors)

    def _warnings(self, sensitivity: Floats | None) -> tuple[str, ...]:
        (_, ids, facts), effects = self.records, self.plain.effects
        is_own, tested = effects.shared_price is not None, self.options.penalty != 0
        messages = [
            *cautions.about_products(self.plain, ids),
            *cautions.about_pairs(self.plain, self.candidates, ids, tested=tested),
            *cautions.about_effects(effects.free, effects.moved, is_own, facts, ids, sensitivity),
        ]
        if (ending := self.selection.estimate.ending) != "converged":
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
        if selection.estimate.active.any():
            estimate = selection.estimator(sample).maximise(selection.reselect(sample), 3 * ROUGH)
            own = selection.likelihood.loss(estimate, held)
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
