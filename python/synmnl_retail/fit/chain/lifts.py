"""Choosing the pairs that do more than the transfer explains, from changes within stores."""

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain.panel import Cells
from synmnl_retail.fit.chain.regression import Regression
from synmnl_retail.fit.chain.variance import as_normal, inflation, usual_drift
from synmnl_retail.fit.discovery import fdr_threshold, threshold_for, within_partner_limit

# A pair that failed may pass once others are fitted, so it can be tried again.
_ROUNDS, _TRIALS = 4, 2
# Unfitted true pairs inflate each other's noise, so pairs this far below the threshold are tried.
_MARGIN = 0.5
_NEW_PER_TARGET = 3
# Limits on work: the cells of the shortlist's series, of those in memory, and periods x pairs².
_SHORTLIST_CELLS, _CHUNK_CELLS, _FIT_WORK = 10_000_000, 1_000_000, 2e10
_MOST_PAIRS = 2000
# Unless its source came or went so many times in one store, a lift must show by so many standard
# errors without the store that supports it most.
_SEVERAL_CHANGES, _ELSEWHERE = 3, 1.0


class LiftSearch:
    """Adds to a regression the pairs with enough evidence of a lift, by stepwise selection.

    `allowed` says which pairs may be tried, as a table of sources x targets.
    """

    def __init__(
        self, regression: Regression, allowed: Mask, penalty: float | None, *, negative: bool
    ) -> None:
        self._regression, self._penalty, self._negative = regression, penalty, negative
        self._allowed, self._drift = allowed, np.empty(0)
        self._screened = self._screen()
        self._usable: Mask = ~np.isnan(self._screened)
        self._tests = max(int(np.count_nonzero(self._usable)), 1) * (1 + negative)
        self.threshold = threshold_for(1, self._tests) if penalty is None else penalty
        self.evidence = np.empty(0)  # in standard errors, for each pair of the regression
        self.most = min(int(np.sqrt(_FIT_WORK / len(regression.panel.store))), _MOST_PAIRS)

    def run(self, max_partners: int | None) -> None:
        regression, tried = self._regression, np.where(self._usable, 0, _TRIALS)
        trial = self._penalty
        if trial is None:
            trial = threshold_for(min(regression.panel.products, self._tests), self._tests)
        for done in range(_ROUNDS):
            errors = self._screen() if done else self._screened
            is_open = tried < _TRIALS
            is_open[regression.source, regression.target] = False
            source, target, lift, evidence = self._shortlist(errors, is_open, trial - _MARGIN)
            margin = _MARGIN if len(self.evidence) else 0
            if not len(source) or evidence.max() < self._needed(evidence) - margin:
                break
            tried[source, target] += 1
            source, target = np.r_[regression.source, source], np.r_[regression.target, target]
            regression.with_pairs(source, target, np.append(regression.lift, lift))
            self._drift = np.empty(0)
            self._prune()
        if max_partners is not None:
            order = np.argsort(-self.evidence, kind="stable")
            self._keep(
                within_partner_limit(regression.source, regression.target, order, max_partners)
            )
        if not regression.converged:
            regression.maximise()

    def _needed(self, more: Floats) -> float:
        if self._penalty is not None:
            return self._penalty
        return fdr_threshold(np.append(self.evidence, more), self._tests)

    def _prune(self) -> None:
        """Drop pairs without enough evidence, one a target at a time, refitting in between."""
        while True:
            self._weigh()
            self.threshold, target = self._needed(np.empty(0)), self._regression.target
            order = np.argsort(self.evidence, kind="stable")
            weakest = order[np.unique(target[order], return_index=True)[1]]
            kept = np.ones(len(target), np.bool_)
            kept[weakest] = self.evidence[weakest] > self.threshold
            if kept.all():
                return
            self._keep(kept)

    def _keep(self, kept: Mask) -> None:
        regression, self.evidence = self._regression, self.evidence[kept]
        if not kept.all():
            regression.with_pairs(
                regression.source[kept], regression.target[kept], regression.lift[kept]
            )

    def _weigh(self) -> None:
        regression = self._regression
        _, _, ratio, freedom = self._compare(regression.source, regression.target)
        lift = self._net(regression.lift, regression.source, regression.target)
        # A lift's error grows with it, so it is judged on a scale where that matters less.
        root = np.cbrt(1 + lift)
        size = np.where(lift > 0, (1 + lift) * np.log1p(lift), 3 * (root - 1) * root**2)
        self.evidence = self._signed(
            as_normal(size / np.sqrt(regression.lift_variance * ratio), freedom)
        )

    def _net(self, lift: Floats, source: Ints, target: Ints) -> Floats:
        """Return each lift less the part that only cancels the transfer between its products."""
        if not len(lift):
            return lift
        return np.minimum(lift, np.maximum(lift - self._regression.taken(source, target), 1e-6))

    def _signed(self, errors: Cells) -> Cells:
        return np.abs(errors) if self._negative else errors

    def _screen(self) -> Cells:
        """Return each pair's score test as a z-score, or NaN where the log cannot test it."""
        regression, panel = self._regression, self._regression.panel
        score, information = np.zeros((2, panel.products, panel.products), np.float32)
        for store, rows in enumerate(panel.blocks):
            offered = panel.offered[rows]
            varied = np.flatnonzero(offered.any(axis=0) & ~offered.all(axis=0))
            expected = regression.exposure[rows] * regression.within[store].astype(np.float32)
            source = offered[:, varied].T.astype(np.float32)
            score[varied] += source @ (panel.units[rows] - expected)
            inside, outside = source @ expected, (1 - source) @ expected
            information[varied] += inside * outside / np.maximum(inside + outside, 1e-30)
        information *= regression.dispersion.astype(np.float32)
        is_told = self._allowed & (information > 1e-6)
        errors: Cells = np.divide(
            score, np.sqrt(information), out=np.full_like(score, np.nan), where=is_told
        )
        return errors

    def _shortlist(
        self, errors: Cells, is_new: Mask, least: float
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """Return the pairs to try next: sources, targets, starting lifts and z-scores."""
        panel, errors = self._regression.panel, self._signed(errors)
        source, target = np.nonzero(is_new & (errors > least))
        order = np.argsort(-errors[source, target], kind="stable")
        order = order[: max(_SHORTLIST_CELLS // (len(panel.blocks) * panel.times), 100)]
        source, target = source[order], target[order]
        score, information, ratio, freedom = self._compare(source, target, is_new=True)
        # The signed root of the Poisson deviance does not overrate a few unexpected sales.
        size = np.abs(self._net(score / information, source, target))
        deviance = 2 * information * ((1 + size) * np.log1p(size) - size)
        evidence = self._signed(
            as_normal(np.sign(score) * np.sqrt(np.abs(deviance) / ratio), freedom)
        )
        order = np.lexsort((-evidence, target))
        rank = np.arange(len(order)) - np.searchsorted(target[order], target[order])
        order = order[(evidence[order] > least) & ((rank < _NEW_PER_TARGET) | (least <= 0))]
        order = order[np.argsort(-evidence[order], kind="stable")][: self.most - len(self.evidence)]
        lift = np.clip(score / information, -0.3, 0.5)
        return source[order], target[order], lift[order], evidence[order]

    def _compare(self, source: Ints, target: Ints, *, is_new: bool = False) -> Floats:
        """Return four rows: each pair's score, information, overdispersion and its freedom.

        A new pair whose evidence is one spell in one store gets a noise that rules it out.
        """
        regression, panel = self._regression, self._regression.panel
        found = np.empty((4, len(source)))
        if len(source) and not len(self._drift):
            self._drift = usual_drift(panel, regression.exposure, regression.within)
        step = max(_CHUNK_CELLS // (len(panel.blocks) * panel.times), 1)
        for first in range(0, len(source), step):
            part = slice(first, first + step)
            expected, units = regression.expected(target[part]), panel.units.take(target[part], 1)
            offered, whole = panel.offered.take(source[part], 1), panel.by_store(expected)
            mean = panel.by_store(expected * offered) / np.maximum(whole, 1e-30)
            contrast = offered - mean.astype(np.float32)[panel.store]
            ratio, freedom = inflation(
                panel, contrast, units, expected, regression.swing, self._drift
            )
            # A rise in a large product's weight shows only in part in its sales.
            rest = np.maximum(1 - whole.sum(axis=0) / (panel.visitors @ (expected > 0)), 0.05)
            information = np.sum(whole * mean * (1 - mean), axis=0) * rest
            score = np.sum(contrast * (units - expected), axis=0, dtype=np.float64)
            # Residuals show no noise where nothing sold, so use at least that of bulk purchases.
            squares = regression.swing * np.sum(expected**2, axis=0)
            lumps = regression.dispersion[target[part]] - squares / whole.sum(axis=0)
            noise = np.maximum(np.maximum(ratio, lumps) / rest, 1)
            if is_new and self._penalty is None:
                spread = whole * mean * (1 - mean) * rest * noise
                noise[~self._is_repeated(offered, contrast * (units - expected), spread)] = 1e12
            found[:, part] = score, information, noise, freedom
        return found

    def _is_repeated(self, offered: Mask, scores: Cells, variance: Floats) -> Mask:
        """Return which pairs have evidence from several stores, or from several spells in one.

        `offered` and `scores` are periods x pairs, and `variance` is that of each store's score.
        """
        panel = self._regression.panel
        by_store = panel.by_store(scores)
        by_store *= np.sign(by_store.sum(axis=0))
        changes = np.array([np.diff(offered[rows], axis=0).sum(axis=0) for rows in panel.blocks])
        best = by_store.argmax(axis=0), np.arange(by_store.shape[1])
        others, noise = (each.sum(axis=0) - each[best] for each in (by_store, variance))
        is_shared = others > _ELSEWHERE * np.sqrt(np.maximum(noise, 1e-6))
        is_repeated: Mask = is_shared | (changes[best] >= _SEVERAL_CHANGES)
        return is_repeated
