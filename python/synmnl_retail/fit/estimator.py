"""Maximum likelihood on a sample of a log, over the active pairs or choosing them as well.

Each round is one pass over the log, which bounds the loss by a sum with a term for each product,
and then the minimum of each term: see `cpp/include/synmnl/subsets.hpp`.
"""

from typing import NamedTuple

import numpy as np

from synmnl_retail import _kernels
from synmnl_retail.common import Floats
from synmnl_retail.fit.acceleration import Round, fixed_point
from synmnl_retail.fit.covariates import Covariates
from synmnl_retail.fit.likelihood import Coefficients, Likelihood, dot
from synmnl_retail.fit.samples import Sample

# Convergence tolerances, in standard errors. ROUGH is enough for comparing fits.
ROUGH, FINE = 0.03, 1e-6
# A boost as large as its target's weight costs this much, so that none can grow for ever.
_DRAG = 0.02


class Assumptions(NamedTuple):
    effects: Covariates
    negative: bool  # whether boosts may be
    typical: Floats  # about each product's weight, or the mean if that is more
    prior: Floats  # 1 for a product that gets one more sale, at the mean weight


class _Bound(NamedTuple):
    arguments: tuple[Floats, Floats, Floats, float, bool]
    loss: float  # less the terms of the sales
    moments: Floats


class Estimator:
    """Fits one sample."""

    def __init__(self, likelihood: Likelihood, assumptions: Assumptions, sample: Sample) -> None:
        self.likelihood = likelihood
        self._assumed = assumptions
        self._visits = sample.visits
        sales = likelihood.sales
        first = likelihood.kernel.kinds()[0]
        self._units = likelihood.by_kind(sample.units)
        self._sold = np.add.reduceat(self._units, first[:-1])
        self._units[first[:-1]] += assumptions.prior
        self._sums = assumptions.effects.sums(sample.units)
        idle = sample.visits.sum() - (0 if sales.conditional else self._sold.sum())
        self._idle = max(float(idle), 0.5)
        # Half a sale in the whole log: a weight of 0 would make one later sale infinitely unlikely.
        self._floor = 0.5 / self._idle

    def maximise(self, start: Coefficients, tolerance: float = ROUGH) -> Coefficients:
        """The weights, effects and active boosts that are reached from `start`."""
        start = self._valid(start)
        bound = self._bound(start)
        scale = self._scale(start, bound)
        products, pairs = len(start.weight), np.count_nonzero(start.active)

        def packed(estimate: Coefficients) -> Floats:
            parts = estimate.weight, estimate.boost[start.active], estimate.effects.ravel()
            return np.concatenate(parts) * scale

        def unpacked(point: Floats) -> Coefficients:
            point, boost = point / scale, np.zeros(len(start.boost))
            boost[start.active] = point[products : products + pairs]
            effects = point[products + pairs :].reshape(start.effects.shape)
            return Coefficients(point[:products], boost, effects, start.active)

        def finish(estimate: Coefficients, bound: _Bound) -> Round:
            image = self._minimum(estimate, bound)
            return Round(packed(estimate), image.loss, packed(image))

        def advance(point: Floats) -> Round:
            estimate = self._valid(unpacked(point))
            return finish(estimate, self._bound(estimate))

        with np.errstate(all="ignore"):  # a trial may overflow, and is then turned down
            last, ending = fixed_point(advance, finish(start, bound), tolerance)
        best = last.point if ending == "stalled" else last.image
        return self._valid(unpacked(best))._replace(loss=last.loss, ending=ending)

    def choose(self, estimate: Coefficients, cost: Floats, *, afresh: bool = False) -> Coefficients:
        """One round that adds and drops pairs, while one gains more than its cost."""
        start = estimate.weight, estimate.boost, estimate.active & (not afresh)
        weight, boost, active = _kernels.choose_boosts(
            self.likelihood.kernel,
            self._bound(estimate).arguments,
            start,
            cost,
            self.likelihood.sales.context,
        )
        return Coefficients(weight, boost, estimate.effects, active)

    def worth(self, estimate: Coefficients) -> Floats:
        """What each pair adds to the log-likelihood, with the weight of each set held."""
        return _kernels.value_boosts(
            self.likelihood.kernel,
            self._bound(estimate).arguments,
            (estimate.weight, estimate.boost, estimate.active),
            self.likelihood.sales.context,
        )

    def _bound(self, estimate: Coefficients) -> _Bound:
        likelihood, (effects, negative, typical, prior) = self.likelihood, self._assumed
        sales = likelihood.sales
        loss, pull, exposure, pair_exposure, moments = likelihood.kernel.sweep(
            estimate.parameters, sales.no_purchase, self._visits, sales.context
        )
        # This is the step of the no-purchase weight, or holds the scale if there is none.
        scale = self._idle / pull if pull > 0 else 1.0
        cost = prior / typical
        exposure *= scale
        pair_exposure *= scale
        if len(pair_exposure):
            lifted = likelihood.target[estimate.active]
            cost[lifted] += 2 * _DRAG / typical[lifted]
            pair_cost = _DRAG / typical[likelihood.target]
            pair_exposure += pair_cost
            loss += dot(pair_cost, estimate.boost)
        loss += dot(cost, estimate.weight)
        if effects.count:
            loss += effects.penalty(estimate.effects) - float(np.sum(self._sums * estimate.effects))
        arguments = exposure + cost, pair_exposure, self._units, self._floor, negative
        return _Bound(arguments, loss, moments)

    def _minimum(self, estimate: Coefficients, bound: _Bound) -> Coefficients:
        """The minimum of the bound, with the loss of `estimate`."""
        likelihood, effects = self.likelihood, estimate.effects
        start = estimate.weight, estimate.boost, estimate.active
        sold, weight, boost = _kernels.fit_boosts(
            likelihood.kernel, bound.arguments, start, likelihood.sales.context
        )
        if self._assumed.effects.count and np.isfinite(bound.moments).all():
            effects, factor = self._assumed.effects.step(
                effects, bound.moments, self._sums, self._sold
            )
            weight, boost = weight * factor, boost * factor[likelihood.target]
        image = Coefficients(weight, boost, effects, estimate.active, bound.loss - sold)
        return self._valid(image)

    def _valid(self, estimate: Coefficients) -> Coefficients:
        """The nearest estimate in which no weight can fall below the floor."""
        boost, least = estimate.boost, np.full(len(estimate.weight), self._floor)
        if self._assumed.negative:
            least -= np.bincount(self.likelihood.target, np.minimum(boost, 0), len(least))
        else:
            boost = np.maximum(boost, 0)
        return Coefficients(np.maximum(estimate.weight, least), boost, *estimate[2:])

    def _scale(self, estimate: Coefficients, bound: _Bound) -> Floats:
        """Roughly, one over each variable's standard error."""
        exposure, pair_exposure = bound.arguments[0], bound.arguments[1][estimate.active]
        weight = estimate.weight[self.likelihood.target] + np.abs(estimate.boost)
        effects = np.sqrt(np.repeat(self._sold + 1, self._assumed.effects.count))
        scales = [
            np.maximum(exposure, 1e-9 * self._idle) / np.sqrt(self._sold + 1),
            pair_exposure / np.sqrt(pair_exposure * weight[estimate.active] + 1),
        ]
        return np.concatenate([*scales, effects])
