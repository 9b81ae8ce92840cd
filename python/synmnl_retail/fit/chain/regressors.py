"""Standardising the price and features of a chain's log, and converting their effects back."""

import numpy as np

from synmnl_retail.common import Floats
from synmnl_retail.fit.chain.panel import Cells, Panel
from synmnl_retail.fit.chain.regression import Regression
from synmnl_retail.fit.covariates import Effects, factors_of, named_effects
from synmnl_retail.io.logs import Records, usual_values


class Regressors:
    """A table for the price and each feature, centred by product and scaled to variance 1."""

    def __init__(self, records: Records, panel: Panel) -> None:
        offers, ids, self._facts = records
        values = np.empty((0, 0)) if offers.values is None else offers.values
        self._usual = np.zeros((values.shape[1], len(ids)))  # where the weights are to hold
        self._scale, self.moved = np.ones(values.shape[1]), np.zeros(self._usual.shape, np.bool_)
        self._prices: tuple[Floats, ...] = ()
        if self._facts.priced:
            assert offers.time is not None
            time = np.repeat(offers.time, offers.sizes)
            self._prices = usual_values(values[:, 0], offers.product, time, len(ids))
            self._usual[0] = self._prices[0]
        entries = np.maximum(panel.offered.sum(axis=0), 1)
        self.tables: list[Cells] = []
        for k, column in enumerate(values.T):
            centre = np.bincount(offers.product, column, len(ids)) / entries
            size = max(column.max(), -column.min()) or 1.0
            apart = panel.dense(((column - centre[offers.product]) / size).astype(np.float32))
            self.moved[k] = np.maximum(apart.max(axis=0), -apart.min(axis=0)) > 1e-9
            apart *= self.moved[k]
            spread = float(np.sqrt(np.einsum("pn,pn->n", apart, apart).sum() / len(column))) or 1.0
            self._scale[k] = size * spread
            self._usual[k] = (self._usual[k] - centre) / self._scale[k]
            self.tables.append(np.divide(apart, spread, out=apart))

    def to_usual(self, fit: Regression) -> Floats:
        """Return the factors that convert the weights to the usual prices and features of 0."""
        return factors_of(np.sum(_by_product(fit, 0) * self._usual, axis=0))

    def prices_with(self, new: Floats) -> tuple[Floats | None, Floats | None, Floats | None]:
        """Return the usual, lowest and highest prices, with those of new products appended.

        A new product without a price gets the median.
        """
        if not self._prices:
            return None, None, None
        new = np.where(np.isfinite(new), new, np.median(self._prices[0]))
        usual, lowest, highest = (np.append(each, new) for each in self._prices)
        return usual, lowest, highest

    def fields(self, fit: Regression, new: int) -> Effects:
        """Return the effects in the user's units. The `new` products get the shared ones."""
        facts, values = self._facts, _by_product(fit, new) / self._scale[:, None]
        errors: list[float | Floats] = (fit.errors / self._scale).tolist()
        if len(fit.own_price):
            own = np.where(self.moved[0] & fit.known[0], fit.own_errors / self._scale[0], np.inf)
            errors[0] = np.append(own, np.full(new, np.inf))
        return named_effects(facts, values, errors)


def _by_product(fit: Regression, new: int) -> Floats:
    effects = np.repeat(fit.effects[:, None], fit.panel.products + new, axis=1)
    effects[:1, : len(fit.own_price)] += fit.own_price
    return effects
