"""What a fit misses of each product's sales, set against the products then on offer."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit import Fit, demand_of, expected_of
from synmnl_retail.io.logs import Records

# Beyond these limits, the products that matter least are left out.
_MOST_PRODUCTS, _MOST_CELLS = 1000, 20_000_000
# The noise is measured between parts of the log, so that it includes swings that last.
_FEWEST_PARTS, _MOST_PARTS = 8, 32
_SETS_A_TERM = 5


class Sums(NamedTuple):
    """Those of a regression within stores and times. Matrices are sources x targets."""

    scatter: Floats  # of the listings, weighted by the units of all targets
    slope: Floats
    share: Floats  # each target's part of those units
    noise: Floats  # of each target alone, as a multiple of Poisson's
    shared_noise: float


class Misses:
    """A logit has one store, whatever the log says."""

    def __init__(self, fit: Fit, records: Records) -> None:
        self._fit, self._records, offers = fit, records, records.offers
        self.is_chain = demand_of(fit) is not None
        pooled = 0 * offers.visits
        self._store = offers.store if self.is_chain and offers.store is not None else pooled
        self._listed = self._by_set(np.ones(len(offers.product)))
        visits = offers.visits.astype(np.float64) + 1e-9
        # Stores x products: the ranges at which the fit is right.
        self.usual: Floats = (_means(self._store, visits) @ self._listed).toarray()

    def sums(self, matters: Floats) -> tuple[Ints, Sums]:
        """The products that matter most, and their sums."""
        offers, store = self._records.offers, self._store
        kept = np.argsort(-matters, kind="stable")[:_MOST_PRODUCTS][: _MOST_CELLS // len(store) + 1]
        missed, weight, least = self._weighted(kept)
        listed, by_set = self._listed[:, kept].toarray(), weight.sum(axis=1) + 1e-12
        time, stores = 0 * store if offers.time is None else offers.time, len(np.unique(store))
        for group in (store, time, store) if stores > 1 else (store,):
            listed -= (_means(group, by_set) @ listed)[group]
            mean = _means(group, np.ones(len(store)))
            missed -= weight * (mean @ missed / (mean @ weight + 1e-300))[group]
        scatter = listed.T @ (listed * by_set[:, None])
        share = np.maximum(weight.sum(axis=0) / by_set.sum(), 1e-12)
        slope, squares, shared = listed.T @ missed, np.zeros(len(kept)), 0.0
        parts, spread = min(max(stores, _FEWEST_PARTS), _MOST_PARTS), np.trace(scatter) + 1e-9
        spread *= max(stores - 1, 1) / stores
        if len(store) >= _SETS_A_TERM * len(kept):  # so that side effects do not count as noise
            ridge = 1e-3 * spread / len(kept) * np.eye(len(kept))
            missed -= weight * (listed @ np.linalg.solve(scatter + ridge, slope / share))
            spread *= (1 - 1 / parts) * (1 - len(kept) / len(store))
        order = np.lexsort((time, store if offers.store is None else offers.store))
        for rows in np.array_split(order, parts):
            part = listed[rows].T @ missed[rows]
            total = part.sum(axis=1, keepdims=True)
            squares += np.sum((part - total * share) ** 2, axis=0)
            shared += np.sum(total**2)
        noise = squares / np.maximum(share * (1 - share), 1e-12) / spread
        noise = np.maximum((noise + noise @ share) / 2, 1)
        return kept, Sums(scatter, slope, share, noise, max(shared / spread, least))

    def _weighted(self, kept: Ints) -> tuple[Floats, Floats, float]:
        """Sets x these products: the units missed and expected, times the trust in them.

        The last is the least noise that all products share.
        """
        offers, sets = self._records.offers, len(self._store)
        expected, visitors = expected_of(self._fit, self._records)
        sold = offers.units.astype(np.float64), (offers.sale_set, offers.sale_product)
        missed = sparse.csr_array(sold, self._listed.shape)[:, kept].toarray()
        weight = self._by_set(expected)[:, kept].toarray()
        # Where many units are expected, a period's swing outweighs the noise of counting them.
        swing = max(np.sum((missed - weight) ** 2 - weight), 0) / (np.sum(weight**2) + 1e-300)
        trust = 1 / (1 + swing * weight)
        if offers.importance is not None:
            trust *= (offers.importance / offers.importance.mean())[:, None]
        if self._fit.conditional and not self.is_chain:  # it cannot see all products move alike
            return (missed - weight) * trust, weight * trust, 1e9
        # A weight shows in its product's sales against the visitors who left.
        leaving = np.maximum(visitors - np.bincount(offers.entry_set, expected, sets), 1e-9)
        missed -= weight * ((visitors - offers.purchases) / leaving)[:, None]
        total = np.sum(weight * trust, axis=1)
        return missed * trust, weight * trust, 1 + float(total**2 @ (1 / leaving) / total.sum())

    def _by_set(self, entries: Floats) -> sparse.csr_array:
        offers = self._records.offers
        shape = len(offers.visits), len(self._fit.products)
        return sparse.csr_array((entries, offers.product, offers.start), shape)


def _means(group: Ints, weight: Floats) -> sparse.csr_array:
    """What takes a table's rows to their weighted mean in each group."""
    share = weight / np.bincount(group, weight)[group]
    return sparse.csr_array((share, (group, np.arange(len(group)))))
