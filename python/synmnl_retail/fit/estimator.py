"""Maximum likelihood for one logit, by majorisation-minimisation (Hunter and Lange, 2004).

Each round makes one pass over the log, which bounds the loss by a sum with a term for each product,
and then minimises each term: see `cpp/retail/subsets.hpp`. Latent classes add their bounds.
"""

from typing import NamedTuple

import numpy as np

from synmnl_retail import _kernels
from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.acceleration import Round, fixed_point, squarem
from synmnl_retail.fit.classes import Classes, row_sums
from synmnl_retail.fit.covariates import Covariates
from synmnl_retail.fit.likelihood import Coefficients, Likelihood, Sweep, dot
from synmnl_retail.fit.samples import Observations, Sample

# Convergence tolerances, in standard errors. ROUGH is enough for comparing fits.
ROUGH, FINE = 0.03, 1e-6
# The penalty on a boost as large as its target's weight. It keeps every boost finite.
_BOOST_PENALTY = 0.02
# EM's steps are far shorter than its distance to the optimum, and it is slow to come very close.
_EM_STEP, _EM_FINEST = 0.1, 3e-4
# On a large log, EM stops once its rounds times the classes times the log's rows reach this.
_EM_WORK, _EM_FEWEST_ROUNDS = 4e8, 4


class Assumptions(NamedTuple):
    """The settings and priors that all fits to samples of one log share."""

    effects: Covariates
    negative: bool  # whether boosts may be negative
    typical: Floats  # about each product's weight, or the mean if that is more
    prior: Floats  # 1 for a product that gets one more sale, at the mean weight


class _Bound(NamedTuple):
    """An upper bound on the loss that is exact at one estimate and has a term for each product."""

    arguments: tuple[Floats, Floats, Floats, float, bool]
    loss: float  # without the log weights of the products sold
    swept: Sweep


class Estimator:
    """Maximises the likelihood of one sample of a log: all of it, a fold or a resample."""

    def __init__(self, likelihood: Likelihood, assumptions: Assumptions, sample: Sample) -> None:
        self.likelihood = likelihood
        self._assumed = assumptions
        self._sample = sample
        sales = likelihood.sales
        first = likelihood.kernel.kinds()[0]
        self._units = likelihood.by_kind(sample.units)
        self._sold = np.add.reduceat(self._units, first[:-1])
        self._units[first[:-1]] += assumptions.prior
        self._sums = assumptions.effects.sums(sample.units)
        idle = sample.visits.sum() - (0 if sales.conditional else self._sold.sum())
        self._idle = max(float(idle), 0.5)
        # The least weight gives half a sale in the log. At 0, a later sale would be impossible.
        self._floor = 0.5 / self._idle

    def maximise(self, start: Coefficients, tolerance: float = ROUGH) -> Coefficients:
        """Return the weights, effects and active boosts of most likelihood, starting at `start`."""
        start = self._valid(start)
        bound = self._bound(start)
        scale = self._scale(start, bound)
        products, pairs = len(start.weight), np.count_nonzero(start.active)

        shared, most = products + pairs + start.effects.size, np.inf
        if start.classes is not None:
            offers = len(self.likelihood.x) * len(start.classes.share)
            tolerance = max(_EM_STEP * tolerance, _EM_FINEST)
            most = max(_EM_WORK / offers * (_EM_FINEST / tolerance) ** 0.5, _EM_FEWEST_ROUNDS)

        def packed(estimate: Coefficients) -> Floats:
            parts = [estimate.weight, estimate.boost[start.active], estimate.effects.ravel()]
            parts += [np.log(each).ravel() for each in estimate.classes or ()]
            return np.concatenate(parts) * scale

        def unpacked(point: Floats) -> Coefficients:
            point, boost = point / scale, np.zeros(len(start.boost))
            boost[start.active] = point[products : products + pairs]
            effects = point[products + pairs : shared].reshape(start.effects.shape)
            found = Coefficients(point[:products], boost, effects, start.active)
            if start.classes is None:
                return found
            share, taste = np.split(np.exp(point[shared:]), [len(start.classes.share)])
            return found._replace(classes=Classes(share / share.sum(), taste.reshape(-1, products)))

        def finish(estimate: Coefficients, bound: _Bound) -> Round:
            image = self._minimum(estimate, bound)
            return Round(packed(estimate), image.loss, packed(image))

        def advance(point: Floats) -> Round:
            estimate = self._valid(unpacked(point))
            return finish(estimate, self._bound(estimate))

        with np.errstate(all="ignore"):  # a trial may overflow, and is then turned down
            if start.classes is None:
                last, ending = fixed_point(advance, finish(start, bound), tolerance)
            else:
                last, ending = squarem(advance, finish(start, bound), tolerance, most)
        best = last.point if ending == "stalled" else last.image
        # Where two boosts can stand for each other, the fit drifts between them and gains nothing.
        # EM does so where two classes can.
        is_drifting = ending == "stalled" or start.classes is not None
        if is_drifting and np.abs(last.step).max() <= ROUGH:
            ending = "converged"
        return self._valid(unpacked(best))._replace(loss=last.loss, ending=ending)

    def choose(self, estimate: Coefficients, cost: Floats, *, afresh: bool = False) -> Coefficients:
        """Add and drop pairs for one round, keeping those that gain more than their cost."""
        start = estimate.weight, estimate.boost, estimate.active & (not afresh)
        weight, boost, active = _kernels.choose_boosts(
            self.likelihood.kernel,
            self._bound(estimate).arguments,
            start,
            cost,
            self.likelihood.sales.context,
        )
        return Coefficients(weight, boost, estimate.effects, active, classes=estimate.classes)

    def worth(self, estimate: Coefficients) -> Floats:
        """Return what each pair adds to the log-likelihood, with each set's total weight fixed."""
        return _kernels.value_boosts(
            self.likelihood.kernel,
            self._bound(estimate).arguments,
            (estimate.weight, estimate.boost, estimate.active),
            self.likelihood.sales.context,
        )

    def scaled(self, estimate: Coefficients, factor: Floats) -> Coefficients:
        """Return the estimate with its boosts scaled, and weights that keep the sales the same."""
        exposure, pair_exposure = self._bound(estimate).arguments[:2]
        lost = estimate.boost * (1 - factor) * pair_exposure
        moved = np.bincount(self.likelihood.target, lost, len(exposure))
        weight = estimate.weight + moved / np.maximum(exposure, 1e-300)
        return self._valid(estimate._replace(weight=weight, boost=estimate.boost * factor))

    def _bound(self, estimate: Coefficients) -> _Bound:
        likelihood, (effects, negative, typical, prior) = self.likelihood, self._assumed
        swept = likelihood.sweep(estimate, self._sample)
        # This is the step of the no-purchase weight, or holds the scale if there is none.
        scale = self._idle / swept.pull if swept.pull > 0 else 1.0
        swept = swept._replace(
            exposure=swept.exposure * scale, pair_exposure=swept.pair_exposure * scale
        )
        loss, exposure, pair_exposure = swept.loss, swept.exposure[0], swept.pair_exposure[0]
        if (classes := estimate.classes) is not None:
            loss += classes.penalty
            exposure = np.sum(classes.taste * swept.exposure, axis=0)
            pair_exposure = np.sum(
                classes.taste[:, likelihood.target] * swept.pair_exposure, axis=0
            )
        cost = prior / typical
        if len(pair_exposure):
            lifted = likelihood.target[estimate.active]
            cost[lifted] += 2 * _BOOST_PENALTY / typical[lifted]
            pair_cost = _BOOST_PENALTY / typical[likelihood.target]
            pair_exposure = pair_exposure + pair_cost
            loss += dot(pair_cost, estimate.boost)
        loss += dot(cost, estimate.weight)
        if effects.count:
            loss += effects.penalty(estimate.effects) - float(np.sum(self._sums * estimate.effects))
        arguments = exposure + cost, pair_exposure, self._units, self._floor, negative
        return _Bound(arguments, loss, swept)

    def _minimum(self, estimate: Coefficients, bound: _Bound) -> Coefficients:
        """Return the coefficients that minimise the bound, labelled with the loss of `estimate`."""
        likelihood, effects = self.likelihood, estimate.effects
        start = estimate.weight, estimate.boost, estimate.active
        sold, weight, boost = _kernels.fit_boosts(
            likelihood.kernel, bound.arguments, start, likelihood.sales.context
        )
        classes = None
        if (split := bound.swept.split) is not None:
            lifted = row_sums(likelihood.target, boost * bound.swept.pair_exposure, len(weight))
            share, taste = split.best_classes(weight * bound.swept.exposure + lifted)
            if likelihood.sales.conditional:  # a class's scale then means nothing
                taste /= taste.mean(axis=1, keepdims=True)
            mean = taste.mean(axis=0)
            classes = Classes(share, taste / mean)
            weight, boost = weight * mean, boost * mean[likelihood.target]
        if self._assumed.effects.count and np.isfinite(bound.swept.moments).all():
            effects, factor = self._assumed.effects.step(
                effects, bound.swept.moments, self._sums, self._sold
            )
            weight, boost = weight * factor, boost * factor[likelihood.target]
        image = Coefficients(weight, boost, effects, estimate.active, bound.loss - sold)
        return self._valid(image._replace(classes=classes))

    def _valid(self, estimate: Coefficients) -> Coefficients:
        """Return the estimate adjusted so that no weight is below the floor in any offer set."""
        boost, least = estimate.boost, np.full(len(estimate.weight), self._floor)
        if self._assumed.negative:
            least -= np.bincount(self.likelihood.target, np.minimum(boost, 0), len(least))
        else:
            boost = np.maximum(boost, 0)
        return Coefficients(np.maximum(estimate.weight, least), boost, *estimate[2:])

    def _scale(self, estimate: Coefficients, bound: _Bound) -> Floats:
        """Return roughly one over each variable's standard error, to put steps on one scale."""
        exposure, pair_exposure = bound.arguments[0], bound.arguments[1][estimate.active]
        weight = estimate.weight[self.likelihood.target] + np.abs(estimate.boost)
        effects = np.sqrt(np.repeat(self._sold + 1, self._assumed.effects.count))
        scales = [
            np.maximum(exposure, 1e-9 * self._idle) / np.sqrt(self._sold + 1),
            pair_exposure / np.sqrt(pair_exposure * weight[estimate.active] + 1),
        ]
        scales.append(effects)
        if (split := bound.swept.split) is not None:
            scales += [np.sqrt(split.members + 1), np.sqrt(split.sold.ravel() + 1)]
        return np.concatenate(scales)


class MnlFit:
    """The plain multinomial logit (no synergy) of a log. `run` fits it from a first guess."""

    def __init__(self, sales: Observations, *, negative: bool) -> None:
        self.sales = sales
        self.effects = effects = Covariates(sales)
        self.likelihood = Likelihood(sales, effects.x)
        products, visits = sales.products, sales.whole.visits
        none = np.empty(0, np.bool_)
        self.even = Coefficients(
            np.ones(products), np.empty(0), np.zeros((products, effects.count)), none
        )
        self.seen = self.offered_to(visits)
        # The chance that a visit which is offered a product buys it.
        self.chance = np.minimum(sales.sold / np.maximum(self.seen, 1e-300), 0.9)
        self.unbounded = ~self._bounded() & (sales.sold > 0)

        idle = visits.sum() - (0 if sales.conditional else sales.sold.sum())
        weight = np.maximum(self.chance * visits.sum(), 0.5) / max(idle, 0.5)
        others = (sales.sold > 0) & ~self.unbounded
        mean = float(np.mean(weight[others] if others.any() else weight))
        weight[self.unbounded] = mean
        self.assumptions = Assumptions(
            effects, negative, np.maximum(weight, mean), self.unbounded.astype(np.float64)
        )
        self.estimate = self.even._replace(weight=weight)

    def run(self, *, own_sensitivity: bool) -> None:
        """Maximise the likelihood, with one price sensitivity in all or with one a product."""
        sales, effects, start = self.sales, self.effects, self.estimate
        if effects.count:
            from synmnl_retail.fit.precision import identified  # it loads SciPy

            effects.free &= identified(self.likelihood, start)
        estimator = Estimator(self.likelihood, self.assumptions, sales.whole)
        self.estimate = estimator.maximise(start, FINE)
        if own_sensitivity and effects.free[0]:
            effects.shared_price = float(self.estimate.effects[0, 0])
            self.estimate = estimator.maximise(self.estimate, FINE)

    @property
    def absence(self) -> Floats:
        """The share of all visits in which each product was not on offer."""
        share: Floats = (1 - self.seen / self.sales.whole.visits.sum()).round(9)
        return share

    @property
    def range_is_fixed(self) -> bool:
        return bool(np.all((self.absence == 0) | (self.seen == 0)))

    def offered_to(self, by_set: Floats) -> Floats:
        """Given a number for each offer set, sum for each product over the sets that offer it."""
        by_set = by_set * self.sales.offers.sizes  # which the sweep divides by
        return self.likelihood.kernel.sweep(self.even.parameters, 0, by_set, self.sales.context)[2]

    def _bounded(self) -> Mask:
        """Return which products have a finite maximum-likelihood weight.

        Those are the ones that lost a sale to no purchase, or to another such product. The
        likelihood of any other rises without limit with its weight.
        """
        sales, offers = self.sales, self.sales.offers
        visits, units = sales.whole
        bounded = np.zeros(sales.products, np.bool_)
        beaten = (offers.visits > offers.purchases) & (visits > 0)
        if sales.conditional:
            bounded[np.where(sales.sold > 0, self.seen - sales.sold, -1).argmax()] = True
        while True:
            beaten[offers.sale_set[bounded[offers.sale_product] & (units > 0)]] = True
            more: Mask = bounded | (self.offered_to(beaten.astype(np.float64)) > 0)
            if more.all() or np.array_equal(more, bounded):
                return more
            bounded = more
