"""The variance of a comparison within stores, when sales drift and stores move together.

A comparison is a sum of contrasts times residuals. Each store's series of both goes to the
frequency domain, where the residuals show the noise that the contrast meets at each frequency. So
a weekly change of range is judged against weekly noise, and a single launch against slow drift.
"""

from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats
from synmnl_retail.fit.chain.panel import Cells, Panel

_LEAST_FREEDOM, _MOST_BORROWED = 0.51, 30
_MEDIAN_SQUARE = 0.455  # of a standard normal
# The usual drift is the median over so many products. Among fewer, a lift would pass for it.
_BEST_SELLERS, _FEWEST_PRODUCTS = 30, 8


def inflation(
    panel: Panel,
    contrast: Cells,
    units: Cells,
    expected: Cells,
    swing: float,
    drift: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return each contrast's variance over that of Poisson counts, and its degrees of freedom.

    The arguments are periods x columns. A contrast must have a mean of 0 in each store, weighted by
    `expected`. `swing` is roughly the relative variance of a count beyond Poisson's. `drift`
    is the least that the stores share, as `usual_drift` gives it.
    """
    poisson = np.maximum(np.sum(expected * contrast**2, axis=0), 1e-30)
    residual = units - expected
    residual -= expected * contrast * (np.sum(contrast * residual, axis=0) / poisson)
    size = np.sqrt(expected * (1 + swing * expected))
    inverse = np.divide(1, size, out=np.zeros_like(size), where=size > 0)

    def by_store(values: Cells) -> Cells:
        cube = np.zeros((len(panel.blocks), panel.times, values.shape[1]), np.float32)
        cube[panel.store, panel.time] = values
        return cube

    signal: Cells = _spectrum(by_store(contrast * size / np.sqrt(poisson)), 1)
    noise: Cells = _spectrum(by_store(residual * inverse), 1)
    present = np.maximum(panel.by_store(size > 0), 1) / panel.times
    power = signal**2
    own = np.einsum("sfk,sfk,sk->k", power, noise**2, (1 / present).astype(np.float32))
    # A store feels what all stores share in proportion to its expected sales.
    loading = (panel.by_store(expected * inverse) / panel.times).astype(np.float32)
    together, shared = _cross(signal, loading / present), _cross(noise, loading)
    links = np.sum(loading**2, axis=0) ** 2 - np.sum(loading**4, axis=0)
    common = np.maximum(np.sum(together * shared, axis=0), 0) / np.maximum(links, 1e-12)
    common *= links > 1e-12
    if drift is not None:
        summed = _spectrum(by_store(contrast * expected).sum(axis=0), 0)
        common = np.maximum(common, drift @ summed**2 / poisson - own)
    # A few stores' own noise is poorly known, so it is drawn towards that of all stores.
    sizes = (loading / present) ** 2
    sizes /= np.maximum(np.sum(sizes * present, axis=0), 1e-30)
    pooled = np.einsum("sfk,sk,fk->k", noise**2, sizes.astype(np.float32), power.sum(axis=0))
    own, count = _unbiased(own, power.reshape(-1, power.shape[2]))
    stores = 1 / np.maximum(np.sum((sizes * present) ** 2, axis=0), 1e-9)
    borrowed = np.clip(_freedom(power.sum(axis=0)) * stores - 1 - count, 0, _MOST_BORROWED)
    own = (own * count + pooled * borrowed) / (count + borrowed)
    common, common_count = _unbiased(common, np.maximum(together, 0))
    variance = own + common + 1e-30
    doubt = (own / variance) ** 2 / (count + borrowed) + (common / variance) ** 2 / common_count
    return variance, 1 / (doubt + 1e-9)


class ContrastVariance(NamedTuple):
    whole: Floats  # contrasts x products: the variance of a product's sum over all stores
    by_store: float  # that of a store's sum over all contrasts and products, added up over stores
    swing: float  # the relative variance of a count beyond Poisson's, without its drift


def contrast_variance(contrasts: Cells, units: Cells, expected: Cells) -> ContrastVariance:
    """Return the variances of sums of contrasts times units (stores x periods x products).

    The products share one spectrum of each store's noise, and one of what all stores have in
    common. A product's own would hide a drift that its estimate has absorbed.
    """
    residual, both = units - expected, expected[:, 1:] * expected[:, :-1]
    jumps = (residual[:, 1:] * expected[:, :-1] - residual[:, :-1] * expected[:, 1:]) ** 2
    sizes = np.maximum(expected[:, 1:] + expected[:, :-1], 1e-9)
    swing = max(
        float(np.sum(jumps / sizes**2 - both / sizes) / (2 * np.sum((both / sizes) ** 2) + 1e-9)), 0
    )
    size = np.sqrt(expected * (1 + swing * expected))
    noise, loading = (each / np.maximum(size, 1e-9) for each in (residual, expected))
    own = np.sum(_spectrum(noise, 1) ** 2, axis=(0, 2)) * size.shape[1] / max(np.sum(size > 0), 1)
    precision = np.sum(loading**2, axis=0)
    shock = np.sum(loading * noise, axis=0) / np.maximum(precision, 1e-9)
    weight = precision / (1 + precision * swing)
    excess = _spectrum(shock * np.sqrt(weight), 0) ** 2
    excess -= np.outer(own, np.mean(weight / np.maximum(precision, 1e-9), axis=0))
    common = np.maximum(excess.sum(axis=1), 0) / max(weight.mean(axis=0).sum(), 1e-9)
    alone = np.einsum("ksfn,f->kn", _spectrum(contrasts * size, 2) ** 2, own)
    shared = common @ _spectrum(np.sum(contrasts * expected, axis=1), 1) ** 2

    def together(scores: Cells) -> float:
        """Return the factor by which products that move together raise their sum's variance."""
        return max(float(np.sum(scores.sum(axis=-1) ** 2) / (np.sum(scores**2) + 1e-30)), 1)

    scores = contrasts * residual
    lines = np.array([[together(each.sum(axis=0))] for each in scores])
    return ContrastVariance((alone + shared) * lines, float(alone.sum()) * together(scores), swing)


def usual_drift(panel: Panel, exposure: Cells, baseline: Floats) -> Floats:
    """Return the spectrum of a typical product's slow swings in sales over the whole chain.

    One product's own series says little of its slowest swings, least of all if it sells little.
    """
    cube = np.zeros((2, panel.times, panel.products))
    if panel.products < _FEWEST_PRODUCTS:
        return np.zeros(panel.times)
    for store, rows in enumerate(panel.blocks):
        expected = exposure[rows] * baseline[store]
        cube[:, panel.time[rows]] += panel.units[rows] - expected, expected
    cube = cube[:, :, np.argsort(-cube[1].sum(axis=0), kind="stable")[:_BEST_SELLERS]]
    power = _spectrum(cube[0] / np.maximum(cube[1].mean(axis=0), 1e-20), 0) ** 2
    # The fastest swings are taken for noise, with a margin for the error of a median.
    noise = power[len(power) // 2 :].mean(axis=0) * (1 + 4 / np.sqrt(power.shape[1]))
    excess = power / _MEDIAN_SQUARE - noise
    drift: Floats = np.maximum(np.median(excess, axis=1), 0)
    return drift


def widening(freedom: float) -> float:
    """Return the factor on a variance that widens a normal's 90% interval to Student's t's."""
    return float((freedom * np.expm1(1.645**2 / (freedom - 0.5))) / 1.645**2)


def as_normal(t: Floats, freedom: Floats) -> Floats:
    """Convert t statistics to z-scores of the same tail chance, after Wallace (1959)."""
    z: Floats = np.copysign(np.sqrt((freedom - 0.5) * np.log1p(t**2 / freedom)), t)
    return z


def _spectrum(series: Cells, axis: int) -> Cells:
    from scipy.fft import dct  # a stored fit must open without SciPy

    spectrum: Cells = dct(series, axis=axis, norm="ortho")
    return spectrum


def _cross(series: Cells, loading: Cells) -> Floats:
    """Return for each frequency the sum of products over all pairs of different stores."""
    weighted = series * loading[:, None].astype(np.float32)
    cross: Floats = weighted.sum(axis=0, dtype=np.float64) ** 2 - np.sum(weighted**2, axis=0)
    return cross


def _freedom(weights: Cells) -> Floats:
    """Return Satterthwaite's (1946) degrees of freedom of each weighted sum of squares."""
    shares = weights / np.maximum(weights.sum(axis=0), 1e-30)
    freedom: Floats = 1 / np.maximum(np.sum(shares**2, axis=0, dtype=np.float64), 1e-9)
    return freedom


def _unbiased(variance: Floats, weights: Cells) -> tuple[Floats, Floats]:
    """Return the variance after Bessel's correction, and its remaining degrees of freedom."""
    freedom = np.maximum(_freedom(weights) - 1, _LEAST_FREEDOM)
    return variance * (1 + 1 / freedom), freedom
