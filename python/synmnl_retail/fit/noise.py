"""Overdispersion: how much more sales vary than independent visitors would make them.

Packs, bulk buyers, good weeks and seasons all add to it. `docs/fitting.md` gives the method.
"""

from typing import Any, NamedTuple

import numpy as np

from synmnl_retail import _kernels
from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.clusters import ClusterNoise
from synmnl_retail.fit.likelihood import Coefficients, Likelihood
from synmnl_retail.fit.samples import Observations
from synmnl_retail.io.logs import FEW_PERIODS, starts

# Stand-ins for infinite degrees of freedom and for none.
_AMPLE, _NONE = 1e9, 0.51
# A measured variance is clearly above another at this many of its own standard errors.
_CLEARLY = 2.5
_SLIGHT = 0.03
# Stores list a source together if their alignment is above this.
_ALIGNED = 0.7


class Noise(NamedTuple):
    """The overdispersion of each product and pair, where 1 is that of independent visitors."""

    product: Floats
    pair: Floats
    freedom: Floats  # of each pair's
    is_calm: bool = False  # whether periods vary no more than independent visitors would

    def evidence(self, worth: Floats) -> Floats:
        """Convert each pair's gain in log-likelihood to a z-score, allowing for overdispersion.

        It uses Wallace's (1959) normal approximation to Student's t.
        """
        squared = (self.freedom - 0.5) * np.log1p(2 * worth / self.pair / self.freedom)
        return np.sqrt(squared)

    def cost(self, evidence: Floats | float) -> Floats:
        """Return the gain in log-likelihood that each pair needs to reach this z-score."""
        growth = np.expm1(np.minimum(evidence**2 / (self.freedom - 0.5), 300))
        cost: Floats = self.pair * self.freedom * growth / 2
        return cost


class NoiseEstimator:
    """Estimates overdispersion from the residuals of any fit to one log."""

    def __init__(self, sales: Observations) -> None:
        self._sales = sales
        self.drifts: bool | None = None
        self._clusters = None if sales.cluster is None else ClusterNoise(sales)
        offers, period = sales.offers, sales.period
        if period is None or offers.store is None or offers.time is None:
            return
        order = np.argsort(period, kind="stable")
        self._calendar = offers.store[order], offers.time[order]
        sets = offers.entry_set
        rank = np.argsort(order)[sets]
        kept = np.flatnonzero(sales.whole.visits[sets] > 0)
        self._entries = kept[np.argsort((offers.product * np.int64(len(order)) + rank)[kept])]
        product, sets = offers.product[self._entries], sets[self._entries]
        self._first = starts(np.bincount(product, minlength=sales.products))
        self._rank, self._visits = rank[self._entries], sales.whole.visits[sets]
        self._sold = sales.by_entry(sales.whole.units)[self._entries]
        is_new = (np.diff(product, prepend=-1) != 0) | (np.diff(period[sets], prepend=-1) != 0)
        self._cells = np.flatnonzero(is_new)
        self._cell_product = product[self._cells]
        item = self._cell_product * np.int64(len(order)) + offers.store[sets[self._cells]]
        self._follows = np.diff(item) == 0
        moment = self._cell_product * np.int64(len(order)) + offers.time[sets[self._cells]]
        _, self._moment, self._stores = np.unique(moment, return_inverse=True, return_counts=True)

    def measure(
        self, likelihood: Likelihood, estimate: Coefficients, on_trial: bool = False
    ) -> Noise:
        """Return the overdispersion of sales around an estimate.

        A pair that the fit lacks makes sales look as if they drift. So `drifts` is judged again
        only if `on_trial`, when the estimate includes the doubtful pairs too.
        """
        noise = self._between_periods(likelihood, estimate, on_trial)
        if self._clusters is None or self._sales.offers.customer is None or not len(noise.pair):
            return noise
        pair, freedom = self._clusters.of_pairs(likelihood, estimate)
        freedom = np.maximum(np.minimum(noise.freedom, freedom), _NONE)
        return noise._replace(pair=np.maximum(noise.pair, pair), freedom=freedom)

    def of_group(
        self, likelihood: Likelihood, estimate: Coefficients, group: Mask, singly: Noise
    ) -> tuple[float, float]:
        """Return the overdispersion of one source's pairs together, and its degrees of freedom."""
        if self._clusters is None:
            return self._sales.least_dispersion, _AMPLE
        # The targets' total misses customers who differ in which target they prefer. The mean of
        # the pairs' own design effects covers that (Rao and Scott, 1981).
        mean = float(singly.pair[group].mean()), float(singly.freedom[group].mean())
        return max(self._clusters.of_group(likelihood, estimate, group), mean)

    def _between_periods(
        self, likelihood: Likelihood, estimate: Coefficients, on_trial: bool
    ) -> Noise:
        sales, pairs = self._sales, len(likelihood.pairs)
        least = sales.least_dispersion
        if sales.period is None:
            return self._even(least, _AMPLE, pairs)
        chance = likelihood.chances(estimate)[self._entries]
        expected = chance * self._visits
        variance = expected * (1 - chance)
        lifts = np.bincount(likelihood.target[estimate.active], minlength=sales.products)
        error = np.add.reduceat(self._sold - expected, self._cells)
        product, freedom = self._by_product(error, np.add.reduceat(variance, self._cells), lifts)
        # Where sales drift, the parts of one spell are no separate evidence.
        scaled = self._standardised(error)
        if on_trial or self.drifts is None:
            self.drifts = self._is_persistent(scaled)
        blocks = 1 if self.drifts else FEW_PERIODS
        entries = self._first, self._rank, self._sold, expected, variance
        found = _kernels.pair_noise(
            likelihood.kernel, entries, *self._calendar, blocks, sales.context
        ).reshape(pairs, 13)
        periods, spells, calendar = _levels(found, lifts[likelihood.target] - estimate.active)
        pooled = freedom.sum()
        if pooled >= 3 and _is_calm(product, freedom, least):
            # Pairs with one target share its noise, and count as one.
            sharing = np.bincount(likelihood.target)[likelihood.target]
            if all(_is_calm(each, count / sharing, least) for each, count in (spells, calendar)):
                return self._even(max(least, product @ freedom / pooled), pooled, pairs)
        within = np.maximum(np.maximum(periods[0], spells[0]), least)
        count, excess = np.minimum(periods[1], spells[1]), calendar[0] / within
        # Stores that change their ranges and promotions together are no separate evidence either.
        common, alignment = self._common(scaled), found[:, 12]
        is_shared = (excess - 1) * np.sqrt(calendar[1] / 2) > _CLEARLY
        is_shared |= (alignment > _ALIGNED) & (common > 0)
        count = np.where(is_shared, np.minimum(count, calendar[1]), count)
        pair = within * np.maximum(excess, 1 + common * alignment**2)
        return Noise(np.maximum(product, least), pair, np.maximum(count, _NONE))

    def _standardised(self, error: Floats) -> Floats:
        """Scale residuals to mean 0 and variance 1, damping large ones such as bulk orders."""
        product = self._cell_product
        size = _ratio(np.bincount(product, np.abs(error)), np.bincount(product))
        scaled = np.tanh(_ratio(error, size[product]))
        standard: Floats = (scaled - scaled.mean()) / (float(scaled.std()) or 1.0)
        return standard

    def _is_persistent(self, scaled: Floats) -> bool:
        """Return whether a product that sold well in one period tends to in the next."""
        alike = (scaled[1:] * scaled[:-1])[self._follows]
        return _correlation(float(alike.sum()), len(alike)) > 0

    def _common(self, scaled: Floats) -> float:
        """Return the share by which correlation between stores raises their sum's variance."""
        together = np.bincount(self._moment, scaled)
        links = float(self._stores @ (self._stores - 1))
        alike = _correlation(float(together @ together - scaled @ scaled) / 2, links / 2)
        return alike * links / len(scaled)

    def _even(self, dispersion: float, freedom: float, pairs: int) -> Noise:
        product = np.full(self._sales.products, dispersion)
        return Noise(product, np.full(pairs, dispersion), np.full(pairs, freedom), True)

    def _by_product(self, error: Floats, variance: Floats, lifts: Any) -> tuple[Floats, ...]:
        """Return each product's overdispersion between periods, and its degrees of freedom."""
        squares, whole, concentration = (
            np.bincount(self._cell_product, each, self._sales.products)
            for each in (error**2, variance, variance**2)
        )
        count = _ratio(whole**2, concentration) * (self._sales.sold > 0)
        freedom = np.maximum(count - 1 - lifts, 0)
        return _ratio(squares * count, whole * freedom), freedom


def _levels(found: Floats, others: Any) -> list[tuple[Floats, Floats]]:
    """Return each pair's overdispersion and degrees of freedom, for three ways of clustering.

    The clusters are periods, spells (runs of a store's periods in which the source does not come or
    go), and such runs with the stores pooled. The two sides of a spell are combined after Welch
    (1947). `others` counts the other boosts into the pair's target, which each use a degree of
    freedom.
    """
    size, period, periods, spell, spells = found[:, :10].reshape(-1, 2, 5).transpose(2, 1, 0)
    freedom = periods.sum(axis=0)
    by_period = _ratio(np.sum(period * periods, axis=0), freedom)
    # Each side's variance is shrunk towards that by period. The smaller side has more weight.
    side = (spell * spells + by_period) / (spells + 1) * _ratio(size[::-1], size.sum(axis=0))
    by_spell = side.sum(axis=0)
    welch = _ratio(by_spell**2, np.sum(side**2 / (spells + 1), axis=0))
    welch = np.where(by_spell > 0, welch, spells.sum(axis=0))
    used = np.minimum(others / np.maximum(spells.sum(axis=0), 1), 0.9)
    levels = [(by_period, freedom), (by_spell, welch), (found[:, 10], found[:, 11])]
    return [(each / (1 - used), count * (1 - used)) for each, count in levels]


def _correlation(products: float, count: float) -> float:
    """Return a correlation from `count` summed products of z-scores, or 0 if it is not clear."""
    return products / count if products > _SLIGHT * count + _CLEARLY * count**0.5 else 0.0


def _is_calm(dispersion: Floats, freedom: Floats, least: float) -> bool:
    """Return whether the measured overdispersion is within chance of its least possible value."""
    excess = (dispersion / least - 1) @ freedom
    return bool(excess <= _CLEARLY * np.sqrt(2 * freedom.sum()) + _SLIGHT * freedom.sum())


def _ratio(top: Any, bottom: Any) -> Floats:
    ratio: Floats = np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)
    return ratio
