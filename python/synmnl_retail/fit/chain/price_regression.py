"""Fitting the response to price, by quasi-likelihood with empirical Bayes shrinkage.

Only changes within a store, a product and half a year are evidence, so that slow drift is not taken
for the effect of a price. The half years overlap, so that no change falls between two. Each period
has a level, which is shrunk, since a free one would absorb a promotion that all stores share.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit.chain.demand import ChainDemand, TransferPosterior
from synmnl_retail.fit.chain.panel import QUARTER, Cells, periods_in
from synmnl_retail.fit.chain.price_demand import PriceDemand, PriceHistory, Response, calibration
from synmnl_retail.fit.chain.variance import contrast_variance

# Assumptions that the log overrules, as means and standard deviations: the category's elasticity,
# what a discount's adds to it, and how far the price transfer is from the range's.
_ELASTICITY, _PROMOTED, _SHARE_ERROR = (2.0, 1.2), (0.3, 0.5), 0.2
# The same for how far the shares for discounts and features are from that for regular prices.
_OTHER_SHARES = 0.15, 0.3
# The spreads among products, their discounts and stores start here, which is worth so many of them.
_SPREADS, _SPREADS_WORTH = (0.5, 0.4, 0.2), 3
_LEVEL_ERROR, _FEATURE_ERROR = 0.1, 3.0
# Beyond so many best sellers, the other products share one estimate. So do stores.
_MOST_OWN = 250
# A larger log is fitted on a sample of its stores, and the others are taken as average.
_MOST_CELLS = 1_100_000
_PASSES, _LAST_STEP = 15, 0.5
_DRAWS, _LEAST_NOISE = 200, 0.5
_LEAST_SHARE, _MOST_SHARE = 0.001, 0.95


class _Sums(NamedTuple):
    """The score and the information of the coefficients, and what measuring their noise needs."""

    slope: Floats
    information: Floats
    expected: Cells
    level: Floats
    # What one more unit sold would add to the score: of the two elasticities, and of the shares.
    contrast: Cells
    share_contrast: Cells


class PriceRegression:
    """The response to price at its current estimate, which `maximise` fits.

    The coefficients are the products' elasticities, their discounts', the stores' parts, the
    features' effects and the three shares. They are sums of terms that have independent priors.
    """

    def __init__(self, history: PriceHistory, transfer: TransferPosterior) -> None:
        self._whole, self._every = history, -(-history.units.size // _MOST_CELLS)
        history = history.of_stores(slice(None, None, self._every))
        self._history, self._usual, sold = history, history.usual, history.units.sum(axis=1)
        self._product, self._store = _ranks(sold.sum(axis=0)), _ranks(sold.sum(axis=1))
        own, stores = self._product.max() + 1, self._store.max() + 1
        self._ends = np.cumsum([own, own, stores, len(history.features), 3])
        size = self._ends[-1]
        # The first two terms are the category's elasticity, and what a discount adds to it.
        self._terms = np.eye(size, size + 2, 2)
        self._terms[: 2 * own, 0] = self._terms[own : 2 * own, 1] = self._terms[-2:, -3] = 1
        self._terms[own : 2 * own, 2 : own + 2] = np.eye(own)
        self._groups = np.split(np.arange(2, size + 2), self._ends[:3])[:3]
        self._mean = np.r_[_ELASTICITY[0], _PROMOTED[0], np.zeros(size - 3), transfer.mean, 0, 0]
        spread = np.sqrt([np.mean(each**2, dtype=np.float64) or 1.0 for each in history.features])
        self._error = np.r_[
            _ELASTICITY[1],
            _PROMOTED[1],
            np.repeat(_SPREADS, [own, own, stores]),
            _FEATURE_ERROR / spread,
            np.hypot(transfer.error, _SHARE_ERROR),
            _OTHER_SHARES,
        ]
        if np.count_nonzero(sold.any(axis=0)) < 2:  # no other product can take its sales
            self._mean[-3], self._error[-3:] = 0, _LEAST_SHARE
        self._point, self._covariance = self._mean.copy(), np.diag(self._error**2)
        self._drift = np.ones(history.units.shape[1:], np.float32)  # of each product's sales
        self._noise, self._swing, self._regular_precision = np.ones(size), 0.1, 0.0

    @property
    def response(self) -> Response:
        own, promoted, store, effects, shares = np.split(self._terms @ self._point, self._ends[:-1])
        shares = np.clip(shares, -0.5, _MOST_SHARE)
        return Response(
            own[self._product], promoted[self._product], store[self._store], effects, shares
        )

    def maximise(self) -> "PriceRegression":
        for done in range(_PASSES):
            sums = self._pass()
            self._measure_noise(sums)
            if self._step(sums) and done:
                break
        return self

    def _pass(self) -> _Sums:
        history, size = self._history, self._ends[-1]
        factor, columns = self.response.factors(self._usual * self._drift, *history[3:6])
        stores, times, _ = factor.shape
        contrast = np.zeros((2, *factor.shape), np.float32)
        expected, share_contrast = self._usual * factor, np.zeros((3, stores, times, 1), np.float32)
        sums = _Sums(
            np.zeros(size),
            np.zeros((size, size)),
            expected,
            np.zeros(times),
            contrast,
            share_contrast,
        )
        half = periods_in(QUARTER, history.days)
        for first in range(-half, times, half):
            span = slice(max(first, 0), first + 2 * half)
            self._add(sums, span, columns[:, :, span])
        # A product that has grown or faded held another share of the sales at the time.
        from scipy.ndimage import uniform_filter1d

        sold, due = (
            uniform_filter1d(x.sum(axis=0), 2 * half + 1, axis=0) for x in (history.units, expected)
        )
        self._drift = ((sold + 1) / (due + 1)).astype(np.float32)
        return sums

    def _add(self, sums: _Sums, span: slice, share_columns: Cells) -> None:
        """Add half the terms of one half year, with its baselines and levels profiled out."""
        part, prior = self._history.during(span), _LEVEL_ERROR**-2
        units, expected = part.units, rescaled(sums.expected[:, span], part.units)
        trust = 1 / (1 + self._swing * expected)
        level, sold = np.ones(units.shape[1]), np.einsum("stn,stn->t", trust, units)
        for _ in range(3):
            change = (sold + prior) / (np.einsum("stn,stn->t", trust, expected) + prior * level)
            level *= change
            expected = rescaled(expected * change[:, None].astype(np.float32), units, trust)
        weight, residual = trust * expected, trust * (units - expected)
        portion = weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-30)
        shares = np.broadcast_to(share_columns, (3, *units.shape))
        columns = np.concatenate([[-part.regular, -part.discount], part.features, shares])
        columns -= np.einsum("kstn,stn->ksn", columns, portion)[:, :, None]
        weighted, flat = columns * weight, columns[2:].reshape(len(columns) - 2, -1)

        products, stores = (np.eye(x.max() + 1)[x] for x in (self._product, self._store))
        own, promoted, store, shared = np.split(np.arange(self._ends[-1]), self._ends[:3])
        pairs = np.einsum("kstn,lstn->klsn", weighted[:2], columns).astype(np.float64)
        upper = np.zeros_like(sums.information)
        for k, rows in enumerate((own, promoted)):
            upper[rows, promoted] = pairs[k, 1].sum(axis=0) @ products
            upper[np.ix_(rows, store)] = products.T @ pairs[k, :2].sum(axis=0).T @ stores
            upper[np.ix_(rows, shared)] = (pairs[k, 2:].sum(axis=1) @ products).T
        upper[own, own] = pairs[0, 0].sum(axis=0) @ products
        upper[store, store] = pairs[:, :2].sum(axis=(0, 1, 3)) @ stores
        upper[np.ix_(store, shared)] = (pairs[:, 2:].sum(axis=(0, 3)) @ stores).T
        upper[np.ix_(shared, shared)] = weighted[2:].reshape(flat.shape) @ flat.T

        def by_period(cubes: Cells) -> Floats:
            by_store = cubes[:2].sum(axis=(0, 3)).T @ stores
            return np.hstack(
                [*cubes[:2].sum(axis=1) @ products, by_store, cubes[2:].sum(axis=(1, 3)).T]
            )

        link, periods = by_period(weighted), len(level)
        by_time = [each.transpose(1, 0, 2).reshape(periods, -1) for each in (weight, portion)]
        curvature = np.diag(by_time[0].sum(axis=1) * 1.0001 + prior) - by_time[0] @ by_time[1].T
        follow = np.linalg.solve(curvature.astype(np.float64), link)
        left = residual.sum(axis=(0, 2)) + prior * (1 - level)
        sums.slope[:] += (by_period(columns * residual).sum(axis=0) - left @ follow) / 2
        sums.information[:] += (np.triu(upper) + np.triu(upper, 1).T - link.T @ follow) / 2
        sums.level[span] += level / 2
        sums.contrast[:, :, span] += columns[:2] * trust / 2
        total = weight.sum(axis=2)
        moved = follow[:, -3:].T[:, None]
        moved = (
            moved
            - np.sum(moved * total, axis=2, keepdims=True)
            / np.maximum(total.sum(axis=1), 1e-30)[:, None]
        )
        contrast = (weighted[-3:].sum(axis=3) - moved * total) / np.maximum(
            expected.sum(axis=2), 1e-30
        )
        sums.share_contrast[:, :, span, 0] += contrast / 2

    def _measure_noise(self, sums: _Sums) -> None:
        """Set the factors by which real noise raises the variance of each score."""
        units, scale = self._history.units, np.maximum(np.diag(sums.information), 1e-9)
        expected = rescaled(sums.expected * sums.level[:, None].astype(np.float32), units)
        variance = contrast_variance(sums.contrast, units, expected)
        own, promoted = (np.bincount(self._product, each) for each in variance.whole)
        store = variance.by_store / scale[self._ends[1] : self._ends[2]].sum()
        totals = (x.sum(axis=2, keepdims=True) for x in (units, rescaled(sums.expected, units)))
        shares = contrast_variance(sums.share_contrast, *totals).whole[:, 0]
        self._noise[:] = max(promoted.sum() / scale[self._ends[0] : self._ends[1]].sum(), 1)
        self._noise[: self._ends[1]] = np.r_[own, promoted] / scale[: self._ends[1]]
        self._noise[self._ends[1] : self._ends[2]], self._noise[-3:] = store, shares / scale[-3:]
        self._noise = np.maximum(self._noise, _LEAST_NOISE)
        self._swing = variance.swing

    def _step(self, sums: _Sums) -> bool:
        """Take a step of Fisher scoring, and return whether it was too small to matter."""
        terms, root = self._terms, np.sqrt(self._noise)
        information = sums.information / root / root[:, None]
        self._regular_precision = float(information[: self._ends[0], : self._ends[0]].sum())
        information, trusted = terms.T @ information @ terms, terms.T / self._noise
        jacobian, slope = trusted @ sums.information @ terms, trusted @ sums.slope
        for _ in range(3):
            prior = np.diag(self._error**-2)
            step = np.linalg.solve(jacobian + prior, slope - prior @ (self._point - self._mean))
            self._covariance = np.linalg.inv(information + prior)
            variance = np.diag(self._covariance)
            for group, start in zip(self._groups, _SPREADS, strict=True):  # MacKay (1992)
                measured = np.sum(1 - variance[group] / self._error[group] ** 2)
                squares = np.sum((self._point + step)[group] ** 2) + _SPREADS_WORTH * start**2
                self._error[group] = np.sqrt(squares / (measured + _SPREADS_WORTH))
        limit = np.r_[np.full(len(step) - 3, 2.0), np.full(3, 0.3)]
        limit[self._ends[2] + 2 : -3] = self._error[self._ends[2] + 2 : -3] / 6
        self._point += step / max(1, np.max(np.abs(step) / limit))
        return bool(np.all(step**2 <= _LAST_STEP**2 * variance))

    def _doubt(self, draws: Floats) -> str:
        """Return why the log cannot tell what prices do, given draws of the elasticities."""
        sold = self._history.units.sum(axis=(0, 1), dtype=np.float64) + 1e-30
        mean = draws @ sold / sold.sum()
        if 2 * mean.var() > _ELASTICITY[1] ** 2:
            return "prices hardly moved in the log, so their effect is lost in the noise"
        low, middle = np.quantile(mean, (0.05, 0.5))
        if middle <= 0:
            return "sales rose with the price, as when prices follow demand"
        return "sales did not clearly fall when prices rose" if low <= 0 else ""

    def demand(self, chain: ChainDemand, shared: Sequence[Floats], seed: int) -> PriceDemand:
        """Return the estimates. `shared` has the arguments of `PriceHistory.shared`."""
        history, rng = self._history, np.random.default_rng(seed)
        variance, vectors = np.linalg.eigh(self._covariance)
        normal = rng.standard_normal((_DRAWS // 2, len(variance)))
        terms = self._point + np.r_[normal, -normal] @ (vectors * np.sqrt(variance.clip(0))).T
        own, _, store, _, shares = np.split(terms @ self._terms.T, self._ends[:-1], axis=1)
        is_pooled = np.bincount(self._product)[self._product] > 1
        store, sold = store[:, self._store], history.units.sum(axis=(1, 2), dtype=np.float64)
        typical = np.average(store, axis=1, weights=sold + 1e-30, keepdims=True)
        own = own[:, self._product] + typical
        own[:, is_pooled] += rng.normal(0, self._error[2], (_DRAWS, is_pooled.sum()))
        share = TransferPosterior(self._point[-3], float(np.sqrt(self._covariance[-3, -3])))
        chances = (np.argsort(np.argsort(shares[:, 0])) + 0.5) / _DRAWS
        drawn = np.clip(list(map(share.quantile, [0.5, *chances])), _LEAST_SHARE, _MOST_SHARE)
        response = self.response
        history, parts = self._whole, np.zeros(len(self._whole.units))
        stores = rng.normal(0, self._error[self._groups[2][0]], (_DRAWS, len(parts)))
        parts[:: self._every], stores[:, :: self._every] = response.store, store - typical
        response = response._replace(
            store=parts, shares=np.r_[drawn[0], response.shares[1:].clip(0)]
        )
        return PriceDemand(
            (*response,),
            (own, stores, drawn[1:]),
            history.reference,
            history.centre,
            *calibration(history, response, chain, shared),
            doubt=self._doubt(own),
            is_from_promotions=self._regular_precision < _PROMOTED[1] ** -2,
            is_share_assumed=bool(2 * share.error**2 > self._error[-3] ** 2),
        )


def _ranks(sold: Cells) -> Ints:
    return np.minimum(np.argsort(np.argsort(-sold, kind="stable")), _MOST_OWN)


def rescaled(expected: Cells, units: Cells, trust: Cells | int = 1) -> Cells:
    """Return the expected units, scaled to match what each store sold of each product."""
    sold, due = (np.sum(trust * each, axis=1, keepdims=True) for each in (units, expected))
    rescaled: Cells = expected * (sold / np.maximum(due, 1e-20))
    return rescaled
