"""Fitting the chain model to a log of totals or till lines."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from synmnl import InputError
from synmnl._internal import Ids
from synmnl_retail.common import Floats, Mask
from synmnl_retail.explain import ESTIMATED
from synmnl_retail.fit import cautions
from synmnl_retail.fit.chain import (
    PRIOR_MEAN,
    ChainDemand,
    LiftSearch,
    Panel,
    PriceRegression,
    ProductTraits,
    Regression,
    Regressors,
    TransferPosterior,
    price_history,
    product_traits,
    recent_demand,
    with_new_products,
)
from synmnl_retail.fit.discovery import listed_pairs
from synmnl_retail.fit.life import life_of
from synmnl_retail.fit.market_share import NOMINAL_SHARE
from synmnl_retail.fit.options import OnProgress, Options
from synmnl_retail.fit.result import Fit, LogCoverage, demand_of
from synmnl_retail.io.logs import FEW_PERIODS, Records

MAX_CHAIN_PRODUCTS = 4000
# A model whose transfer is this near to the one asked for counts as having it.
_TRANSFER_SLACK = 0.01
# A log without zeros shows a price only where it has a sale, which this share of offers must have.
_FEWEST_SEEN = 0.25


def fit_chain(
    records: Records, options: Options, report: OnProgress, *, quiet: bool = False
) -> Fit:
    """Fit the chain model to a log: baselines by store, the transfer, and pairs with evidence.

    A `quiet` fit is for a range's backtest: it gives no warnings, and has no price transfer.
    """
    options, ids = options.checked(records), records.ids
    catalogue = product_traits(ids.values, options.attributes, options.like, quiet=quiet)
    if len(catalogue.products) > MAX_CHAIN_PRODUCTS:
        raise InputError(
            f"with the new ones there are {len(catalogue.products):,} products, and the limit is "
            f"{MAX_CHAIN_PRODUCTS:,}: split them by category"
        )
    # Products that leave the stores together would seem to lift each other.
    allowed, life = _allowed_pairs(options, ids), life_of(records, len(ids))
    is_leaving = (life.fading | life.gone) & life.was_common
    allowed &= ~(is_leaving | is_leaving[:, None])
    report("Fitting", 0, 3)
    panel, is_counted = panel_of(records)
    if not panel.purchases.any():
        raise InputError("every purchase in the log has a sampling weight of 0")
    traits = {name: each[: len(ids)] for name, each in catalogue.traits.items()}
    regressors, own_price = Regressors(records, panel), options.sensitivity == "product"
    fit = Regression(panel, regressors.tables, traits, options.transfer, own_price)
    fit.maximise()
    report("Looking for lifts", 1, 3)
    plain_loss, search = _held_out_loss(fit, options, is_counted), None
    if allowed.any() and options.penalty != np.inf:
        search = LiftSearch(fit, allowed, options.penalty, negative=options.cannibalisation)
        search.run(options.max_partners)
    loss = _held_out_loss(fit, options, is_counted) if len(fit.lift) else plain_loss
    report("Estimating baselines", 2, 3)
    study = ChainStudy(records, catalogue, regressors, fit, search, is_counted)
    result = study.result(options, loss, plain_loss)
    del study, fit, search, regressors  # their tables are large
    return result if quiet else _with_pricing(result, records, panel, options.seed)


def panel_of(records: Records) -> tuple[Panel, bool]:
    """Return a log's tables, and whether it counts its visitors. If not, they are nominal."""
    panel = Panel(records.offers, len(records.ids))
    is_counted = not (records.conditional or records.offers.has_few_leavers)
    if not is_counted:
        units = (np.bincount(panel.store, panel.purchases) + 1e-3) / np.bincount(panel.store)
        panel.visitors = units[panel.store] / NOMINAL_SHARE
    return panel, is_counted


def _with_pricing(fit: Fit, records: Records, panel: Panel, seed: int) -> Fit:
    """Return the fit with the response to price by product and store, if the log has prices."""
    demand, (offers, _, facts) = demand_of(fit), records
    if demand is None or fit.price is None or fit.sensitivity is None:
        return fit
    history = price_history(records, panel, demand, fit.price)
    shared = fit.sensitivity, np.array([*fit.effects.values()])
    regression, doubt = PriceRegression(history, TransferPosterior(*demand.belief)), ""
    if not facts.stated and (seen := len(offers.units) / len(offers.product)) < _FEWEST_SEEN:
        doubt = f"most prices are guesses, as the log shows one for only {seen:.1%} of the offers"
    else:
        regression.maximise()
    pricing, warnings = regression.demand(demand, shared, seed), fit.warnings
    pricing = pricing._replace(doubt=doubt or pricing.doubt)
    if pricing.is_from_promotions and not pricing.doubt:
        warnings = cautions.FROM_PROMOTIONS, *warnings
    return replace(fit, warnings=warnings, _pricing=pricing._asdict())


def _allowed_pairs(options: Options, ids: Ids) -> Mask:
    """Return which pairs may have a lift, as a table of sources x targets."""
    listed = listed_pairs(options.candidates, ids) if options.synergy else np.empty(0, np.int64)
    if listed is None:
        return ~np.eye(len(ids), dtype=np.bool_)
    allowed = np.zeros((len(ids), len(ids)), np.bool_)
    allowed[listed % len(ids), listed // len(ids)] = True
    return allowed


def _held_out_loss(fit: Regression, options: Options, is_counted: bool) -> float:
    """Return the cross-validated log loss a visit. Only the baselines are refitted for a fold."""
    panel, folds = fit.panel, options.folds
    fold = np.random.default_rng(options.seed).permutation(len(panel.store)) % folds
    loss = 0.0
    for store, rows in enumerate(panel.blocks):
        units, exposure, bought = panel.units[rows], fit.exposure[rows], panel.purchases[rows]
        present, own = np.unique(fold[rows], return_inverse=True)
        others = (fold[rows] != present[:, None]).astype(np.float32)
        baseline = (others @ units + 1) / (others @ exposure + 1 / fit.baselines.prior[store])
        expected = exposure * baseline.astype(np.float32)[own]
        total, visitors = expected.sum(axis=1, dtype=np.float64), panel.visitors[rows]
        loss -= float(np.sum(units * np.log(expected + 1e-30), dtype=np.float64))
        if is_counted:
            leaving = np.maximum(visitors - exposure @ fit.within[store], 0.5)
            loss += visitors @ np.log(total + leaving) - (visitors - bought) @ np.log(leaving)
        else:
            loss += bought @ np.log(total + 1e-30)
    return float(loss / (panel.visitors if is_counted else panel.purchases).sum())


class ChainStudy(NamedTuple):
    """The fitted parts of a chain model, from which `result` builds the user's `Fit`."""

    records: Records
    catalogue: ProductTraits
    regressors: Regressors
    fit: Regression
    search: LiftSearch | None
    is_counted: bool  # whether the log has a credible count of visitors

    def result(self, options: Options, loss: float, plain_loss: float) -> Fit:
        evidence, threshold = np.empty(0), np.inf
        if self.search is not None and (len(self.fit.lift) or options.penalty is not None):
            evidence, threshold = self.search.evidence, self.search.threshold
        demand = recent_demand(self.fit, self.regressors, self.records.facts, evidence)
        demand = with_new_products(demand, self.catalogue, self.fit.sold.sum(axis=0) > 0)
        average, (source, target, lift) = demand.average(), demand.pairs
        today = np.average(demand.today, axis=0, weights=demand.customers)
        without_pairs = average._replace(pairs=(source, target, 0 * lift))
        new_prices = self.catalogue.price[self.fit.panel.products :]
        effects = self.regressors.fields(self.fit, len(new_prices))
        prices = self.regressors.prices_with(new_prices)
        warnings = tuple(self._warnings(demand, effects.get("sensitivity"), average.transfer))
        if abs(average.transfer - demand.transfer) > _TRANSFER_SLACK:
            demand = demand._replace(transfer=average.transfer)
        low, high = map(TransferPosterior(*demand.belief).quantile, (0.05, 0.95))
        limits = LogCoverage(*prices[1:], self._notes(), 1.0 if self.records.takes_share else None)
        stability = [NormalDist().cdf(each - threshold) for each in -np.sort(-evidence)]
        return Fit(
            products=self.catalogue.products,
            weight=without_pairs.weights(today)[0],
            synergies=(source, target, lift * average.baseline[0, target]),
            stability=np.array(stability) * (1 if options.resamples else np.nan),
            conditional=not self.is_counted,
            penalty=float(threshold),
            cv_log_loss=loss,
            plain_cv_log_loss=plain_loss,
            warnings=warnings,
            price=prices[0],
            stores=self.records.facts.stores,
            transfer=demand.transfer,
            transfer_interval=(min(low, demand.transfer), max(high, demand.transfer)),
            _limits=limits._asdict(),
            _demand=demand._asdict(),
            **effects,
        )

    def _notes(self) -> tuple[str, ...]:
        """Return for each product the reason why advice on it is weak, or an empty text."""
        panel, sold = self.fit.panel, self.fit.sold.sum(axis=0)
        seen = np.array([panel.visitors[rows] @ panel.offered[rows] for rows in panel.blocks])
        # Only a store that has had a product can show it dropped.
        could = np.bincount(panel.store, panel.visitors) @ (seen > 0)
        absence = (1 - seen.sum(axis=0) / np.maximum(could, 1e-9)).round(9)
        selling = np.count_nonzero(panel.units, axis=0) if panel.times >= FEW_PERIODS else None
        new = len(self.catalogue.products) - panel.products
        return cautions.by_product(sold, selling, absence) + (ESTIMATED,) * new

    def _warnings(self, demand: ChainDemand, fall: Floats | None, reached: float) -> Iterator[str]:
        fit, (_, ids, facts), known = self.fit, self.records, self.fit.panel.products
        every = Ids.checked(self.catalogue.products, None)
        yield from cautions.about_unsold(fit.sold.sum(axis=0), ids)
        yield from cautions.listing(
            np.arange(known, len(every)),
            every.values,
            "products that the log lacks, whose sales are estimates from others like them",
        )
        yield from cautions.listing(
            np.flatnonzero(~demand.is_open),
            facts.stores,
            "stores with no sales lately, which a review leaves out and the fit keeps as they were",
        )
        periods = np.bincount(fit.panel.store)[:, None]
        if np.all(fit.panel.by_store(fit.panel.offered) % periods == 0):
            yield (
                "the range never varied within a store: the log never shows one dropped, so it "
                "cannot tell what dropping a product does to the others"
            )
        if fit.belief.is_mostly_prior:
            yield (
                "the log says little of where a dropped product's sales go, so the transfer rests "
                f"mostly on the assumption that about {PRIOR_MEAN:.0%} stay"
            )
        if abs(reached - demand.transfer) > _TRANSFER_SLACK:
            yield (
                f"the model cannot hold a transfer of {demand.transfer:.0%} at today's ranges, and "
                f"has {reached:.0%}"
            )
        if self.search is not None and len(fit.lift) >= self.search.most:
            yield f"a log this long is limited to its {self.search.most:,} best supported pairs"
        fall = None if fall is None else fall[:known]
        yield from cautions.about_effects(
            fit.known, self.regressors.moved.T, bool(len(fit.own_price)), facts, ids, fall
        )
        if not fit.converged:
            yield cautions.NOT_CONVERGED
