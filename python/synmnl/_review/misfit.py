"""What a fit leaves unexplained, as a change to the profit of any range.

A fit keeps only the pairs with clear evidence. The others are not known to be 0, and a product
that is dropped may take its unproven lift with it. So the weight that the fit missed in each set,
valued in money, is regressed on the products that the set offered. That takes a term a product,
where the pairs would take one a pair.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from synmnl._common import Floats, Mask
from synmnl._fit import Coefficients, Sample, Study
from synmnl._model import Model, compiled

# A product that is on offer less often than this has its misses scaled up no further.
_SELDOM = 0.25
# The regression is on at most so many products: those whose listing varied the most.
_MOST_TERMS = 2000
_CELLS = 2**22
# Before the log is seen, a product may lend the others about this many mean weights, either way.
# All products may also lean the same way, with this multiple of that variance.
_LENT, _ALIKE = 1.0, 1.0


class Misfit:
    """With `has_share`, only the purchases count, as a market share has set the scale."""

    def __init__(self, study: Study, model: Model, has_share: bool) -> None:
        self._has_share = has_share
        self._sales = sales = study.sales
        self._likelihood, offers = study.selection.likelihood, sales.offers
        visits, self._total = sales.whole.visits, float(sales.whole.visits.sum())
        self._listing = study.plain.seen / self._total
        spread = self._listing * (1 - self._listing)
        self._terms = np.argsort(-spread, kind="stable")[:_MOST_TERMS]
        self._terms = self._terms[spread[self._terms] > 1e-12]
        self._x = self._by_set(np.ones(len(offers.product)))[:, self._terms]
        usual = self._listing >= min(0.5, self._listing.max())
        margin = model.profit - model.expected_profit(usual)
        lent = _LENT * model.weight.mean()
        self._prior = float(lent**2 * np.mean(margin**2))
        money = self._missed(model, study.selection.estimate, sales.whole)(margin)
        noise = np.sum(money[visits > 0] ** 2 / visits[visits > 0]) / np.count_nonzero(visits)
        ridge = max(noise / self._prior if self._prior else 1.0, 1e-6 * self._total)
        count = len(self._terms)
        self._ridge = ridge * (np.eye(count) - _ALIKE / (1 + _ALIKE * count))
        self._inverse = np.linalg.inv(self._scatter() + self._ridge)

    def of(self, model: Model, estimate: Coefficients, sample: Sample) -> Callable[[Mask], float]:
        """For one fit of a sample: what gives a range's profit, with the misses put back."""
        missed, listing = self._missed(model, estimate, sample), self._listing[self._terms]

        def profit(offered: Mask) -> float:
            toward = np.einsum("ij,j", self._inverse, offered[self._terms] - listing)
            share = self._x @ toward + (1 / self._total - np.sum(listing * toward))
            weights = compiled(model).weights(offered)
            total, level = 1 + weights.sum(), model.expected_profit(offered)
            money, weight = (
                np.sum(share * missed(np.where(offered, each, 0.0)))
                for each in (model.profit - level, 1.0)
            )
            return float(level + money / max(total + weight, (1 + total) / 2))

        return profit

    def unseen(self, model: Model, offered: Mask, today: Mask) -> float:
        """The variance of the part of a gain that the log's ranges say nothing of."""
        change = offered.astype(np.float64) - today
        change[self._terms] = self._ridge @ (self._inverse @ change[self._terms])
        total = 1 + compiled(model).weights(offered).sum()
        return float(self._prior * (change @ change + _ALIKE * change.sum() ** 2) / total**2)

    def _missed(
        self, model: Model, estimate: Coefficients, sample: Sample
    ) -> Callable[[Floats], Floats]:
        """What gives each set's missed weight times its visits, at a value for each product."""
        sales, offers = self._sales, self._sales.offers
        total, weight = self._likelihood.kernel.weigh(estimate.parameters, True, sales.context)
        shape = len(total), len(model)
        sold = sparse.csr_array((sample.units, (offers.sale_set, offers.sale_product)), shape)
        weights, bought = (
            self._by_set(weight),
            np.bincount(offers.sale_set, sample.units, len(total)),
        )
        scale = model.weight / estimate.weight / np.maximum(self._listing, _SELDOM)
        # A weight is seen in its sales against those of the whole set, or against the leavers.
        if self._has_share:
            scale *= sample.visits.sum() / max(bought.sum(), 1.0)
            expected = bought.astype(np.float64)
        else:
            total += 1
            expected = (sample.visits - bought) * total

        def missed(value: Floats) -> Floats:
            value = value * scale
            money: Floats = total * (sold @ value) - expected * (weights @ value)
            return money

        return missed

    def _by_set(self, entries: Floats) -> sparse.csr_array:
        offers = self._sales.offers
        shape = len(offers.visits), self._sales.products
        return sparse.csr_array((entries, offers.product, offers.start), shape)

    def _scatter(self) -> Floats:
        """Of the listings about their means, weighted by visits."""
        visits, count = self._sales.whole.visits, len(self._terms)
        scatter, step = np.zeros((count, count)), _CELLS // (count + 1)
        for first in range(0, len(visits), step):
            block = self._x[first : first + step].toarray() - self._listing[self._terms]
            block *= np.sqrt(visits[first : first + step, None])
            scatter += block.T @ block
        return scatter
