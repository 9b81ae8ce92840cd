"""Fitting and solving again on resamples, and the interval that they give."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from synmnl._fit import Coefficients, Report, Sample, Study
from synmnl._model import Model
from synmnl._review.misfit import Misfit
from synmnl._solve import Effort, Solution, optimise, origin

RESAMPLES = 100
# A resample's search stops this close to its optimum, which is far inside the noise.
_GAP = 1e-4
_SMALL = 100


class Trials:
    """`has_share` says that the scale of the weights comes from a market share."""

    def __init__(self, study: Study, solution: Solution, effort: Effort, has_share: bool) -> None:
        self.model, self._rules, _ = origin(solution)
        self.today = self.model.mask(self._rules.current or ())
        self.is_change = not np.array_equal(self.today, solution.offered)
        self.survival = np.ones(len(self.model))  # of the decision on each product
        self.were_cut_short = False
        self._study, self._offered, self._has_share = study, solution.offered, has_share
        self._errors: list[tuple[float, float]] = []
        seconds, least = effort.time_limit, _GAP * (len(self.model) > _SMALL)
        seconds = None if seconds is None else seconds / RESAMPLES
        self._effort = effort._replace(gap=max(effort.gap or 0.0, least), time_limit=seconds)
        estimate = study.selection.estimate
        self._scale = self.model.weight / estimate.weight / self._level(estimate)
        self._misfit = Misfit(study, self.model, has_share)
        self._gain_of = self._judge(self.model, estimate, study.sales.whole)

    def run(self, report: Report) -> None:
        """Each resample's error is how far it overrates a gain, against the whole log."""
        if not self.is_change:
            return
        selection, agreed = self._study.selection, np.zeros(len(self.model))
        estimate = self._gain_of(self._offered)
        for done in range(RESAMPLES):
            report("Resampling periods", done, RESAMPLES)
            sample = self._study.sales.resample_times(self._study.rng, selection.drifts)
            refit = selection.estimator(sample).maximise(selection.again(sample), 0.1)
            model = self._model_of(refit)
            best = optimise(model, self._rules, self._effort, self._offered)
            self.were_cut_short |= best.status == "time_limit"
            agreed += best.offered == self._offered
            gain_of = self._judge(model, refit, sample)
            of_its_own = gain_of(best.offered) - self._gain_of(best.offered)
            self._errors.append((gain_of(self._offered) - estimate, of_its_own))
        # Every resample agrees on what the log has never shown.
        is_untried = (self._study.plain.absence == 0) & ~self._offered
        self.survival = np.where(is_untried, np.nan, agreed / RESAMPLES)

    def gain(self) -> tuple[float, tuple[float, float]]:
        """The gain over today's range, and its 90% interval."""
        if not self.is_change:
            return 0.0, (0.0, 0.0)
        of_ours, of_their_own = np.array(self._errors).T
        centre = self._gain_of(self._offered) - float(of_their_own.mean())
        blocks = self._study.sales.blocks(self._study.selection.drifts)
        freedom = RESAMPLES - 1 if blocks is None else min(blocks.max(), RESAMPLES - 1)
        variance = of_ours.var() * (1 + 1 / freedom) + self._misfit.unseen(
            self.model, self._offered, self.today
        )
        reach = float(stdtrit(freedom, 0.95) * np.sqrt(variance))
        # The changes were chosen to make the model's own figure large, so no more is claimed
        # unless the log clearly says so.
        today, profit = self.model.expected_profit(self.today), self.model.profit[self._offered]
        own = self.model.expected_profit(self._offered) - today
        figures = max(min(centre, own), centre - reach / 2), centre - reach, centre + reach
        least, most = profit.min(initial=0) - max(today, 0), profit.max(initial=0) - min(today, 0)
        gain, low, high = np.clip(figures, least, most).tolist()
        return gain, (low, high)

    def _judge(self, model: Model, estimate: Coefficients, sample: Sample) -> Any:
        """What gives any range's gain over today's, by one fit and what it leaves unexplained."""
        profit = self._misfit.of(model, estimate, sample)
        today = profit(self.today)
        return lambda offered: profit(offered) - today

    def _level(self, estimate: Coefficients) -> Any:
        study = self._study
        even = study.even_scale(study.selection.likelihood, estimate) if self._has_share else 1.0
        return even * study.to_usual(estimate)

    def _model_of(self, estimate: Coefficients) -> Model:
        likelihood, scale = self._study.selection.likelihood, self._scale * self._level(estimate)
        found = np.flatnonzero(estimate.boost)
        source, target = likelihood.source[found], likelihood.target[found]
        return Model(
            self.model.profit,
            estimate.weight * scale,
            (source, target, estimate.boost[found] * scale[target]),
            products=self.model.products,
            attributes=self.model.attributes,
        )
