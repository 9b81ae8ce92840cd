"""How much more a pair's evidence varies between customers than independent visits would make it.

That ratio is the design effect (Kish, 1965). It is measured on the contrast between a target's
sales with and without its source, so it is low where each customer saw both.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.likelihood import Coefficients, Likelihood
from synmnl_retail.fit.samples import Observations


class _Offered(NamedTuple):
    """The sales of some targets, with an entry for each time that one was on offer."""

    residual: Floats
    variance: Floats  # of independent visits
    cell: Ints  # numbers each target's entries by cluster
    cell_target: Ints


class ClusterNoise:
    """Measures design effects, and their degrees of freedom, in a log that has clusters."""

    def __init__(self, sales: Observations) -> None:
        assert sales.cluster is not None
        self._sales, self._cluster = sales, sales.cluster

    def of_pairs(self, likelihood: Likelihood, estimate: Coefficients) -> tuple[Floats, Floats]:
        """Return the design effect of each pair of the likelihood."""
        sales = self._sales
        expected = likelihood.expected(estimate)
        variance = _binomial(expected, np.repeat(sales.whole.visits, sales.offers.sizes))
        offered = _Offered(sales.by_entry(sales.whole.units) - expected, variance, *self._cells)
        return _design_effects(offered, *likelihood.hits(), likelihood.target)

    def of_group(
        self, likelihood: Likelihood, estimate: Coefficients, group: Mask
    ) -> tuple[float, float]:
        """Return the design effect of one source's pairs, with their targets counted as one."""
        sales, offers = self._sales, self._sales.offers
        is_target, sets = np.isin(offers.product, likelihood.target[group]), offers.entry_set
        expected, sold = (
            _sums(sets, each * is_target, len(offers.visits))
            for each in (likelihood.expected(estimate), sales.by_entry(sales.whole.units))
        )
        variance, one = _binomial(expected, sales.whole.visits), np.zeros(1, np.int64)
        offered = _Offered(
            sold - expected, variance, self._cluster, one.repeat(self._cluster.max() + 1)
        )
        beside = sets[offers.product == likelihood.source[group][0]]
        effect, freedom = _design_effects(offered, beside, 0 * beside, one)
        return float(effect[0]), float(freedom[0])

    @cached_property
    def _cells(self) -> tuple[Ints, Ints]:
        offers, products = self._sales.offers, self._sales.products
        key = np.repeat(self._cluster * products, offers.sizes) + offers.product
        order = np.argsort(key, kind="stable")  # quick, as the keys are mostly in order
        opens, cell = np.diff(key[order], prepend=-1) != 0, np.empty(len(key), np.int64)
        cell[order] = np.cumsum(opens) - 1
        return cell, key[order[opens]] % products


def _sums(group: Ints, values: Floats, groups: int) -> Floats:
    return np.asarray(np.bincount(group, values, groups), np.float64)


def _binomial(expected: Floats, visits: Floats) -> Floats:
    variance: Floats = expected * (1 - expected / np.where(visits > 0, visits, 1))
    return variance


def _design_effects(
    offered: _Offered, entry: Ints, pair: Ints, target: Ints
) -> tuple[Floats, Floats]:
    """Return each pair's design effect and its degrees of freedom (Satterthwaite, 1946).

    Each `entry` is one in which the source of its `pair` was on offer too. A cluster's score is its
    residual there, less its whole residual times `share`, the part of the target's variance that
    came with the source. `bunching` is the sum of the clusters' squared shares of the information.
    Most clusters may never have seen a source, so sums start from that case, and are then corrected
    for those that did.
    """
    pairs, cell_target = len(target), offered.cell_target
    residual, variance = (_sums(offered.cell, each, len(cell_target)) for each in offered[:2])
    key, met = np.unique(offered.cell[entry] * pairs + pair, return_inverse=True)
    cell, owner = np.divmod(key, pairs)

    def by_target(values: Floats) -> Floats:
        return _sums(cell_target, values, target.max() + 1)[target]

    def by_pair(values: Floats) -> Floats:
        return _sums(owner, values, pairs)

    inside, inside_variance = (_sums(met, each[entry], len(key)) for each in offered[:2])
    share = by_pair(inside_variance) / np.maximum(by_target(variance), 1e-300)
    # A cluster's score and its information, as if it had never seen the source and as they are.
    score_0, weight_0 = -share[owner] * residual[cell], share[owner] ** 2 * variance[cell]
    score, weight = score_0 + inside, weight_0 + (1 - 2 * share[owner]) * inside_variance
    total = by_pair(inside) - share * by_target(residual)
    information = np.maximum(share * (1 - share) * by_target(variance), 1e-100)
    squares = share**2 * by_target(residual**2) + by_pair(score**2 - score_0**2)
    crossed = by_pair(score * weight - score_0 * weight_0) - share**3 * by_target(
        residual * variance
    )
    bunching = share**4 * by_target(variance**2) + by_pair(weight**2 - weight_0**2)
    bunching = np.clip(bunching / information**2, 1e-9, 2 / 3)
    # What the pair itself would explain is no noise.
    squares += total**2 * bunching - 2 * total * crossed / information
    return squares / information / (1 - bunching), 1 / bunching - 1
