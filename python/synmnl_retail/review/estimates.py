"""A fit as a review needs it: today's ranges, a model to search, and draws of the demand."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from synmnl import InputError, Mixture, Model
from synmnl._internal import Ids, compiled, warn
from synmnl_retail.common import Floats, Ints, Mask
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
    store_arrays,
    with_transfer,
)
from synmnl_retail.fit.chain import ChainDemand, ListingRecord, TransferPosterior, recency_weights
from synmnl_retail.io.logs import records_of
from synmnl_retail.review.brief import Shop
from synmnl_retail.review.sales import SalesModel

DRAWS = 100
CHANCES = (np.arange(DRAWS) + 0.5) / DRAWS
_KNOTS = 7
# The share of its weight that a product keeps in a store that is only assumed to offer it.
_UNSOLD = 1e-6


class Draw(NamedTuple):
    """One random draw of the demand from the uncertainty of a fit."""

    sales: SalesModel
    model: Model | Mixture | None = None  # a logit's refit, for measuring the optimiser's curse


def estimate_chain(shop: Shop, options: Options, report: OnProgress) -> "ChainEstimate":
    """Fit the chain model to a shop's log, and move it to today's prices and recent promotions."""
    fit = fit_chain(records_of(shop.log), options, report)
    demand = demand_of(fit)
    assert demand is not None
    weight = demand.weight * demand.promotion
    if shop.price is not None and fit.price is not None:
        weight *= price_response(fit, np.where(fit.estimated, fit.price, shop.price))
    is_untried = ~demand.stocked
    # The user's word on what a new product will sell is taken as it is.
    is_untried[:, np.isin(list(map(str, fit.products)), list(map(str, options.like or ())))] = False
    weight *= np.where(is_untried, ListingRecord(*demand.listing or ()).share, 1)
    estimate = ChainEstimate(shop, fit, demand._replace(weight=weight), is_untried, options.seed)
    if abs((reached := estimate.sales.flows.transfer) - demand.transfer) > 0.05:
        warn(
            f"the review's model cannot hold a transfer of {demand.transfer:.0%}, and has "
            f"{reached:.0%}"
        )
    return estimate


def as_seen(demand: ChainDemand) -> ChainDemand:
    """Return the demand with each product's sales moved to the stores that are seen to have it.

    A store that is only assumed to offer a product has sold none, so listing it there earns nothing
    that the log can show.
    """
    listed, assumed = demand.ranges, demand.today & ~demand.ranges
    reach = demand.customers * demand.is_open / (1 + np.sum(demand.weight * demand.today, axis=1))
    seen, unseen = (reach @ (demand.weight * each) for each in (listed, assumed))
    scale = 1 + np.divide(unseen, seen, out=np.zeros_like(seen), where=seen > 0)
    weight = demand.weight * np.select([listed, assumed], [scale, _UNSOLD], 1.0)
    return demand._replace(weight=weight, today=listed)


def estimate_logit(shop: Shop, options: Options, report: OnProgress) -> "LogitEstimate":
    """Fit one logit to a shop's log. Without visitors or a market share, fit the transfer too."""
    study = fit_logit(records_of(shop.log), options, report)
    fit, posterior = study.result(report), None
    if fit.conditional and shop.market_share is None:
        fit, posterior = with_transfer(fit, study.records, options, report)
    return LogitEstimate(shop, fit, study, posterior)


class ChainEstimate:
    """A chain's fitted demand as a review uses it, for the stores that still trade."""

    def __init__(
        self, shop: Shop, fit: Fit, demand: ChainDemand, is_untried: Mask, seed: int
    ) -> None:
        """`is_untried` marks the weights that were cut to what new listings are known to sell."""
        self.fit, self.posterior = fit, TransferPosterior(*demand.belief)
        self._listed, self._share, self._seed = shop.listed, shop.market_share, seed
        self.records, self.open = records_of(shop.log), np.flatnonzero(demand.is_open)
        self.stores: Sequence[Any] = [(fit.stores or ("all",))[each] for each in self.open]
        self._is_untried, self.listing = is_untried, ListingRecord(*demand.listing or ())
        self.untried: Mask = is_untried[self.open]
        # Where the log cannot tell whether a store has a product, and where it has had it.
        self.unknown: Mask = (demand.today & ~demand.ranges)[self.open]
        self.stocked: Mask = demand.stocked[self.open] & ~self.unknown
        demand, self._links = as_seen(demand), demand.links()
        self.demand = demand if self._share is None else demand.at_share(self._share)

    @cached_property
    def sales(self) -> SalesModel:
        return self._sales(self.demand)

    @cached_property
    def proven_sales(self) -> SalesModel:
        """The demand without a transfer that is only assumed. Counted visitors still substitute."""
        if not self.posterior.is_mostly_prior:
            return self.sales
        if self._share is not None:
            return self.at_transfer(0.0)
        return self._sales(self.demand, min(self.sales.flows.rate, 0.0))

    def today(self, current: Mask | None) -> Mask:
        """Return each open store's range today, from the log unless `current` is given.

        A `current` product counts as in the stores that have ever had it, or in all if none has.
        """
        if current is None:
            return self.demand.today[self.open]
        today: Mask = current & (self.stocked | ~self.stocked.any(axis=0))
        return today

    def model(self, sales: SalesModel, allowed: Mask) -> Model | Mixture:
        """Return a demand as a model. A product has no weight where it is not `allowed`."""
        weight, (source, target, boost) = sales.flows.arrays()
        if not allowed.all():
            weight *= allowed
            boost *= allowed[:, source] & allowed[:, target]
        labels = _labels(self._listed, self.fit)
        return _model_of(weight, (source, target, boost), self.sales, self.stores, labels)

    def draws(self) -> Iterator[Draw]:
        """Yield the same draws at every call, in a random order."""
        rng = np.random.default_rng(self._seed)
        for rate in rng.permutation(self._rates):
            demand, error = self.demand.drawn(rng), self.listing.error
            listing = np.exp(error * rng.standard_normal() - error**2 / 2)
            weight = demand.weight * np.where(self._is_untried, listing, 1)
            yield Draw(self._sales(demand._replace(weight=weight), rate))

    @cached_property
    def _rates(self) -> Floats:
        # The transfer matters most, so its draws are evenly spread. Finding a rate is slow.
        transfers = np.array(list(map(self.posterior.quantile, CHANCES)))
        knots = np.unique(np.linspace(transfers[0], transfers[-1], _KNOTS))
        at_knots = [self.at_transfer(each).flows.rate for each in knots]
        return np.asarray(np.interp(transfers, knots, at_knots))

    def at_transfer(self, transfer: float) -> SalesModel:
        return self._sales(self.demand._replace(transfer=transfer))

    def _sales(self, demand: ChainDemand, rate: float | None = None) -> SalesModel:
        flows = demand.flows(self._links, rate)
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
        self.unknown = ~self.stocked

    @cached_property
    def sales(self) -> SalesModel:
        return self._at_share(self._share)

    @cached_property
    def proven_sales(self) -> SalesModel:
        """The demand without a transfer that is only assumed."""
        is_assumed = self.posterior is not None and self.posterior.is_mostly_prior
        return self.at_transfer(0.0) if is_assumed else self.sales

    def at_transfer(self, transfer: float) -> SalesModel:
        return self._at_share(share_for(self.fit.weight, transfer))

    def _at_share(self, share: float | None) -> SalesModel:
        weight, synergies, classes = store_arrays(self.fit, share, self._shop.price)
        customers = classes * self._customers(share)
        return SalesModel.of_logit(weight, synergies, customers, self._shop.listed.profit)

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

    def model(self, sales: SalesModel, allowed: Mask) -> Model | Mixture:
        """Return a demand as a model. A product has no weight where it is not `allowed`."""
        flows, (source, target, lift) = sales.flows, sales.flows.pairs
        weight = flows.baseline * allowed
        synergies = source, target, lift * weight[:, target] * allowed[:, source]
        return _model_of(weight, synergies, sales, None, _labels(self._shop.listed, self.fit))

    def draws(self) -> Iterator[Draw]:
        """Yield the same draws at every call, in a random order."""
        return (self._draws[at] for at in np.random.default_rng(0).permutation(DRAWS))

    @cached_property
    def _draws(self) -> list[Draw]:
        return list(self._refits())

    def _refits(self) -> Iterator[Draw]:
        study, likelihood, sales = self.study, self.study.selection.likelihood, self.sales

        def weights(estimate: Any) -> Floats:
            even = 1.0 if self._share is None else study.even_scales(estimate)[:, None]
            by_class = np.array([each.weight for each in likelihood.by_class(estimate)])
            return even * by_class * study.to_usual(estimate)

        for chance in CHANCES:
            if self.posterior is not None:  # the market share is as uncertain as the transfer
                sales = self.at_transfer(self.posterior.quantile(chance))
            drifts, is_calm = study.selection.drifts, study.selection.noise.is_calm
            sample = study.sales.resample_times(study.rng, drifts, is_calm)
            refit = likelihood.by_visits(study.selection.refit(sample, 0.1), sample)
            weight = sales.flows.baseline * weights(refit) / weights(study.estimate)
            found = np.flatnonzero(refit.boost)
            source, target = likelihood.source[found], likelihood.target[found]
            boost = refit.boost[found] / refit.weight[target] * weight[:, target]
            customers = sales.customers
            if refit.classes is not None:
                customers = refit.classes.share * customers.sum()
            drawn = SalesModel.of_logit(weight, (source, target, boost), customers, sales.profit)
            yield Draw(drawn, self.model(drawn, self.stocked))


Estimate = ChainEstimate | LogitEstimate


class _Labels(TypedDict):
    products: Ids
    attributes: Mapping[str, ArrayLike]


def _model_of(
    weight: Floats,
    synergies: tuple[Ints, Ints, Floats],
    sales: SalesModel,
    names: Sequence[Any] | None,
    labels: _Labels,
) -> Model | Mixture:
    """Return a model for one row of weights and boosts, and a mixture for several."""
    if len(weight) == 1:
        return Model(sales.profit, weight[0], (*synergies[:2], synergies[2][0]), **labels)
    return Mixture.from_arrays(
        sales.profit, weight, synergies, customers=sales.customers, names=names, **labels
    )


def _labels(listed: Model, fit: Fit) -> _Labels:
    """Return the ids and attributes for a model, with the fit's caution on each product."""
    cautions = coverage_of(fit).cautions
    attributes: dict[str, ArrayLike] = dict(listed.attributes)
    if any(cautions):
        attributes[CAUTION] = cautions
    return {"products": compiled(listed).ids, "attributes": attributes}
