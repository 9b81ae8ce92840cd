"""What products do to each other beyond what a fit says, as a change to a review's gain.

A fit keeps only the pairs with clear evidence, and the others are not known to be 0. So offering j
multiplies the weight of i by a further 1 + b, where b has a part for the pair, a part for j alone
and a part that all pairs share. A ridge regression finds b from what the fit misses.
"""

import numpy as np
from scipy.special import ndtri, softmax

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit import Fit
from synmnl_retail.review.misses import Misses, Sums
from synmnl_retail.review.sales import Sales

# Assumptions: unproven pairs together move a product by this share, and one product alone moves
# that share of an average product's sales. A shop is one logit, or a few stores in which many
# visitors buy. Its products may well need each other, and its log proves few of their lifts.
_IN_A_CHAIN, _IN_A_SHOP = 0.05, 1.5
_FEW_STORES, _MANY_BUY = 8, 0.1
# Where a fit proves some pairs, the unproven ones are assumed to be so many times as large in all.
_UNPROVEN = 3.0
_SCALES = 32


def side_effects(
    fit: Fit, misses: Misses, sales: Sales, stores: Ints, today: Mask, new: Mask, chances: Floats
) -> Floats:
    """Quantiles of what they add to the gain in a period. `stores` places those of `sales`."""
    usual, size = misses.usual[stores], sales.customers @ sales.flows.weights(today)
    size, count = size / size.mean(), max(float(usual.sum(axis=1).mean()), 2)
    # A large product moves more sales, and a small one is more easily moved.
    source, target = np.sqrt((1 + size**2) / 2), (1 + np.maximum(size, 0.25) ** -2) / 2
    giver, taker, boost = fit.synergies
    lift = boost / (fit.weight + np.bincount(taker, np.maximum(boost, 0), len(size)))[taker]
    proven = np.sum((lift / source[giver]) ** 2 / target[taker]) / len(size) ** 2
    many_buy = sales.units(today).sum() >= _MANY_BUY * sales.customers.sum()
    is_shop = not misses.is_chain or (len(today) < _FEW_STORES and many_buy)
    own = ((_IN_A_SHOP if is_shop else _IN_A_CHAIN) / count) ** 2
    pair = own * count + _UNPROVEN**2 * proven
    shared = 0.0 if misses.is_chain else own  # a chain's transfer is that part

    # The gain is linear in b / source, with the slopes moved.T @ value.
    moved = np.vstack([new - usual, usual - today]) * source
    value = np.vstack([sales.value(new), sales.value(today)])
    by_source = value.sum(axis=1) @ moved
    by_all = shared * by_source @ (1 / source)
    prior = pair * np.sum((moved @ moved.T) * (value * target @ value.T))
    prior += own * by_source @ by_source + by_all * by_source @ (1 / source)
    if not prior > 0:
        return 0 * chances
    kept, sums = misses.sums(np.abs(by_source) / count + np.abs(value).sum(axis=0))
    link = pair * target[kept] * (moved[:, kept].T @ value[:, kept])
    link += (own * by_source + by_all / source)[kept, None]
    mean, explained = _regressed(sums, source[kept], link, (pair * target[kept], own, shared))
    return _heavy_tailed(mean, max(prior - explained, 1e-9 * prior), prior, chances)


def _regressed(
    sums: Sums, source: Floats, link: Floats, variances: tuple[Floats, float, float]
) -> tuple[float, float]:
    """The mean of a linear function of b, and how much of its variance the log explains.

    `link` is its covariance with b / source, whose three parts have these variances.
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
    """Quantiles of a normal posterior, with its prior made Student's t (2 degrees of freedom).

    Few pairs matter to a gain, and any of them may be large, so clear evidence must overrule it.
    """
    priors = prior / -np.log((np.arange(_SCALES) + 0.5) / _SCALES)
    variances = 1 / (1 / variance - 1 / prior + 1 / priors)
    means = mean / variance * variances
    support = softmax((means**2 / variances + np.log(variances / priors)) / 2)
    values = (means[:, None] + np.sqrt(variances)[:, None] * ndtri(chances)).ravel()
    order = np.argsort(values, kind="stable")
    below = np.cumsum(np.repeat(support, len(chances))[order]) / len(chances)
    return values[order][np.searchsorted(below, chances)]
