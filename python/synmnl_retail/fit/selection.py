"""Choosing the pairs that have enough evidence."""

import numpy as np

from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.candidates import Candidates
from synmnl_retail.fit.discovery import allowed_level, level_for, with_room
from synmnl_retail.fit.estimator import FINE, ROUGH, Estimator
from synmnl_retail.fit.likelihood import Coefficients, Likelihood
from synmnl_retail.fit.mnl import MnlFit
from synmnl_retail.fit.noise import Gauge
from synmnl_retail.fit.samples import Sample

# Pairs that are this many standard errors short stay in view, since other boosts or a resample
# may lift them.
_MARGIN = 1.5
# True pairs add to each other's noise until they are fitted, so this lets them in on trial.
_ON_TRIAL = 3.0
_ROUNDS = 8


class Selection:
    """Fits the whole log on construction. `threshold` is the evidence that a pair needed."""

    def __init__(
        self, plain: MnlFit, candidates: Candidates, penalty: float | None, max_partners: int | None
    ) -> None:
        self.plain = plain
        self.likelihood, self.estimate = plain.likelihood, plain.estimate
        self.threshold = np.inf
        self._candidates, self._penalty, self._max_partners = candidates, penalty, max_partners
        self._whole = self.estimator(plain.sales.whole)
        self._tests = len(candidates.pairs) * (2 if plain.assumptions.negative else 1)
        self._gauge = Gauge(plain.sales)
        self.noise = self._gauge.measure(self.likelihood, self.estimate)
        if not len(candidates.pairs) or penalty == np.inf:
            return
        self.threshold = level_for(1, self._tests) if penalty is None else penalty
        if penalty == 0 or candidates.are_few:
            self._widen(np.ones(len(candidates.pairs), np.bool_))
        if penalty == 0:
            self.estimate = self._whole.choose(self.estimate, np.zeros(len(candidates.pairs)))
        else:
            self._search()
        self.estimate = self._whole.maximise(self._capped(self._whole, self.estimate), FINE)

    @property
    def drifts(self) -> bool:
        """Whether a product that sold well in one period tends to in the next."""
        return bool(self._gauge.drifts)

    def estimator(self, sample: Sample) -> Estimator:
        return Estimator(self.likelihood, self.plain.assumptions, sample)

    def evidence(self, estimate: Coefficients, estimator: Estimator | None = None) -> Floats:
        """For each pair in view, how many standard errors speak for it."""
        worth = (estimator or self._whole).worth(estimate)
        return self.noise.evidence(worth * self._rivalry(estimate))

    def restart(self, rng: "np.random.Generator") -> None:
        """Fit the same pairs from a random point, and keep the better fit."""
        best, target = self.estimate, self.likelihood.target
        weight = self.plain.estimate.weight * rng.lognormal(0, 0.5, len(best.weight))
        moved = weight * rng.random(len(weight))
        sources = np.maximum(np.bincount(target[best.active], minlength=len(weight)), 1)
        boost = rng.exponential(2 * moved[target] / sources[target]) * best.active
        other = self._whole.maximise(best._replace(weight=weight - moved, boost=boost))
        if other.loss < best.loss - 0.5:
            self.estimate = self._whole.maximise(other, FINE)

    def again(self, sample: Sample, threshold: float | None = None) -> Coefficients:
        """Choose and fit afresh on a sample, among the pairs in view and with the same noise."""
        estimator = self.estimator(sample)
        cost = self.noise.cost(self.threshold if threshold is None else threshold)
        estimate = estimator.choose(self.estimate, cost / self._rivalry(self.estimate), afresh=True)
        # Where no product takes much of the sales, the others hardly move its choice.
        if self.plain.chance.max() > 0.25 or self.plain.effects.count:
            estimate = estimator.maximise(estimate, 10 * ROUGH)
            estimate = estimator.choose(estimate, cost / self._rivalry(estimate))
        return self._capped(estimator, estimate)

    def _search(self) -> None:
        for on_trial in (False,) if self.plain.sales.period is None else (True, False):
            for _ in range(_ROUNDS):
                widened = self._screen(on_trial)
                self.noise = self._gauge.measure(self.likelihood, self.estimate, on_trial)
                threshold = self.threshold
                if self._penalty is None:
                    self.threshold = allowed_level(self.evidence(self.estimate), self._tests)
                cost = self.noise.cost(self.threshold)
                if on_trial:
                    cost = self.noise.pair * min(self.threshold, _ON_TRIAL) ** 2 / 2
                chosen = self._whole.choose(self.estimate, cost / self._rivalry(self.estimate))
                if not np.array_equal(chosen.active, self.estimate.active):
                    self.estimate = self._whole.maximise(chosen)
                elif not widened and self.threshold >= threshold:
                    break

    def _screen(self, on_trial: bool) -> bool:
        """Bring more pairs into view: the strongest only, as they may explain the rest."""
        candidates, plain = self._candidates, self.plain
        if len(self.likelihood.pairs) == len(candidates.pairs):
            return False
        spread = (self.noise.product * (1 - plain.chance))[candidates.target]
        errors = candidates.surprise(self.likelihood, self.estimate) / np.sqrt(spread)
        errors = np.abs(errors) if plain.assumptions.negative else errors
        in_view = np.zeros(len(errors), np.bool_)
        in_view[np.searchsorted(candidates.pairs, self.likelihood.pairs)] = True
        # Noise that is measured around a fit without the pair hides much of it.
        least = self.threshold - _MARGIN
        least = min(least, _MARGIN) if on_trial and plain.sales.periods < 100 else least
        new = np.flatnonzero((errors > least) & ~in_view)
        room = max(4 * plain.sales.products, len(self.likelihood.pairs), 1000)
        # A few that are barely in view are not worth another search of the log.
        if not len(new) or (len(new) < in_view.sum() / 10 and errors[new].max() < least + 0.5):
            return False
        in_view[new[np.argsort(-errors[new], kind="stable")[:room]]] = True
        self._widen(in_view)
        return True

    def _widen(self, in_view: Mask) -> None:
        old = self.likelihood
        self.likelihood = Likelihood(old.sales, old.x, self._candidates.pairs[in_view])
        self.estimate = self.likelihood.adopt(self.estimate, old)
        self._whole = self.estimator(old.sales.whole)
        self.noise = self._gauge.measure(self.likelihood, self.estimate)

    def _rivalry(self, estimate: Coefficients) -> Floats:
        """A pair's true worth over that with each set's weight held, which its target adds to."""
        rest = 1 - self.plain.chance[self.likelihood.target]
        return np.where(estimate.active, rest, 1 / rest)

    def _capped(self, estimator: Estimator, estimate: Coefficients) -> Coefficients:
        """The pairs that are left when they are taken, strongest first, while there is room."""
        if self._max_partners is None:
            return estimate
        order = np.argsort(-self.evidence(estimate, estimator), kind="stable")
        order = order[(estimate.active & (estimate.boost != 0))[order]]
        kept = with_room(self.likelihood.source, self.likelihood.target, order, self._max_partners)
        return estimator.maximise(estimate._replace(boost=estimate.boost * kept, active=kept))
