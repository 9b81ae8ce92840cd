"""The score and the Fisher information of the chain model, added up store by store."""

import numpy as np

from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit.chain.panel import Cells, Panel
from synmnl_retail.fit.chain.variance import inflation, widening
from synmnl_retail.io.logs import FEW_PERIODS

# A prior worth so many sales draws each period's level towards 1, which keeps it above 0.
_LEVEL_PRIOR = 0.5


class ScoreSums:
    """Accumulates the score (`slope`) and the Fisher information over the stores.

    The first `shared` parameters are the effects, the substitution rate and the traits' strengths.
    Each other one acts on a single product, which `owner` gives.
    """

    def __init__(
        self, panel: Panel, level_of: Ints, effects: int, shared: int, owner: Ints
    ) -> None:
        self._panel, self._level_of, self._owner = panel, level_of, owner
        width, levels = shared + len(owner), level_of.max() + 1
        self.information, self.slope = np.zeros((width, width)), np.zeros(width)
        self.raw = np.zeros(effects)  # the effects' information with the baselines held
        self.totals = np.zeros(len(panel.store))  # expected units
        self.squares = np.zeros((3, panel.products))  # of residuals, of expected units; their sum
        self._curvature, self._link = np.zeros((levels, levels)), np.zeros((levels, width))
        self._level_residuals = np.zeros((levels, panel.products))
        self._contrast = np.zeros(len(panel.store))  # the slope of a total's log in the rate
        self._scores = np.zeros((len(panel.store), effects + 1))  # of the effects and the rate
        self._product_scores = np.zeros((panel.products, effects + 1))

    def add(self, rows: slice, expected: Cells, columns: Cells, own: Cells) -> None:
        """Add one store's terms, with its baselines profiled out.

        `columns` (shared x periods x products) and `own` (periods x other parameters) are the
        derivatives of the log weights. Both are overwritten.
        """
        panel, owner, effects, shared = self._panel, self._owner, len(self.raw), len(columns)
        residual, visitors = panel.units[rows] - expected, np.maximum(panel.visitors[rows], 1e-9)
        total = self.totals[rows] = expected.sum(axis=1)
        rest = np.maximum(1 - total / visitors, 1e-3).astype(np.float32)[:, None]
        damped = expected * rest
        weights = damped / np.maximum(damped.sum(axis=0), 1e-20)
        self.raw += [np.vdot(each * expected, each) for each in columns[:effects]]
        columns -= np.einsum("ktn,tn->kn", columns, weights)[:, None]
        own -= np.sum(own * weights[:, owner], axis=0)

        weighted, heavy = columns * expected, own * expected[:, owner]
        flat = columns.reshape(shared, -1)
        across = np.einsum("ktp,tp->kp", weighted[:, :, owner], own)
        by_period = np.hstack([weighted.sum(axis=2).T, heavy], dtype=np.float64)
        self.information[:shared, :shared] += weighted.reshape(shared, -1) @ flat.T
        self.information[:shared, shared:] += across
        self.information[shared:, :shared] += across.T
        self.information[shared:, shared:] += (heavy.T @ own) * (owner[:, None] == owner)
        # What raises one weight lowers every other product's chance.
        self.information -= (by_period / visitors[:, None]).T @ by_period
        self.slope += np.append(flat @ residual.ravel(), np.sum(own * residual[:, owner], axis=0))

        self._contrast[rows] = by_period[:, effects] / np.maximum(total, 1e-20)
        self._scores[rows] = np.einsum("ktn,tn->tk", columns[: effects + 1], residual)
        self._product_scores += np.einsum("ktn,tn->nk", columns[: effects + 1], residual)
        self.squares[:2] += [np.einsum("tn,tn->n", each, each) for each in (residual, expected)]
        self.squares[2] += expected.sum(axis=0)
        self._add_levels(rows, [damped, weights, residual, by_period * rest])

    def _add_levels(self, rows: slice, parts: list[Cells]) -> None:
        at, first = np.unique(self._level_of[rows], return_index=True)
        if len(at) < len(parts[0]):
            parts = [np.add.reduceat(each, first) for each in parts]
        damped, weights, residual, link = parts
        self._curvature[np.ix_(at, at)] += np.diag(damped.sum(axis=1)) - damped @ weights.T
        self._link[at] += link
        self._level_residuals[at] += residual

    def free_levels(self, level: Floats) -> tuple[Floats, Floats]:
        """Profile out the period levels. Return their step, and its fall with each parameter."""
        slope = self._level_residuals.sum(axis=1) + _LEVEL_PRIOR * (1 - level)
        ridge = _LEVEL_PRIOR * level + 1e-6 * np.diag(self._curvature)
        solved: Cells = np.linalg.solve(self._curvature + np.diag(ridge), np.c_[slope, self._link])
        step, follow = solved[:, 0], solved[:, 1:]
        self.information -= self._link.T @ follow
        self.slope -= step @ self._link
        scored = follow[:, : len(self.raw) + 1]
        self._scores -= scored[self._level_of] * (self._panel.purchases - self.totals)[:, None]
        self._product_scores -= self._level_residuals.T @ scored
        self._contrast -= scored[self._level_of, -1]
        return step, follow

    def inflation(self, dispersion: float) -> Floats:
        """Return the factors by which real noise raises the variance of the effects and the rate.

        Each is the largest of the sandwich estimates (Liang and Zeger, 1986) clustered by store and
        by time. Drift also disturbs the rate, so it is clustered by product too, and judged by
        frequency.
        """
        panel, at, totals = self._panel, len(self.raw), self.totals
        poisson = np.maximum(np.diag(self.information)[: at + 1], 1e-9)
        noise: Floats = np.append(np.ones(at), dispersion)
        clusters = [self._product_scores * (np.arange(at + 1) == at)]
        for by in panel.store, panel.time:
            clusters.append(np.column_stack([np.bincount(by, each) for each in self._scores.T]))
        for scores in clusters:
            if len(scores) >= FEW_PERIODS:
                noise = np.maximum(noise, len(scores) * scores.var(axis=0, ddof=1) / poisson)
        by_store = np.bincount(panel.store, totals) + 1e-30
        mean = np.bincount(panel.store, self._contrast * totals) / by_store
        contrast = (self._contrast - mean[panel.store])[:, None]
        swing = max(np.sum((panel.purchases - totals) ** 2 - totals), 0) / np.sum(totals**2)
        ratio, freedom = inflation(
            panel, contrast, panel.purchases[:, None], totals[:, None], swing
        )
        rest = max(1 - totals.sum() / panel.visitors.sum(), 0.05)
        noise[at] = max(noise[at], ratio[0] * widening(max(freedom[0], 2)) / rest)
        return noise
