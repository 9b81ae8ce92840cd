"""The fit without synergy, and what it shows of the log."""

import numpy as np

from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.covariates import Covariates
from synmnl_retail.fit.estimator import FINE, Assumptions, Estimator
from synmnl_retail.fit.likelihood import Coefficients, Likelihood
from synmnl_retail.fit.samples import Observations


class MnlFit:
    def __init__(self, sales: Observations, *, negative: bool, own_sensitivity: bool) -> None:
        self.sales = sales
        self.effects = effects = Covariates(sales)
        self.likelihood = Likelihood(sales, effects.x)
        products, visits = sales.products, sales.whole.visits
        none = np.empty(0, np.bool_)
        self.even = Coefficients(
            np.ones(products), np.empty(0), np.zeros((products, effects.count)), none
        )
        self.seen = self.offered_to(visits)
        # The chance that a visit which is offered a product buys it.
        self.chance = np.minimum(sales.sold / np.maximum(self.seen, 1e-300), 0.9)
        self.unbounded = ~self._bounded() & (sales.sold > 0)

        idle = visits.sum() - (0 if sales.conditional else sales.sold.sum())
        weight = np.maximum(self.chance * visits.sum(), 0.5) / max(idle, 0.5)
        others = (sales.sold > 0) & ~self.unbounded
        mean = float(np.mean(weight[others] if others.any() else weight))
        weight[self.unbounded] = mean
        self.assumptions = Assumptions(
            effects, negative, np.maximum(weight, mean), self.unbounded.astype(np.float64)
        )
        start = self.even._replace(weight=weight)
        if effects.count:
            from synmnl_retail.fit.precision import identified  # it loads SciPy

            effects.free &= identified(self.likelihood, start)
        estimator = Estimator(self.likelihood, self.assumptions, sales.whole)
        self.estimate = estimator.maximise(start, FINE)
        if own_sensitivity and effects.free[0]:
            effects.shared_price = float(self.estimate.effects[0, 0])
            self.estimate = estimator.maximise(self.estimate, FINE)

    @property
    def absence(self) -> Floats:
        """The share of the visits that were not offered each product."""
        share: Floats = (1 - self.seen / self.sales.whole.visits.sum()).round(9)
        return share

    @property
    def range_is_fixed(self) -> bool:
        return bool(np.all((self.absence == 0) | (self.seen == 0)))

    def offered_to(self, by_set: Floats) -> Floats:
        """For each product, the sum over the sets that offer it."""
        by_set = by_set * self.sales.offers.sizes  # which the sweep divides by
        return self.likelihood.kernel.sweep(self.even.parameters, 0, by_set, self.sales.context)[2]

    def _bounded(self) -> Mask:
        """The products that lost a sale to no purchase, or to another such product.

        The likelihood of any other rises for ever with its weight.
        """
        sales, offers = self.sales, self.sales.offers
        visits, units = sales.whole
        bounded = np.zeros(sales.products, np.bool_)
        beaten = (offers.visits > offers.purchases) & (visits > 0)
        if sales.conditional:
            bounded[np.where(sales.sold > 0, self.seen - sales.sold, -1).argmax()] = True
        while True:
            beaten[offers.sale_set[bounded[offers.sale_product] & (units > 0)]] = True
            more: Mask = bounded | (self.offered_to(beaten.astype(np.float64)) > 0)
            if more.all() or np.array_equal(more, bounded):
                return more
            bounded = more
