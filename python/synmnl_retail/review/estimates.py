"""A fit as a review needs it: today's ranges, a model to search, and draws of the demand."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl import InputError, Mixture, Model
from synmnl._internal import compiled, warn
from synmnl_retail.common import Mask
from synmnl_retail.explain import CAUTION
from synmnl_retail.fit import (
    Fit,
    Options,
    Report,
    Study,
    demand_of,
    fitted,
    limits_of,
    price_response,
)
from synmnl_retail.fit.chain import Belief, Demand, lately
from synmnl_retail.io.logs import records_of
from synmnl_retail.review.brief import Shop
from synmnl_retail.review.sales import Sales

DRAWS = 100
CHANCES = (np.arange(DRAWS) + 0.5) / DRAWS
_KNOTS = 7


class Draw(NamedTuple):
    sales: Sales
    model: Model | None = None  # if its estimates are not shrunk, so that a search can be lucky


class ChainEstimate:
    """The stores that still trade, with their recent prices and promotions."""

    def __init__(self, shop: Shop, options: Options, report: Report) -> None:
        self.fit = fit = fitted(shop.log, options, report)
        demand = demand_of(fit)
        assert demand is not None
        weight = demand.weight * demand.promotion
        if shop.price is not None and fit.price is not None:
            weight *= price_response(fit, np.where(fit.estimated, fit.price, shop.price))
        demand = demand._replace(weight=weight)
        self.demand = demand if shop.market_share is None else demand.at_share(shop.market_share)
        self._listed, self.rng = shop.listed, np.random.default_rng(options.seed)
        self.records = records_of(shop.log)
        self.open = np.flatnonzero(demand.is_open)
        self.stores: Sequence[Any] = [(fit.stores or ("all",))[each] for each in self.open]
        self.stocked: Mask = demand.stocked[self.open]
        self.sales = self._sales(self.demand)
        if abs(self.sales.flows.transfer - demand.transfer) > 0.05:
            warn(
                f"the review's model cannot hold a transfer of {demand.transfer:.0%}, and has "
                f"{self.sales.flows.transfer:.0%}"
            )

    def today(self, current: Mask | None) -> Mask:
        """A `current` product is in the stores that have ever had it, or failing that in all."""
        if current is None:
            return self.demand.today[self.open]
        today: Mask = current & (self.stocked | ~self.stocked.any(axis=0))
        return today

    def model(self, allowed: Mask) -> Model | Mixture:
        """In which a product is as good as absent from the stores where it is not `allowed`."""
        weight, (source, target, boost) = self.sales.flows.arrays()
        if not allowed.all():
            weight *= allowed
            boost *= allowed[:, source] & allowed[:, target]
        profit, labels = self._listed.profit, _labels(self._listed, self.fit)
        if len(weight) == 1:
            return Model(profit, weight[0], (source, target, boost[0]), **labels)
        labels |= {"customers": self.sales.customers, "names": self.stores}
        return Mixture.from_arrays(profit, weight, (source, target, boost), **labels)

    def draws(self) -> Iterator[Draw]:
        # The transfer matters most, so its draws are evenly spread. Finding a rate is slow.
        transfers = np.array(list(map(Belief(*self.demand.belief).quantile, CHANCES)))
        knots = np.unique(np.linspace(transfers[0], transfers[-1], _KNOTS))
        rates = [self.at_transfer(each).flows.rate for each in knots]
        for rate in self.rng.permutation(np.interp(transfers, knots, rates)):
            yield Draw(self._sales(self.demand.drawn(self.rng), rate))

    def at_transfer(self, transfer: float) -> Sales:
        return self._sales(self.demand._replace(transfer=transfer))

    def _sales(self, demand: Demand, rate: float | None = None) -> Sales:
        flows = demand.flows(rate=rate)
        flows = flows._replace(baseline=flows.baseline[self.open], outflow=flows.outflow[self.open])
        return Sales(flows, demand.customers[self.open], self._listed.profit)


class LogitEstimate:
    """One logit for all visits. Its draws are fits of resamples."""

    stores: Sequence[Any] = ("all",)
    open = np.zeros(1, np.int64)

    def __init__(self, shop: Shop, options: Options, report: Report) -> None:
        self.study = study = Study(shop.log, options, report)
        self.fit, self._shop = study.result(), shop
        own = self.fit.model(shop.listed.profit, market_share=shop.market_share, price=shop.price)
        labels = _labels(shop.listed, self.fit)
        self._model = Model(own.profit, own.weight, own.synergies, **labels)
        self.records, self.rng, offers = study.records, study.rng, study.records.offers
        came = offers.visits if shop.market_share is None else offers.purchases / shop.market_share
        came = np.bincount(0 * offers.visits if offers.time is None else offers.time, came)
        recent = lately(len(came), self.records.facts.period_days)
        self.sales = Sales.of_model(self._model, float(np.average(came, weights=recent)))
        self.stocked: Mask = np.ones((1, len(own)), np.bool_)

    def today(self, current: Mask | None) -> Mask:
        latest = self.records.facts.latest if current is None else current
        if latest is None:
            raise InputError("this log does not know its last period, so give current")
        return latest[None]

    def model(self, allowed: Mask) -> Model | Mixture:
        return self._model

    def draws(self) -> Iterator[Draw]:
        study, selection, own = self.study, self.study.selection, self._model
        likelihood, labels = selection.likelihood, _labels(own, None)

        def level(estimate: Any) -> Any:
            has_share = self._shop.market_share is not None
            even = study.even_scale(likelihood, estimate) if has_share else 1.0
            return even * study.to_usual(estimate)

        factor = own.weight / selection.estimate.weight / level(selection.estimate)
        for _ in range(DRAWS):
            sample = study.sales.resample_times(study.rng, selection.drifts)
            refit = selection.estimator(sample).maximise(selection.again(sample), 0.1)
            scale, found = factor * level(refit), np.flatnonzero(refit.boost)
            source, target = likelihood.source[found], likelihood.target[found]
            synergies = source, target, refit.boost[found] * scale[target]
            model = Model(own.profit, refit.weight * scale, synergies, **labels)
            yield Draw(Sales.of_model(model, self.sales.customers[0]), model)


Estimate = ChainEstimate | LogitEstimate


def _labels(listed: Model, fit: Fit | None) -> dict[str, Any]:
    cautions = () if fit is None else limits_of(fit).cautions
    attributes = {**listed.attributes, **({CAUTION: cautions} if any(cautions) else {})}
    return {"products": compiled(listed).ids, "attributes": attributes}
