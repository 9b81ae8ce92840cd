"""One log, fitted, with all that is needed to try the fit again."""

from functools import cached_property
from typing import Any

import numpy as np

from synmnl import InputError
from synmnl_retail.common import Floats
from synmnl_retail.fit import cautions, validation
from synmnl_retail.fit.candidates import Candidates, listed_pairs
from synmnl_retail.fit.chain import factors_of
from synmnl_retail.fit.likelihood import NO_PAIRS, Coefficients, Likelihood
from synmnl_retail.fit.mnl import MnlFit
from synmnl_retail.fit.options import Options
from synmnl_retail.fit.result import Fit, Limits, logit_transfer
from synmnl_retail.fit.samples import Observations
from synmnl_retail.fit.selection import Selection
from synmnl_retail.io.logs import FEW_PERIODS, ChoiceLog, records_of, usual_values


class Study:
    def __init__(self, log: ChoiceLog, options: Options, report: validation.Report) -> None:
        self.records = offers, ids, _ = records_of(log)
        self.options = options = options.checked(self.records)
        own = options.sensitivity == "product"
        listed = listed_pairs(options.candidates, ids) if options.synergy else NO_PAIRS
        self.rng, self.report = np.random.default_rng(options.seed), report

        report("Fitting", 0, options.starts + 1)
        self.sales = Observations(offers, len(ids), conditional=self.records.conditional)
        if not self.sales.sold.any():
            raise InputError("every purchase in the log has a sampling weight of 0")
        self.plain = MnlFit(self.sales, negative=options.cannibalisation, own_sensitivity=own)
        self.candidates = Candidates(self.plain, listed)
        report("Fitting", 1, options.starts + 1)
        self.selection = Selection(
            self.plain, self.candidates, options.penalty, options.max_partners
        )
        for done in range(1, options.starts if self.selection.estimate.active.any() else 0):
            report("Fitting", done + 1, options.starts + 1)
            self.selection.restart(self.rng)

    def result(self) -> Fit:
        selection, options = self.selection, self.options
        likelihood, estimate = selection.likelihood, selection.estimate
        loss, plain_loss = validation.held_out_losses(
            selection, options.folds, self.rng, self.report
        )
        stability = validation.stability(selection, options.resamples, self.rng, self.report)
        found = np.flatnonzero(estimate.boost)
        if len(found):
            found = found[np.argsort(-selection.evidence(estimate)[found], kind="stable")]
        even = self.even_scale(likelihood, estimate) if self.records.takes_share else None
        scale = self.to_usual(estimate) * (even if even and self.sales.conditional else 1.0)
        source, target = likelihood.source[found], likelihood.target[found]
        effects = self._effects(estimate)
        sales = self.sales
        selling = np.bincount(sales.offers.sale_product, minlength=sales.products)
        notes = cautions.by_product(
            sales.sold, selling if sales.periods >= FEW_PERIODS else None, self.plain.absence
        )
        limits = Limits(self._prices[1], self._prices[2], notes, even)
        penalty = options.penalty if options.synergy else np.inf
        if penalty is None:
            penalty = selection.threshold if len(found) else np.inf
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
            transfer=None
            if sales.conditional
            else logit_transfer(sales.sold, sales.sold.sum() / sales.whole.visits.sum()),
            stores=self.records.facts.stores if len(self.records.facts.stores) == 1 else (),
            _limits=limits._asdict(),
            **effects,
        )

    def even_scale(self, likelihood: Likelihood, estimate: Coefficients) -> float:
        """The factor on the weights with which each purchase stands for two visitors."""
        offers = self.sales.offers
        total = likelihood.kernel.weigh(estimate.parameters, False, self.sales.context)[0]
        return float(np.average(1 / total[offers.sale_set], weights=self.sales.whole.units))

    def to_usual(self, estimate: Coefficients) -> Floats:
        """The factors that take the weights to the usual prices, with every feature at 0."""
        effects, price = self.plain.effects, self._prices[0]
        usual = np.zeros_like(effects.centre)
        if price is not None:
            usual[:, 0] = price
        utility = np.sum(estimate.effects * (usual - effects.centre) / effects.scale, axis=1)
        return factors_of(utility)

    @cached_property
    def _prices(self) -> tuple[Floats, Floats, Floats] | tuple[None, None, None]:
        """Each product's usual, lowest and highest."""
        offers, ids, facts = self.records
        if not facts.priced or offers.values is None:
            return None, None, None
        time = offers.entry_set if offers.time is None else offers.time[offers.entry_set]
        return usual_values(offers.values[:, 0], offers.product, time, len(ids))

    def _effects(self, estimate: Coefficients) -> dict[str, Any]:
        """The fields of a `Fit` for prices and features."""
        effects, facts = self.plain.effects, self.records.facts
        if not effects.count:
            return {}
        from synmnl_retail.fit.precision import standard_errors  # it loads SciPy

        errors = standard_errors(self.selection.likelihood, estimate, effects)
        values = estimate.effects / effects.scale
        if effects.shared_price is None:  # the rows may differ by a rounding
            values[:] = values[0]
        return {
            "sensitivity": 0.0 - values[:, 0] if facts.priced else None,
            "effects": dict(zip(facts.features, values[0, facts.priced :].tolist(), strict=True)),
            "standard_errors": dict(
                zip(("price",) * facts.priced + facts.features, errors, strict=True)
            ),
        }

    def _warnings(self, sensitivity: Floats | None) -> tuple[str, ...]:
        (_, ids, facts), effects = self.records, self.plain.effects
        messages = [
            *cautions.about_products(self.plain, ids),
            *cautions.about_pairs(
                self.plain, self.candidates, ids, tested=self.options.penalty != 0
            ),
            *cautions.about_effects(
                effects.free,
                effects.moved,
                effects.shared_price is not None,
                facts,
                ids,
                sensitivity,
            ),
        ]
        if (ending := self.selection.estimate.ending) != "converged":
            messages.append(cautions.STALLED if ending == "stalled" else cautions.NOT_CONVERGED)
        return tuple(messages)
