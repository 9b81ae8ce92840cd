"""What a fit expects of a log."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import xlogy

from synmnl import InputError
from synmnl._internal import warn
from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit import cautions
from synmnl_retail.fit.chain import Demand, Panel
from synmnl_retail.fit.likelihood import Coefficients, Likelihood
from synmnl_retail.fit.samples import Observations
from synmnl_retail.io.logs import Records, totals

if TYPE_CHECKING:
    from synmnl_retail.fit.result import Fit


def log_loss(fit: "Fit", demand: Demand | None, records: Records, known: Ints) -> float:
    """`known` places the log's products among the fit's."""
    sales = Observations(records.offers, len(known), conditional=fit.conditional)
    if not sales.counted:
        raise InputError("the log has no purchases, and a conditional fit scores nothing else")
    if demand is None:
        likelihood, coefficients = _logit(fit, sales, records, known)
        return likelihood.loss(coefficients, sales.whole) / sales.counted
    weight, _ = _chain_weights(fit, demand, records, known)
    total = sales.no_purchase + np.bincount(
        records.offers.entry_set, weight, len(sales.whole.visits)
    )
    loss = xlogy(sales.whole.visits, total).sum()
    return float(loss - xlogy(sales.whole.units, weight[sales.sale_entries]).sum()) / sales.counted


def predicted(fit: "Fit", demand: Demand | None, records: Records) -> dict[str, Any]:
    """The columns of `Fit.predict`."""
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
    expected, _ = expected_units(fit, demand, records, known)
    store = (
        offers.store if facts.stores and offers.store is not None else np.zeros_like(offers.visits)
    )
    cell, size = store[sets] * len(ids) + offers.product, (store.max() + 1) * len(ids)
    shown = np.flatnonzero(np.bincount(cell, minlength=size))
    units = totals(store[offers.sale_set] * len(ids) + offers.sale_product, offers.units, size)
    return {
        "store": [(facts.stores or (None,))[each] for each in shown // len(ids)],
        "product": ids.take(shown % len(ids)),
        "units": units[shown],
        "expected": np.bincount(cell, expected, size)[shown],
    }


def expected_units(
    fit: "Fit", demand: Demand | None, records: Records, known: Ints
) -> tuple[Floats, Floats]:
    """Of each entry, and the visitors of each set, who are its buyers in a conditional logit."""
    offers, sets = records.offers, records.offers.entry_set
    if demand is not None:
        weight, visitors = _chain_weights(fit, demand, records, known)
        return weight * (visitors / (1 + np.bincount(sets, weight, len(visitors))))[sets], visitors
    if records.conditional and not fit.conditional:
        raise InputError("the fit is per visitor, so the log needs its visitors too")
    sales = Observations(offers._replace(importance=None), len(known), conditional=fit.conditional)
    likelihood, coefficients = _logit(fit, sales, records, known)
    return likelihood.chances(coefficients) * sales.whole.visits[sets], sales.whole.visits


def _matched(names: Any, known: Any) -> Ints:
    """Where each name is among the known ones, or -1. Two files may type one id differently."""
    position = {str(each): at for at, each in enumerate(known)}
    return np.array([position.get(str(each), -1) for each in names], np.int64)


def _logit(
    fit: "Fit", sales: Observations, records: Records, known: Ints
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
    return Likelihood(sales, x, pairs[present]), coefficients


def _chain_weights(
    fit: "Fit", demand: Demand, records: Records, known: Ints
) -> tuple[Floats, Floats]:
    """The weight of each entry, and the visitors of each set."""
    offers, _, facts = records
    panel = Panel(offers, len(fit.products), known)
    if facts.stores and fit.stores:
        store = _matched(facts.stores, fit.stores)
        for message in cautions.listing(
            np.flatnonzero(store < 0),
            facts.stores,
            "stores that the fit lacks, which are taken as average",
        ):
            warn(message)
    else:
        store = np.full(len(panel.blocks), -1)
    # A period of the fitted log has its own level. Any other has that of the recent ones.
    is_comparable = facts.times and facts.period_days == demand.period_days
    time = _matched(facts.times, demand.times) if is_comparable else np.full(panel.times, -1)
    history = np.vstack([demand.history, np.ones(panel.products)])
    flows, average = demand.flows(), demand.average()
    weight = np.empty(panel.offered.shape)
    for at, rows in zip(store.tolist(), panel.blocks, strict=True):
        offered = panel.offered[rows]
        if at >= 0 and not offered[:, demand.stocked[at]].any():  # they are additions to its range
            offered = offered | demand.today[at]
        weight[rows] = (flows if at >= 0 else average).weights(offered, at)
        weight[rows] *= history[time[panel.time[rows]]]
    entries = panel.entries(weight) * np.exp(_utilities(fit, records, known).sum(axis=1))
    if not (fit.conditional or records.conditional):
        return entries, offers.visits.astype(np.float64)
    customers = np.append(demand.customers, demand.customers.mean())[store]
    customers *= np.maximum(panel.trading().sum(axis=1) / np.bincount(panel.store), 1)
    if facts.period_days and demand.period_days:
        customers *= facts.period_days / demand.period_days
    return entries, customers[
        np.zeros_like(offers.visits) if offers.store is None else offers.store
    ]


def _utilities(fit: "Fit", records: Records, known: Ints) -> Floats:
    """What each entry's price and features add to the log of its weight, as one column."""
    offers, _, facts = records
    lacking = ["price"] * (fit.price is not None and not facts.priced)
    for name in lacking + [each for each in fit.effects if each not in facts.features]:
        raise InputError(f"the fit uses {name!r}, so the log must be read with it too")
    if offers.values is None:
        return np.empty((len(offers.product), 0))
    utility, product = np.zeros(len(offers.product)), known[offers.product]
    if fit.price is not None and fit.sensitivity is not None:
        utility -= fit.sensitivity[product] * (offers.values[:, 0] - fit.price[product])
    for name, effect in fit.effects.items():
        utility += effect * offers.values[:, facts.priced + facts.features.index(name)]
    return np.clip(utility, -300, 300)[:, None]
