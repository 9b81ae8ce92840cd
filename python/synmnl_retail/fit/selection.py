"""Screening a logit's candidate pairs, and choosing those that have enough evidence."""

from functools import cached_property

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.discovery import fdr_threshold, threshold_for, within_partner_limit
from synmnl_retail.fit.estimator import FINE, ROUGH, Estimator, MnlFit
from synmnl_retail.fit.groups import MOST_MEMBERS, Group, z_score
from synmnl_retail.fit.likelihood import Coefficients, Likelihood, by_target
from synmnl_retail.fit.noise import NoiseEstimator
from synmnl_retail.fit.samples import Sample

# Pairs that are this many standard errors short stay in view, since other boosts or a resample
# may lift them.
_MARGIN = 1.5
# Unfitted true pairs inflate each other's noise, so a first phase admits pairs at this z-score.
_ON_TRIAL = 3.0
_ROUNDS = 8


class Candidates:
    """The pairs of products that may get a boost.

    `pairs` are the listed ones whose target the log shows both with and without its source. `never`
    were never offered together, and `always` never apart.
    """

    def __init__(self, plain: MnlFit, listed: Ints | None) -> None:
        self._sales = sales = plain.sales
        self._wanted = None if listed is None else by_target(listed, sales.products)
        listed = np.arange(sales.products**2) if listed is None else listed
        target, source = np.divmod(listed, sales.products)
        visited = (sales.whole.visits > 0).astype(np.float64)
        together = self._sums(plain.likelihood, plain.even, visited) if len(listed) else listed
        always = together == plain.offered_to(visited).round()[target]
        self.never: Ints = listed[(together == 0) & (source != target)]
        self.always: Ints = listed[always & (together > 0) & (source != target)]
        self._usable: Mask = (together > 0) & ~always
        self.pairs: Ints = listed[self._usable]
        self.target: Ints = target[self._usable]
        self.source: Ints = source[self._usable]
        # Whether fitting with all the pairs is cheaper than screening them.
        self.are_few = together[self._usable].sum() < len(sales.offers.product) / 8 + 20_000
        self._kernel = plain.likelihood.kernel

    @cached_property
    def _sold(self) -> Floats:
        sales = self._sales
        return self._kernel.pair_sales(sales.whole.units, self._wanted, sales.context)[self._usable]

    def excess_sales(self, likelihood: Likelihood, estimate: Coefficients) -> Floats:
        """Return a z-score of how far each target outsold the estimate when with its source.

        It is the signed root of the deviance of that two-by-two table, for independent sales.
        """
        sales = self._sales
        inside = np.zeros(len(self.pairs))
        for logit, visits in likelihood.parts(estimate):
            inside += self._sums(likelihood, logit, likelihood.shares(logit, visits))[self._usable]
        sold = sales.sold[self.target]  # as many as a fit expects
        expected = np.clip(inside, 1e-12 * sold, (1 - 1e-12) * sold)
        deviance = _term(self._sold, expected) + _term(sold - self._sold, sold - expected)
        errors: Floats = np.copysign(np.sqrt(2 * np.maximum(deviance, 0)), self._sold - expected)
        return errors

    def _sums(self, likelihood: Likelihood, estimate: Coefficients, by_set: Floats) -> Floats:
        context = self._sales.context
        return likelihood.kernel.pair_sums(estimate.parameters, by_set, self._wanted, context)


def _term(seen: Floats, expected: Floats) -> Floats:
    ratio = np.divide(seen, expected, out=np.ones(len(seen)), where=(seen > 0) & (expected > 0))
    term: Floats = seen * np.log(ratio)
    return term


class Selection:
    """Chooses which candidate pairs of a logit get a boost, by their evidence in the log.

    Screening first brings promising pairs "into view", which means into `likelihood`. `threshold`
    is the z-score that a pair needs, unless its source has passed the test of a group.
    """

    def __init__(
        self,
        plain: MnlFit,
        candidates: Candidates,
        penalty: float | None,
        max_partners: int | None,
        start: Coefficients,
    ) -> None:
        """`start` is the fit without pairs, which may have latent classes."""
        self.plain = plain
        self.likelihood, self.estimate = plain.likelihood, start
        self.threshold = np.inf
        self._candidates, self._penalty, self._max_partners = candidates, penalty, max_partners
        self._whole = self.estimator(plain.sales.whole)
        self._groups: list[Group] = []
        self._tests = len(candidates.pairs) * (2 if plain.assumptions.negative else 1)
        self._noise_estimator = NoiseEstimator(plain.sales)
        self.noise = self._noise_estimator.measure(self.likelihood, self.estimate)

    def run(self) -> None:
        """Choose the pairs and fit them to the whole log, setting `estimate` and `threshold`."""
        candidates, penalty = self._candidates, self._penalty
        if not len(candidates.pairs) or penalty == np.inf:
            return
        self.threshold = threshold_for(1, self._tests) if penalty is None else penalty
        if penalty == 0 or candidates.are_few:
            self._widen(np.ones(len(candidates.pairs), np.bool_))
        if penalty == 0:
            self.estimate = self._whole.choose(self.estimate, np.zeros(len(candidates.pairs)))
        else:
            self._search()
        # Good weeks lift all products together, so only a calm log shows what a group does.
        if penalty is None and self.noise.is_calm and self._admit_groups():
            self._search()
        self.estimate = self._whole.maximise(self._capped(self._whole, self.estimate), FINE)

    @property
    def drifts(self) -> bool:
        """Whether a product that sold well in one period tends to in the next."""
        return bool(self._noise_estimator.drifts)

    def estimator(self, sample: Sample) -> Estimator:
        return Estimator(self.likelihood, self.plain.assumptions, sample)

    def evidence(self, estimate: Coefficients, estimator: Estimator | None = None) -> Floats:
        """Return the z-score of the boost of each pair that passed screening."""
        worth = (estimator or self._whole).worth(estimate)
        return self.noise.evidence(worth * self._correction(estimate))

    def costs(self) -> Floats:
        """Return for each pair with a boost the gain that it needed, if visits were independent."""
        has_boost = self.estimate.boost != 0
        cost: Floats = np.where(has_boost, self._needed(self._groups), 0) ** 2 / 2
        for group in self._groups:
            members = group.members(self._whole) & has_boost
            cost[members] += group.threshold**2 / 2 / max(members.sum(), 1)
        return cost

    def shrunk(self, estimate: Coefficients, estimator: Estimator | None = None) -> Coefficients:
        """Return the estimate with each boost times z^2 / (1 + z^2), where z is its evidence.

        That is a ridge for each pair (Hoerl and Kennard, 1970). It offsets the luck of the pairs
        that were chosen. What a boost loses goes to its target's weight, which keeps its sales.
        """
        if self._penalty == 0 or not estimate.boost.any():
            return estimate
        estimator = estimator or self._whole
        return estimator.scaled(estimate, 1 - 1 / (1 + self.evidence(estimate, estimator) ** 2))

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

    def refit(self, sample: Sample, tolerance: float) -> Coefficients:
        """Return the pairs chosen again on a sample, fitted to it and shrunk."""
        estimator = self.estimator(sample)
        return self.shrunk(estimator.maximise(self.reselect(sample), tolerance), estimator)

    def reselect(self, sample: Sample) -> Coefficients:
        """Choose and fit the pairs again on a sample, with the same screening and noise."""
        estimator = self.estimator(sample)
        passed = [each for each in self._groups if each.tried(estimator, self.estimate) is not None]
        cost = self.noise.cost(self._needed(passed))
        estimate = estimator.choose(
            self.estimate, cost / self._correction(self.estimate), afresh=True
        )
        # One round is enough, unless a product has a large share or there are price effects.
        if self.plain.chance.max() > 0.25 or self.plain.effects.count:
            estimate = estimator.maximise(estimate, 10 * ROUGH)
            estimate = estimator.choose(estimate, cost / self._correction(estimate))
        return self._capped(estimator, estimate)

    def _search(self) -> None:
        for on_trial in (False,) if self.plain.sales.period is None else (True, False):
            for _ in range(_ROUNDS):
                widened = self._screen(on_trial)
                self.noise = self._noise_estimator.measure(self.likelihood, self.estimate, on_trial)
                threshold = self.threshold
                if self._penalty is None:
                    self.threshold = fdr_threshold(self.evidence(self.estimate), self._tests)
                cost = self.noise.cost(self._needed(self._groups))
                if on_trial:
                    cost = (
                        self.noise.pair * np.minimum(self._needed(self._groups), _ON_TRIAL) ** 2 / 2
                    )
                chosen = self._whole.choose(self.estimate, cost / self._correction(self.estimate))
                if not np.array_equal(chosen.active, self.estimate.active):
                    self.estimate = self._whole.maximise(chosen)
                elif not widened and self.threshold >= threshold:
                    break

    def _needed(self, groups: list[Group]) -> Floats:
        """Return the z-score that each pair in view needs, if these groups have passed."""
        needed = np.full(len(self.likelihood.pairs), self.threshold)
        for group in groups:
            needed[group.members(self._whole)] = min(self.threshold, group.member_threshold)
        return needed

    def _admit_groups(self) -> bool:
        """Test the unused pairs of each promising source together. Return whether any passed."""
        candidates, plain = self._candidates, self.plain
        source, products = candidates.source, plain.sales.products
        is_open = ~np.isin(candidates.pairs, self.likelihood.pairs[self.estimate.active])
        members = np.bincount(source, is_open, products)
        if not (is_tested := (members > 1) & (members <= MOST_MEMBERS)).any():
            return False
        errors = candidates.excess_sales(self.likelihood, self.estimate) * is_open
        counts = (errors != 0) if plain.assumptions.negative else (errors > 0)
        # When rivals are all lifted, each one's share rises less than it would alone. Dividing by
        # the share of the other choices gives the most that their joint evidence could be.
        rest = 1 - np.bincount(source, plain.chance[candidates.target] * counts, products)
        most = np.bincount(source, errors**2 * counts, products) / np.maximum(
            rest - plain.chance, 0.1
        )
        most *= 1 if self.estimate.classes is None else 2  # classes hide them further
        promise = z_score(most, np.bincount(source, counts, products), np.inf) * is_tested
        threshold = threshold_for(1, int(is_tested.sum()))
        for each in np.argsort(-promise, kind="stable")[: np.count_nonzero(promise >= threshold)]:
            own = is_open & (source == each)
            in_view = np.isin(candidates.pairs, self.likelihood.pairs)
            if np.any(own & ~in_view):
                self._widen(in_view | own)
            pairs = candidates.pairs[own]
            mask = np.isin(self.likelihood.pairs, pairs)
            noise = self._noise_estimator.of_group(self.likelihood, self.estimate, mask, self.noise)
            group = Group(pairs, *noise, threshold)
            if (found := group.tried(self._whole, self.estimate)) is not None:
                self.estimate, self._groups = found, [*self._groups, group]
        return bool(self._groups)

    def _screen(self, on_trial: bool) -> bool:
        """Add the most promising other candidates to the likelihood. Return whether any were."""
        candidates, plain = self._candidates, self.plain
        if len(self.likelihood.pairs) == len(candidates.pairs):
            return False
        spread = (self.noise.product * (1 - plain.chance))[candidates.target]
        errors = candidates.excess_sales(self.likelihood, self.estimate) / np.sqrt(spread)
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
        self.noise = self._noise_estimator.measure(self.likelihood, self.estimate)

    def _correction(self, estimate: Coefficients) -> Floats:
        """Return the factor that corrects a pair's gain for its effect on the total weight."""
        rest = 1 - self.plain.chance[self.likelihood.target]
        return np.where(estimate.active, rest, 1 / rest)

    def _capped(self, estimator: Estimator, estimate: Coefficients) -> Coefficients:
        """Refit with only the strongest pairs that keep each product within `max_partners`."""
        if self._max_partners is None:
            return estimate
        order = np.argsort(-self.evidence(estimate, estimator), kind="stable")
        order = order[(estimate.active & (estimate.boost != 0))[order]]
        kept = within_partner_limit(
            self.likelihood.source, self.likelihood.target, order, self._max_partners
        )
        return estimator.maximise(estimate._replace(boost=estimate.boost * kept, active=kept))
