"""Penalised maximum likelihood on one resample of a log."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from synmnl._fit.likelihood import Likelihood
from synmnl._fit.objective import Objective
from synmnl._types import Floats, Ints, Mask

# Slopes are in standard errors, so the first is ample for comparing fits.
ROUGH, FINE = 0.1, 1e-5
_FIRST_ROUNDS = 5
# What is left of the penalty when the pairs it chose are fitted again.
_REFIT_PENALTY = 0.25


class Estimate(NamedTuple):
    """Base weights, and the boosts of the likelihood's first pairs; later pairs have none."""

    weight: Floats
    boost: Floats
    objective: float = np.inf
    converged: bool = True


class Resample(NamedTuple):
    """The counts of each set and sale in a resample, and its size beside the whole log."""

    visits: Floats
    units: Floats
    share: float


class Estimator:
    """Fits resamples of one log.

    Given candidates all join the likelihood at once. Otherwise every pair is a candidate, and
    joins only when its slope beats its penalty, which reaches the same optimum in far less memory.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        candidates: tuple[Ints, Ints] | None,
        *,
        cannibalisation: bool,
        max_partners: int | None,
    ) -> None:
        self.likelihood = likelihood
        self._cannibalisation = cannibalisation
        self._max_partners = max_partners
        self._searching = candidates is None
        self.whole = self.resample(np.ones(len(likelihood.visits)))
        products = likelihood.products
        if candidates is None:
            self.source, self.target = np.divmod(np.arange(products**2), products)
            self._added: Ints = np.empty(0, np.int64)
        else:
            self.source, self.target = candidates
            self._added = np.arange(len(self.source))
            likelihood.add_pairs(*candidates)

        each_set, no_set = np.ones_like(likelihood.visits), np.zeros_like(likelihood.visits)
        no_sale = np.zeros_like(likelihood.units)
        together = self._candidate_sums(each_set, no_sale)
        self.never: Mask = (together == 0) & (self.source != self.target)
        always = together == likelihood.product_sums(each_set, no_sale)[self.target]
        self.always: Mask = always & (together > 0) & (self.source != self.target)
        self._usable = (together > 0) & ~always

        self.sales = likelihood.product_sums(no_set, likelihood.units)
        weight, by_set = self._first_guess()
        # Half a sale in the whole log: a weight of 0 would make one later sale infinitely unlikely.
        self._floor = 0.5 / by_set.sum()
        exposure = likelihood.product_sums(by_set, no_sale)
        pair_exposure = self._candidate_sums(by_set, no_sale)
        pair_sales = self._candidate_sums(no_set, likelihood.units)
        apart = np.maximum(exposure[self.target] - pair_exposure, 0)
        # Roots of the curvatures, by which the optimiser's variables are scaled.
        self._weight_scale = np.maximum(exposure, by_set.min()) / np.sqrt(self.sales + 1)
        self._lift_scale = pair_exposure / np.sqrt(pair_sales + 1)
        self._loss_scale = apart / np.sqrt(self.sales[self.target] - pair_sales + 1)
        # The noise in a boost's slope where there is no synergy, which is the unit of the penalty.
        # The added 1 keeps a stray sale of a rare product from looking like strong evidence.
        weight = np.maximum(weight, self._floor)
        variance = pair_exposure * apart * (weight / np.maximum(exposure, 1e-300))[self.target]
        self._noise = np.sqrt(variance + 1) / weight[self.target]
        self.plain = self.plain_fit(self.whole, Estimate(weight, np.empty(0)), FINE)

    def resample(self, copies: Floats) -> Resample:
        """The log with each set taken `copies` times."""
        likelihood = self.likelihood
        visits = likelihood.visits * copies
        units = likelihood.units * copies[likelihood.offers.sale_set]
        return Resample(visits, units, visits.sum() / likelihood.visits.sum())

    def boosts(self, estimate: Estimate) -> Floats:
        """The boost of every pair that is in the likelihood by now."""
        return np.pad(estimate.boost, (0, len(self._added) - len(estimate.boost)))

    def losses(self, estimate: Estimate) -> Floats:
        return self.likelihood.losses(estimate.weight, self.boosts(estimate))

    def strength(self, estimate: Estimate) -> Floats:
        """Roughly, how many standard errors each boost lies from 0."""
        mean = self.plain.weight[self.likelihood.target]
        boost = np.abs(self.boosts(estimate))
        errors: Floats = boost * self._noise[self._added] * np.sqrt(mean / (mean + boost))
        return errors

    def highest_penalty(self) -> float:
        """The penalty above which plain MNL is the fit."""
        return float(self._pull(self.whole, self.plain).max(initial=0))

    def plain_fit(self, sample: Resample, start: Estimate, tolerance: float = ROUGH) -> Estimate:
        none = np.zeros(len(self._added), np.bool_)
        return self._minimise(sample, start, 0, none, none, tolerance)

    def select(self, sample: Resample, start: Estimate, penalty: float) -> Estimate:
        """The optimum under the L1 penalty that is reached from `start`."""
        estimate = self.select_among_added(sample, start, penalty)
        while self._searching and self._add_pairs(sample, estimate, penalty):
            estimate = self.select_among_added(sample, estimate, penalty)
        return estimate

    def select_among_added(self, sample: Resample, start: Estimate, penalty: float) -> Estimate:
        """`select` without the search, which costs most: only pairs that some fit has wanted."""
        usable = self._usable[self._added]
        lose = usable & self._cannibalisation
        return self._minimise(sample, start, penalty, usable, lose, ROUGH)

    def refit(
        self, sample: Resample, selected: Estimate, penalty: float, tolerance: float = ROUGH
    ) -> Estimate:
        """Fit the pairs kept again, nearly free of the penalty that shrank their boosts."""
        boost = self.boosts(selected) * self.kept(selected)
        penalty = min(penalty, _REFIT_PENALTY)
        return self._minimise(sample, selected, penalty, boost > 0, boost < 0, tolerance)

    def kept(self, selected: Estimate) -> Mask:
        """The pairs with a boost, taken strongest first while both products have room."""
        kept: Mask = self.boosts(selected) != 0
        if self._max_partners is None:
            return kept
        partners: defaultdict[int, set[int]] = defaultdict(set)
        for pair in np.argsort(-self.strength(selected), kind="stable")[: kept.sum()]:
            one, other = self.likelihood.source[pair], self.likelihood.target[pair]
            room = max(len(partners[one]), len(partners[other])) < self._max_partners
            kept[pair] = room or other in partners[one]
            if kept[pair]:
                partners[one].add(other)
                partners[other].add(one)
        return kept

    def random_start(self, rng: np.random.Generator) -> Estimate:
        """Plain MNL, shaken, with a random part of each weight moved into its boosts."""
        target = self.likelihood.target
        weight = self.plain.weight * rng.lognormal(0, 0.5, len(self.plain.weight))
        moved = weight * rng.random(len(weight))
        sources = np.bincount(target, minlength=len(weight))
        boost = rng.exponential(2 * moved[target] / sources[target])
        return Estimate(weight - moved, boost)

    def _first_guess(self) -> tuple[Floats, Floats]:
        """Plain MNL by a few rounds of weight = sales / exposure, and visits / weight by set."""
        likelihood = self.likelihood
        no_sale, boost = np.zeros_like(likelihood.units), np.zeros(len(self._added))
        visits = likelihood.visits.sum()
        by_set = likelihood.visits
        for _ in range(_FIRST_ROUNDS):
            if not likelihood.conditional:
                by_set = by_set * likelihood.offers.no_purchases / by_set.sum()
            weight = self.sales / np.maximum(likelihood.product_sums(by_set, no_sale), 1e-300)
            weight = np.maximum(weight, 0.5 / by_set.sum())
            total = likelihood.totals(weight, boost)
            if likelihood.conditional:
                scale = np.exp(likelihood.visits @ np.log(total) / visits)
                weight, total = weight / scale, total / scale
            by_set = likelihood.visits / total
        return weight, by_set

    def _candidate_sums(self, by_set: Floats, by_sale: Floats) -> Floats:
        sums = self.likelihood.all_pair_sums if self._searching else self.likelihood.pair_sums
        return sums(by_set, by_sale)

    def _pull(self, sample: Resample, estimate: Estimate) -> Floats:
        """For each candidate, the penalty that just holds its boost at 0."""
        _, by_set, by_sale = self.likelihood.evaluate(
            estimate.weight, self.boosts(estimate), sample.visits, sample.units
        )
        slope = self._candidate_sums(by_set, by_sale)
        pull = -slope
        if self._cannibalisation:
            own = self.likelihood.product_sums(by_set, by_sale)
            pull = np.maximum(pull, slope - own[self.target])
        return np.where(self._usable, pull / self._noise / np.sqrt(sample.share or 1), 0)

    def _add_pairs(self, sample: Resample, estimate: Estimate, penalty: float) -> bool:
        """Bring in pairs that would leave 0; the strongest only, as they may explain the rest."""
        pull = self._pull(sample, estimate)
        pull[self._added] = 0
        wanted = np.flatnonzero(pull > penalty + ROUGH)
        room = max(self.likelihood.products, len(self._added))
        new = wanted[np.argsort(-pull[wanted], kind="stable")[:room]]
        self.likelihood.add_pairs(self.source[new], self.target[new])
        self._added = np.concatenate([self._added, new])
        return len(new) > 0

    def _minimise(
        self,
        sample: Resample,
        start: Estimate,
        penalty: float,
        lift: Mask,
        lose: Mask,
        tolerance: float,
    ) -> Estimate:
        """Minimise over the weights, and the boosts that may be positive and may be negative."""
        objective = Objective(
            self.likelihood,
            np.flatnonzero(lift),
            np.flatnonzero(lose),
            penalty * np.sqrt(sample.share) * self._noise[self._added],
        )
        scale = np.concatenate(
            [
                self._weight_scale,
                self._lift_scale[self._added[lift]],
                self._loss_scale[self._added[lose]],
            ]
        )
        lower = np.zeros(len(scale))
        lower[: self.likelihood.products] = self._floor
        first = objective.variables(start.weight, self.boosts(start))
        best, value, converged = objective.minimise(
            first, lower, scale, sample.visits, sample.units, tolerance
        )
        return Estimate(*objective.parameters(best), value, converged)
