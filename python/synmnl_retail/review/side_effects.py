"""How much a review's gain may change through effects between products that the fit leaves out.

A fit keeps only the pairs with clear evidence, and the others are not known to be 0. So offering j
multiplies the weight of i by a further 1 + b, where b has a part for the pair, a part for j alone
and a part that all pairs share. A ridge regression finds b from what the fit misses.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri, softmax

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit import Fit, demand_of, expected_of
from synmnl_retail.io.logs import Records
from synmnl_retail.review.sales import SalesModel

# Beyond these limits, the products that matter least are left out.
_MOST_PRODUCTS, _MOST_CELLS = 1000, 20_000_000
# The noise is measured between parts of the log, so that it includes swings that last.
_FEWEST_PARTS, _MOST_PARTS = 8, 32
_SETS_A_TERM = 5
# Assumptions: unproven pairs together move a product by this share, and one product alone moves
# that share of an average product's sales. A shop is one logit, or a few stores in which many
# visitors buy. Its products may well need each other, and its log proves few of their lifts.
_IN_A_CHAIN, _IN_A_SHOP = 0.05, 1.5
_FEW_STORES, _MANY_BUY = 8, 0.1
# Where a fit proves some pairs, the unproven ones are assumed to be so many times as large in all.
_UNPROVEN = 3.0
_SCALES = 32


class ResidualSums(NamedTuple):
    """The sums for regressing residual sales on which products were offered.

    Store and time means are removed. Matrices are sources x targets.
    """

    scatter: Floats  # of the listings, weighted by the units of all targets
    slope: Floats
    share: Floats  # each target's part of those units
    noise: Floats  # of each target alone, as a multiple of Poisson's
    shared_noise: float


class Residuals:
    """The differences between actual and fitted sales. A logit's log counts as one store."""

    def __init__(self, fit: Fit, records: Records, has_transfer: bool = False) -> None:
        """`has_transfer` says that the draws vary the transfer, as a chain's always do."""
        self._fit, self._records, offers = fit, records, records.offers
        self.is_chain = demand_of(fit) is not None
        self.has_transfer = has_transfer or self.is_chain
        pooled = 0 * offers.visits
        self._store = offers.store if self.is_chain and offers.store is not None else pooled
        self._listed = self._by_set(np.ones(len(offers.product)))
        visits = offers.visits.astype(np.float64) + 1e-9
        # Stores x products: the ranges at which the fit is right.
        self.usual: Floats = (_means(self._store, visits) @ self._listed).toarray()

    def sums(self, matters: Floats) -> tuple[Ints, ResidualSums]:
        """Return the products with the highest `matters`, and the regression sums for them."""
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
        return kept, ResidualSums(scatter, slope, share, noise, max(shared / spread, least))

    def _weighted(self, kept: Ints) -> tuple[Floats, Floats, float]:
        """Return residual and expected units (offer sets x `kept`), weighted by their precision.

        The third result is a lower limit on the noise that all products share.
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
    """Return the matrix that turns a table's rows into their weighted mean in each group."""
    share = weight / np.bincount(group, weight)[group]
    return sparse.csr_array((share, (group, np.arange(len(group)))))


def side_effects(
    fit: Fit,
    residuals: Residuals,
    sales: SalesModel,
    stores: Ints,
    today: Mask,
    new: Mask,
    chances: Floats,
) -> Floats:
    """Return quantiles of what effects that the fit leaves out add to the gain in a period.

    `stores` has the position in the log of each store of `sales`.
    """
    usual, size = residuals.usual[stores], sales.customers @ sales.flows.weights(today)
    size, count = size / size.mean(), max(float(usual.sum(axis=1).mean()), 2)
    # A large product moves more sales, and a small one is more easily moved.
    source, target = np.sqrt((1 + size**2) / 2), (1 + np.maximum(size, 0.25) ** -2) / 2
    giver, taker, boost = fit.synergies
    lift = boost / (fit.weight + np.bincount(taker, np.maximum(boost, 0), len(size)))[taker]
    proven = np.sum((lift / source[giver]) ** 2 / target[taker]) / len(size) ** 2
    many_buy = sales.units(today).sum() >= _MANY_BUY * sales.customers.sum()
    # A market share that only stands in for a logit's transfer is no sign that many buy.
    is_shop = (
        len(today) < _FEW_STORES and many_buy if residuals.is_chain else not residuals.has_transfer
    )
    own = ((_IN_A_SHOP if is_shop else _IN_A_CHAIN) / count) ** 2
    pair = own * count + _UNPROVEN**2 * proven
    shared = 0.0 if residuals.has_transfer else own  # the transfer is that part

    # The gain is linear in b / source, with the slopes moved.T @ value.
    moved = np.vstack([new - usual, usual - today]) * source
    value = np.vstack([sales.value(new), sales.value(today)])
    by_source = value.sum(axis=1) @ moved
    by_all = shared * by_source @ (1 / source)
    prior = pair * np.sum((moved @ moved.T) * (value * target @ value.T))
    prior += own * by_source @ by_source + by_all * by_source @ (1 / source)
    if not prior > 0:
        return 0 * chances
    kept, sums = residuals.sums(np.abs(by_source) / count + np.abs(value).sum(axis=0))
    link = pair * target[kept] * (moved[:, kept].T @ value[:, kept])
    link += (own * by_source + by_all / source)[kept, None]
    mean, explained = _regressed(sums, source[kept], link, (pair * target[kept], own, shared))
    return _heavy_tailed(mean, max(prior - explained, 1e-9 * prior), prior, chances)


def _regressed(
    sums: ResidualSums, source: Floats, link: Floats, variances: tuple[Floats, float, float]
) -> tuple[float, float]:
    """Return the gain's posterior mean from side effects, and how much its variance falls.

    `link` is the gain's covariance with b / source, whose three parts have these variances.
    """
    pair, own, shared = variances
    # In the eigenvectors of the listings, each row of b is measured apart from the others.
    strength, turn = np.linalg.eigh(sums.scatter * np.outer(source, source))
    is_seen = strength > 1e-6 * strength.max() + 1e-9
    strength, turn = strength[is_seen, None], turn[:, is_seen].T
    seen = sums.slope * source[:, None] / sums.share
    vectors = np.array(
        [turn @ seen / strength, turn @ link, turn @ np.outer(1 / source, np.ones(len(source)))]
    )
    # A row's covariance is diag(apart) + alike, and all rows have `shared`: Woodbury twice.
    apart, alike = pair + sums.noise / sums.share / strength, own + sums.shared_noise / strength
    totals, mass = np.sum(vectors / apart, axis=2), 1 / alike.ravel() + np.sum(1 / apart, axis=1)
    gram = np.tensordot(vectors / apart, vectors, ((1, 2), (1, 2))) - totals / mass @ totals.T
    gram -= np.outer(gram[2], gram[2]) * shared / (1 + shared * gram[2, 2])
    return float(gram[1, 0]), float(gram[1, 1])


def _heavy_tailed(mean: float, variance: float, prior: float, chances: Floats) -> Floats:
    """Return a normal posterior's quantiles with its prior changed to Student's t on 2 degrees.

    Few pairs matter to a gain, and any of them may be large, so clear evidence must be able to
    overrule the prior.
    """
    priors = prior / -np.log((np.arange(_SCALES) + 0.5) / _SCALES)
    variances = 1 / (1 / variance - 1 / prior + 1 / priors)
    means = mean / variance * variances
    support = softmax((means**2 / variances + np.log(variances / priors)) / 2)
    values = (means[:, None] + np.sqrt(variances)[:, None] * ndtri(chances)).ravel()
    order = np.argsort(values, kind="stable")
    below = np.cumsum(np.repeat(support, len(chances))[order]) / len(chances)
    return values[order][np.searchsorted(below, chances)]
