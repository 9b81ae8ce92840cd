"""From a fit of all periods to the demand that the coming ones can expect."""

from math import hypot
from typing import Any

import numpy as np

from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.chain.attributes import Catalogue, analogues
from synmnl_retail.fit.chain.baselines import unseen_share
from synmnl_retail.fit.chain.demand import Demand
from synmnl_retail.fit.chain.recency import Recency
from synmnl_retail.fit.chain.regression import Regression
from synmnl_retail.fit.chain.regressors import Regressors
from synmnl_retail.fit.chain.transfer import LEAST_FACTOR
from synmnl_retail.io.logs import FEW_PERIODS, Facts

# The least standard error of the log of a new product's sales.
_NEW_ERROR = 0.3
# A product of the log that was never on offer gets this share of a usual weight.
_NEVER_OFFERED = 1e-4
# A product's factor in one period is drawn towards the period's level by so many sales.
_HISTORY_PRIOR = 10
# The transfer also rests on the estimates for absent products, which adds about this error to it.
_SHARES_ERROR = 0.01


def recent_demand(
    fit: Regression, regressors: Regressors, facts: Facts, evidence: Floats
) -> Demand:
    """Refits `fit.baselines` to recent periods. `evidence` is that of each pair."""
    panel, retention, recency = fit.panel, fit.retention(), Recency(fit, facts.period_days)
    factor, stocked = fit.factor, panel.by_store(panel.offered) > 0
    inherited = np.log(np.maximum(factor - fit.lifts(fit.today), LEAST_FACTOR))
    unseen = np.exp(inherited * unseen_share(np.log(fit.baselines.mean), inherited, stocked))
    units, exposure = recency.sums()
    fit.baselines.update(units, exposure / unseen, 20)
    baseline = fit.baselines.mean / unseen * np.where(stocked.any(axis=0), 1, _NEVER_OFFERED)

    recent, traded, usual = recency.by_time[panel.time], panel.trading(), regressors.to_usual(fit)
    level = np.average(fit.level[fit.level_of], weights=recent * panel.visitors)
    customers = np.bincount(panel.store, recent * panel.visitors) / (traded @ recency.by_time)
    history, is_live = _history(fit, baseline)
    order = np.argsort(-evidence, kind="stable")
    demand = Demand(
        weight=baseline * factor * level * usual,
        today=fit.today,
        customers=np.maximum(customers, 1e-9),
        transfer=fit.belief.quantile(0.5),
        belief=(float(fit.belief.mean), float(fit.belief.error)),
        pairs=(fit.source[order], fit.target[order], fit.lift[order]),
        lift_error=np.abs(fit.lift / np.maximum(evidence, 1.0))[order],
        traits=fit.traits,
        strength=fit.strength,
        error=fit.baselines.error,
        product_error=fit.baselines.product_error,
        stocked=stocked,
        is_open=traded[:, -FEW_PERIODS:].sum(axis=1) > 0,
        absent_for=np.where(is_live.any(axis=0), is_live[::-1].argmax(axis=0), 1.0 * panel.times),
        promotion=_promotion(fit, recent) / usual,
        history=history / level,
        times=facts.times,
        period_days=facts.period_days,
        half_life=recency.half_life,
    )
    mean, error = demand.belief
    if not error:
        return demand
    # The log measures the rate. At the recent weights it gives a slightly different transfer.
    shift = demand.flows(rate=fit.rate).transfer - retention.transfer(fit.rate)
    transfer = float(np.clip(demand.transfer + shift, 0, 1))
    return demand._replace(transfer=transfer, belief=(mean + shift, hypot(error, _SHARES_ERROR)))


def with_new_products(demand: Demand, catalogue: Catalogue, has_sold: Mask) -> Demand:
    """Adds the catalogue's other products, as weighted means of those that have sold."""
    new = len(catalogue.products) - len(has_sold)
    if not new:
        return demand
    weights, factor, left_out = analogues(catalogue, len(has_sold), has_sold)
    logs = np.log(demand.weight)
    missed = left_out @ logs.mean(axis=0)[has_sold] if has_sold.sum() > 2 else 1.0
    error = max(float(np.sqrt(np.mean(np.square(missed)))), _NEW_ERROR)

    def padded(values: Any, fill: Any) -> Any:
        return np.concatenate([values, np.broadcast_to(fill, (*values.shape[:-1], new))], axis=-1)

    return demand._replace(
        weight=padded(demand.weight, np.exp(logs @ weights.T + factor)),
        today=padded(demand.today, False),
        traits=catalogue.traits,
        error=padded(demand.error, _NEW_ERROR),
        product_error=padded(demand.product_error, error),
        stocked=padded(demand.stocked, False),
        absent_for=padded(demand.absent_for, np.nan),
        promotion=padded(demand.promotion, np.exp(np.log(demand.promotion) @ weights.T)),
        history=padded(demand.history, np.median(demand.history, axis=1, keepdims=True)),
    )


def _history(fit: Regression, baseline: Floats) -> tuple[Floats, Mask]:
    """Times x products: the factor on these baselines, and whether any store had the product."""
    panel = fit.panel
    sold, expected = np.tile(_HISTORY_PRIOR * fit.dispersion, (2, panel.times, 1))
    is_live, level = np.zeros(sold.shape, np.bool_), np.ones(panel.times)
    level[panel.time] = fit.level[fit.level_of]
    for store, rows in enumerate(panel.blocks):
        time = panel.time[rows]
        sold[time] += panel.units[rows]
        expected[time] += fit.exposure[rows] * baseline[store]
        is_live[time] |= panel.offered[rows]
    return level[:, None] * sold / expected, is_live


def _promotion(fit: Regression, recent: Floats) -> Floats:
    """Stores x products: the recent mean of `Regression.response`, or 1 if it is not on offer."""
    mean = np.ones_like(fit.within)
    for store, rows in enumerate(fit.panel.blocks if len(fit.effects) else ()):
        weight, offered = recent[rows] / recent[rows].sum(), fit.panel.offered[rows]
        mean[store] = (weight @ (fit.response(rows) * offered) + 1e-3) / (weight @ offered + 1e-3)
    return mean
