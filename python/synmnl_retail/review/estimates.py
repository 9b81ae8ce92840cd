"""A fit as a review needs it: today's ranges, a model to search, and draws of the demand."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from synmnl import InputError, Mixture, Model
from synmnl._internal import Ids, compiled, warn
from synmnl_retail.common import Floats, Mask
from synmnl_retail.explain import CAUTION
from synmnl_retail.fit import (
    Fit,
    LogitStudy,
    OnProgress,
    Options,
    coverage_of,
    demand_of,
    fit_chain,
    fit_logit,
    price_response,
    share_for,
    with_transfer,
)
from synmnl_retail.fit.chain import ChainDemand, TransferPosterior, recency_weights
from synmnl_retail.io.logs import records_of
from synmnl_retail.review.brief import Shop
from synmnl_retail.review.sales import SalesModel

DRAWS = 100
CHANCES = (np.arange(DRAWS) + 0.5) / DRAWS
_KNOTS = 7


class Draw(NamedTuple):
    """One random draw of the demand from the uncertainty of a fit."""

    sales: SalesModel
    model: Model | None = None  # a logit's refit, searched again to measure the optimiser's curse


def estimate_chain(shop: Shop, options: Options, report: OnProgress) -> "ChainEstimate":
    """Fit the chain model to a shop's log, and move it to today's prices and recent promotions."""
    fit = fit_chain(records_of(shop.log), options, report)
    demand = demand_of(fit)
    assert demand is not None
    weight = demand.weight * demand.promotion
    if shop.price is not None and fit.price is not None:
        weight *= price_response(fit, np.where(fit.estimated, fit.price, shop.price))
    demand = demand._replace(weight=weight)
    demand = demand if shop.market_share is None else demand.at_share(shop.market_share)
    estimate = ChainEstimate(shop, fit, demand, options.seed)
    if abs((reached := estimate.sales.flows.transfer) - demand.transfer) > 0.05:
        warn(
            f"the review's model cannot hold a transfer of {demand.transfer:.0%}, and has "
            f"{reached:.0%}"
        )
    return estimate


def estimate_logit(shop: Shop, options: Options, report: OnProgress) -> "LogitEstimate":
    """Fit one logit to a shop's log. Without visitors or a market share, fit the transfer too."""
    study = fit_logit(records_of(shop.log), options, report)
    fit, posterior = study.result(report), None
    if fit.conditional and shop.market_share is None:
        fit, posterior = with_transfer(fit, study.records, options, report)
    return LogitEstimate(shop, fit, study, posterior)


class ChainEstimate:
    """A chain's fitted demand as a review uses it, for the stores that still trade."""

    def __init__(self, shop: Shop, fit: Fit, demand: ChainDemand, seed: int) -> None:
        self.fit, self.demand, self.posterior = fit, demand, TransferPosterior(*demand.belief)
        self._listed, self._rng = shop.listed, np.random.default_rng(seed)
        self.records, self.open = records_of(shop.log), np.flatnonzero(demand.is_open)
        self.stores: Sequence[Any] = [(fit.stores or ("all",))[each] for each in self.open]
        self.stocked: Mask = demand.stocked[self.open]

    @cached_property
    def sales(self) -> SalesModel:
        return self._sales(self.demand)

    def today(self, current: Mask | None) -> Mask:
        """Return each open store's range today, from the log unless `current` is given.

        A `current` product counts as in the stores that have ever had it, or in all if none has.
        """
        if current is None:
            return self.demand.today[self.open]
        today: Mask = current & (self.stocked | ~self.stocked.any(axis=0))
        return today

    def model(self, allowed: Mask) -> Model | Mixture:
        """Return the model to optimise. A product has no weight where it is not `allowed`."""
        weight, (source, target, boost) = self.sales.flows.arrays()
        if not allowed.all():
            weight *= allowed
            boost *= allowed[:, source] & allowed[:, target]
        profit, labels = self._listed.profit, _labels(self._listed, self.fit)
        if len(weight) == 1:
            return Model(profit, weight[0], (source, target, boost[0]), **labels)
        synergies, customers = (source, target, boost), self.sales.customers
        return Mixture.from_arrays(
            profit, weight, synergies, customers=customers, names=self.stores, **labels
        )

    def draws(self) -> Iterator[Draw]:
        # The transfer matters most, so its draws are evenly spread. Finding a rate is slow.
        transfers = np.array(list(map(self.posterior.quantile, CHANCES)))
        knots = np.unique(np.linspace(transfers[0], transfers[-1], _KNOTS))
        rates = [self.at_transfer(each).flows.rate for each in knots]
        for rate in self._rng.permutation(np.interp(transfers, knots, rates)):
            yield Draw(self._sales(self.demand.drawn(self._rng), rate))

    def at_transfer(self, transfer: float) -> SalesModel:
        return self._sales(self.demand._replace(transfer=transfer))

    def _sales(self, demand: ChainDemand, rate: float | None = None) -> SalesModel:
        flows = demand.flows(rate=rate)
        flows = flows._replace(baseline=flows.baseline[self.open], outflow=flows.outflow[self.open])
        return SalesModel(flows, demand.customers[self.open], self._listed.profit)


class LogitEstimate:
    """A single logit as a review uses it: one store, with draws made by refitting resamples."""

    stores: Sequence[Any] = ("all",)
    open = np.zeros(1, np.int64)

    def __init__(
        self, shop: Shop, fit: Fit, study: LogitStudy, posterior: TransferPosterior | None
    ) -> None:
        """`posterior` is that of the transfer, if the transfer stands in for the market share."""
        self.fit, self.study, self.posterior, self._shop = fit, study, posterior, shop
        self.records, self._share = study.records, shop.market_share
        if posterior is not None:
            self._share = share_for(fit.weight, fit.transfer or 0.0)
        self.stocked: Mask = np.ones((1, len(fit.weight)), np.bool_)

    @cached_property
    def sales(self) -> SalesModel:
        return SalesModel.of_model(self._model, self._customers(self._share))

    def at_transfer(self, transfer: float) -> SalesModel:
        share = share_for(self.fit.weight, transfer)
        return SalesModel.of_model(self._at_share(share), self._customers(share))

    @cached_property
    def _model(self) -> Model:
        return self._at_share(self._share)

    def _at_share(self, share: float | None) -> Model:
        shop = self._shop
        own = self.fit.model(shop.listed.profit, market_share=share, price=shop.price)
        return Model(own.profit, own.weight, own.synergies, **_labels(shop.listed, self.fit))

    def _customers(self, share: float | None) -> float:
        """Return the visitors in a recent period: as counted, or as this market share implies."""
        offers, _, facts = self.records
        came = offers.visits if share is None else offers.purchases / share
        came = np.bincount(0 * offers.visits if offers.time is None else offers.time, came)
        return float(np.average(came, weights=recency_weights(len(came), facts.period_days)))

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

        def level(estimate: Any) -> Floats:
            even = 1.0 if self._share is None else study.even_scale(likelihood, estimate)
            return even * study.to_usual(estimate)

        weight, customers = own.weight, self.sales.customers[0]
        for chance in CHANCES:
            if self.posterior is not None:  # the market share is as uncertain as the transfer
                share = share_for(self.fit.weight, self.posterior.quantile(chance))
                weight, customers = self._at_share(share).weight, self._customers(share)
            factor = weight / selection.estimate.weight / level(selection.estimate)
            sample = study.sales.resample_times(study.rng, selection.drifts)
            refit = selection.estimator(sample).maximise(selection.reselect(sample), 0.1)
            scale, found = factor * level(refit), np.flatnonzero(refit.boost)
            source, target = likelihood.source[found], likelihood.target[found]
            synergies = source, target, refit.boost[found] * scale[target]
            model = Model(own.profit, refit.weight * scale, synergies, **labels)
            yield Draw(SalesModel.of_model(model, customers), model)


Estimate = ChainEstimate | LogitEstimate


class _Labels(TypedDict):
    products: Ids
    attributes: Mapping[str, ArrayLike]


def _labels(listed: Model, fit: Fit | None) -> _Labels:
    """Return the ids and attributes for a model, with the fit's caution on each product."""
    cautions = () if fit is None else coverage_of(fit).cautions
    attributes: dict[str, ArrayLike] = dict(listed.attributes)
    if any(cautions):
        attributes[CAUTION] = cautions
    return {"products": compiled(listed).ids, "attributes": attributes}
