"""Predicting the sales in a log from a fit, and scoring the fit on that log."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl import InputError
from synmnl._internal import warn
from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit import cautions
from synmnl_retail.fit.chain import ChainDemand, Panel, PriceDemand, season_after
from synmnl_retail.fit.classes import Classes, Segments
from synmnl_retail.fit.likelihood import Coefficients, Likelihood
from synmnl_retail.fit.samples import Observations
from synmnl_retail.io.logs import Records, totals


class Predictor(NamedTuple):
    """The fields of a `Fit` that predicting sales needs. `demand` is None for a single logit."""

    products: Sequence[Any]
    weight: Floats
    synergies: tuple[Ints, Ints, Floats]
    conditional: bool
    price: Floats | None
    sensitivity: Floats | None
    effects: dict[str, float]
    stores: tuple[Any, ...]
    demand: ChainDemand | None
    segments: Segments | None
    # It replaces `sensitivity` and `effects`, if the log could tell.
    pricing: PriceDemand | None = None


def log_loss(fit: Predictor, records: Records, known: Ints) -> float:
    """Return the mean log loss a visit. `known` has each log product's position in the fit."""
    from scipy.special import xlogy  # a stored fit must open without SciPy

    sales = Observations(records.offers, len(known), conditional=fit.conditional)
    if not sales.counted:
        raise InputError("the log has no purchases, and a conditional fit scores nothing else")
    if fit.demand is None:
        likelihood, coefficients = _logit(fit, sales, records, known)
        return likelihood.loss(coefficients, sales.whole) / sales.counted
    _warn_of_new_stores(fit, records)
    weight = _chain_weights(fit, fit.demand, records, known)[0]
    weight *= np.exp(_utilities(fit, records, known).sum(axis=1))
    total = sales.no_purchase + np.bincount(
        records.offers.entry_set, weight, len(sales.whole.visits)
    )
    loss = xlogy(sales.whole.visits, total).sum()
    return float(loss - xlogy(sales.whole.units, weight[sales.sale_entries]).sum()) / sales.counted


def predicted(
    fit: Predictor, records: Records, by_period: bool
) -> dict[str, Sequence[Any] | Floats | Ints]:
    """Return the columns of `Fit.predict`: units sold and expected, by store and product."""
    known = _matched(records.ids.values, fit.products)
    for message in cautions.listing(
        np.flatnonzero(known < 0), records.ids.values, "products that the fit lacks are left out"
    ):
        warn(message)
    if known.max() < 0:
        raise InputError(
            f"the fit has none of the log's products, such as {records.ids.values[0]!r}"
        )
    records = records.with_products(known >= 0)
    known = known[known >= 0]
    offers, ids, facts = records
    sets = offers.entry_set
    _warn_of_new_stores(fit, records)
    expected, _ = expected_units(fit, records, known)
    store = offers.store if facts.stores and offers.store is not None else 0 * offers.visits
    if by_period and offers.time is None:
        raise InputError("by_period needs a log with periods or dates")
    time = offers.time if by_period and offers.time is not None else 0 * store
    shape = store.max() + 1, time.max() + 1, len(ids)
    offered, sold = (
        np.ravel_multi_index((store[at], time[at], product), shape)
        for at, product in ((sets, offers.product), (offers.sale_set, offers.sale_product))
    )
    cells, cell = np.unique(offered, return_inverse=True)
    stores, times, products = np.unravel_index(cells, shape)
    return {
        "store": [(facts.stores or (None,))[each] for each in stores],
        **(
            {"period": np.array(facts.times)[times].tolist() if facts.times else times}
            if by_period
            else {}
        ),
        "product": ids.take(products),
        "units": totals(np.searchsorted(cells, sold), offers.units, len(cells)),
        "expected": np.bincount(cell, expected),
    }


def expected_units(fit: Predictor, records: Records, known: Ints) -> tuple[Floats, Floats]:
    """Return the expected units of each product in each offer set, and each set's visitors.

    For a logit that is conditional on purchase, the visitors are only those who bought.
    """
    offers, sets = records.offers, records.offers.entry_set
    if fit.demand is not None:
        weight, visitors = _chain_weights(fit, fit.demand, records, known)
        usual, units = (
            each * (visitors / (1 + np.bincount(sets, each, len(visitors))))[sets]
            for each in (weight, weight * np.exp(_utilities(fit, records, known).sum(axis=1)))
        )
        if fit.pricing is not None and not fit.pricing.doubt:
            units = _at_prices(fit, records, known, usual, units)
        return units, visitors
    if records.conditional and not fit.conditional:
        raise InputError("the fit is per visitor, so the log needs its visitors too")
    sales = Observations(offers._replace(importance=None), len(known), conditional=fit.conditional)
    likelihood, coefficients = _logit(fit, sales, records, known)
    return likelihood.chances(coefficients) * sales.whole.visits[sets], sales.whole.visits


def _warn_of_new_stores(fit: Predictor, records: Records) -> None:
    if fit.demand is not None and fit.stores:
        stores = records.facts.stores
        new = np.flatnonzero(_matched(stores, fit.stores) < 0)
        what = "stores that the fit lacks, which are taken as average"
        for message in cautions.listing(new, stores, what):
            warn(message)


def _matched(names: Any, known: Any) -> Ints:
    """Return each name's position in `known`, or -1. Names match as text, so 7 matches "7"."""
    position = {str(each): at for at, each in enumerate(known)}
    return np.array([position.get(str(each), -1) for each in names], np.int64)


def _logit(
    fit: Predictor, sales: Observations, records: Records, known: Ints
) -> tuple[Likelihood, Coefficients]:
    place = np.full(len(fit.weight), -1)
    place[known] = np.arange(len(known))
    source, target, boost = fit.synergies
    pairs = place[target] * len(known) + place[source]
    present = np.flatnonzero((place[source] >= 0) & (place[target] >= 0))
    present = present[np.argsort(pairs[present])]
    x = _utilities(fit, records, known)
    effects = np.ones((len(known), x.shape[1]))
    coefficients = Coefficients(fit.weight[known], boost[present], effects, present >= 0)
    if fit.segments is not None:
        classes = Classes(fit.segments.share, fit.segments.taste[:, known])
        coefficients = coefficients._replace(classes=classes)
    return Likelihood(sales, x, pairs[present]), coefficients


def _placed(fit: Predictor, records: Records, known: Ints) -> tuple[Panel, Ints, Ints]:
    """Return a log's tables, and the position in the fit of each of its stores and times, or -1."""
    assert fit.demand is not None
    facts, panel = records.facts, Panel(records.offers, len(fit.products), known)
    is_named = facts.stores and fit.stores
    store = _matched(facts.stores, fit.stores) if is_named else np.full(len(panel.blocks), -1)
    is_comparable = facts.times and facts.period_days == fit.demand.period_days
    time = _matched(facts.times, fit.demand.times) if is_comparable else np.full(panel.times, -1)
    return panel, store, time


def _at_prices(
    fit: Predictor, records: Records, known: Ints, usual: Floats, shared: Floats
) -> Floats:
    """Return each offer's units at the log's prices and features, from those at the usual ones.

    Where a store never had a product, its weight was borrowed under the sensitivity that all share,
    so it keeps the `shared` units that this gives.
    """
    (offers, _, facts), (panel, store, time) = records, _placed(fit, records, known)
    pricing, demand = fit.pricing, fit.demand
    assert offers.values is not None
    assert pricing is not None
    assert demand is not None
    columns = 0, *(1 + facts.features.index(name) for name in fit.effects)
    values = [panel.dense(offers.values[:, k]) for k in columns]
    base, units = panel.dense(usual), panel.dense(shared)
    base *= np.vstack([pricing.history, np.ones(panel.products)])[time[panel.time]]
    for at, rows in zip(store.tolist(), panel.blocks, strict=True):
        if at >= 0 or len(demand.stocked) == 1:
            own = pricing.at_prices(base[rows], at, [x[rows] for x in values], facts.period_days)
            units[rows] = np.where(demand.stocked[at], own, units[rows])
    return panel.entries(units)


def _chain_weights(
    fit: Predictor, demand: ChainDemand, records: Records, known: Ints
) -> tuple[Floats, Floats]:
    """Return the chain model's weight for each offer at the usual prices, and the visitors."""
    offers, _, facts = records
    panel, store, time = _placed(fit, records, known)
    # A period of the fitted log has its own level. Any other has the recent one, in season.
    history = np.vstack([demand.history, np.ones(panel.products)])[time]
    if demand.waves is not None and demand.period_days and facts.times:
        calendar = demand.times, facts.times, panel.times, demand.period_days
        history[time < 0] = season_after(demand.waves, *calendar)[time < 0]
    flows, average = demand.flows(), demand.average()
    weight = np.empty(panel.offered.shape)
    for at, rows in zip(store.tolist(), panel.blocks, strict=True):
        offered = panel.offered[rows]
        if at >= 0 and not offered[:, demand.stocked[at]].any():  # they are additions to its range
            offered = offered | demand.today[at]
        weight[rows] = (flows if at >= 0 else average).weights(offered, at)
        weight[rows] *= history[panel.time[rows]]
    entries = panel.entries(weight)
    if not (fit.conditional or records.conditional):
        return entries, offers.visits.astype(np.float64)
    customers = np.append(demand.customers, demand.customers.mean())[store]
    customers *= np.maximum(panel.trading().sum(axis=1) / np.bincount(panel.store), 1)
    if facts.period_days and demand.period_days:
        customers *= facts.period_days / demand.period_days
    return entries, customers[0 * offers.visits if offers.store is None else offers.store]


def _utilities(fit: Predictor, records: Records, known: Ints) -> Floats:
    """Return what price and features add to each offer's log weight, as a table of one column."""
    offers, _, facts = records
    lacking = ["price"] if fit.price is not None and not facts.priced else []
    if lacking := lacking + [each for each in fit.effects if each not in facts.features]:
        raise InputError(f"the fit uses {lacking[0]!r}, so the log must be read with it too")
    if offers.values is None:
        return np.empty((len(offers.product), 0))
    utility, product = np.zeros(len(offers.product)), known[offers.product]
    if fit.price is not None and fit.sensitivity is not None:
        utility -= fit.sensitivity[product] * (offers.values[:, 0] - fit.price[product])
    for name, effect in fit.effects.items():
        utility += effect * offers.values[:, facts.priced + facts.features.index(name)]
    return np.clip(utility, -300, 300)[:, None]
