"""Forecasting a chain's demand from the fit of all periods, with more weight on recent ones."""

from math import hypot
from typing import Any, NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.chain.attributes import ProductTraits, analogues
from synmnl_retail.fit.chain.baselines import unseen_share
from synmnl_retail.fit.chain.demand import LEAST_FACTOR, ChainDemand
from synmnl_retail.fit.chain.listings import listing_record, within_experience
from synmnl_retail.fit.chain.panel import YEAR, Cells
from synmnl_retail.fit.chain.regression import Regression
from synmnl_retail.fit.chain.regressors import Regressors
from synmnl_retail.fit.chain.seasons import days_of, fit_seasons, season_at, trends
from synmnl_retail.io.logs import Facts

_BLOCKS = 26
_SHAPE = 10  # how many sales a prior is worth
# In weeks. Baselines take the one that best forecasts the log's own sales, and levels the first.
_HALF_LIVES = (13.0, 4.0, 8.0, 26.0, 52.0, np.inf)
# The least standard error of the log of a new product's sales.
_NEW_ERROR = 0.3
# A product of the log that was never on offer gets this share of a usual weight.
_NEVER_OFFERED = 1e-4
# A product's factor in one period is drawn towards the period's level by so many sales.
_HISTORY_PRIOR = 10
# The transfer also rests on the estimates for absent products, which adds about this error to it.
_SHARES_ERROR = 0.01
# The prior odds that a category has seasons, and that any of its products has one of its own.
_CATEGORY_ODDS, _PRODUCT_ODDS = 1.0, 0.05


def recency_weights(times: int, period_days: float | None) -> Floats:
    """Return a weight for each period that halves with every 13 weeks of age."""
    weeks = np.arange(times)[::-1] * (period_days or 7) / 7
    weight: Floats = 0.5 ** np.minimum(weeks / _HALF_LIVES[0], 200)
    return weight


class Recency:
    """Chooses how fast to discount old sales, by which half-life best forecasts later ones."""

    def __init__(self, regression: Regression, period_days: float | None) -> None:
        panel = regression.panel
        blocks = min(_BLOCKS, panel.times)
        self._length = panel.times / blocks
        block = panel.time * blocks // panel.times
        self._units, self._exposure = np.zeros((2, blocks, *regression.sold.shape), np.float32)
        for store, rows in enumerate(panel.blocks):
            member = (block[rows] == np.arange(blocks)[:, None]).astype(np.float32)
            self._units[:, store] = member @ panel.units[rows]
            self._exposure[:, store] = member @ regression.exposure[rows]
        self._dispersion = regression.dispersion
        week = 7 / (period_days or 7)
        self.half_life = min((each * week for each in _HALF_LIVES), key=self._loss)
        self.by_time = recency_weights(panel.times, period_days)

    def sums(self) -> tuple[Floats, Floats]:
        """Return units and exposure by store and product, with older periods discounted.

        Age counts from when the product was last on offer. Both are divided by its overdispersion.
        """
        blocks = np.arange(len(self._units))[:, None]
        last = np.max(blocks * self._exposure.any(axis=1), axis=0)
        weight = self._decay(self.half_life) ** np.maximum(last - blocks, 0) / self._dispersion
        units, exposure = (
            np.einsum("bsn,bn->sn", each, weight) for each in (self._units, self._exposure)
        )
        return units, exposure

    def _decay(self, half_life: float) -> float:
        return float(0.5 ** (self._length / half_life))

    def _loss(self, half_life: float) -> float:
        """Return this half-life's Poisson loss in forecasting a sixth of the log ahead."""
        blocks, decay, loss = len(self._units), self._decay(half_life), 0.0
        units, exposure = np.zeros((2, *self._units.shape[1:]), np.float32)
        for block in range(1, blocks):
            units = decay * units + self._units[block - 1]
            exposure = decay * exposure + self._exposure[block - 1]
            if 3 * block >= blocks and (blocks - block) % 2:
                later = slice(block, block + max(blocks // 6, 1))
                forecast = self._exposure[later].sum(axis=0) * self._shrunk(units, exposure)
                sold = self._units[later].sum(axis=0)
                loss += float(np.sum(forecast - sold * np.log(forecast + 1e-20), dtype=np.float64))
        return loss

    def _shrunk(self, units: Cells, exposure: Cells) -> Cells:
        """Return sales rates shrunk towards product times store means, as a quick `Baselines`."""
        rate = (units.sum() + 1) / (exposure.sum() + 1)
        prior = (units.sum(axis=0) + 1) / (exposure.sum(axis=0) + 1 / rate)
        prior = prior * ((units.sum(axis=1) + _SHAPE) / (exposure @ prior + _SHAPE))[:, None]
        shape = _SHAPE * self._dispersion.astype(np.float32)
        rates: Cells = (units + shape) / (exposure + shape / prior)
        return rates


def recent_demand(
    fit: Regression, regressors: Regressors, facts: Facts, evidence: Floats
) -> ChainDemand:
    """Return the demand to expect next, after refitting `fit.baselines` to recent periods.

    `evidence` is the z-score of each fitted pair.
    """
    panel, retention = fit.panel, fit.retention()
    factor, stocked = fit.factor, panel.by_store(panel.offered) > 0
    inherited = np.log(np.maximum(factor - fit.lifts(fit.today), LEAST_FACTOR))
    unseen = np.exp(inherited * unseen_share(np.log(fit.baselines.mean), inherited, stocked))
    listing = listing_record(fit, unseen, facts.period_days)
    day = days_of(facts.times, panel.times, facts.period_days)
    seasons = _seasons(fit, day if facts.period_days else 0 * day)
    for rows in panel.blocks:
        fit.exposure[rows] *= seasons.own[panel.time[rows]]
    recency = Recency(fit, facts.period_days)
    units, exposure = recency.sums()
    fit.baselines.update(units, exposure / unseen, 20)
    baseline = fit.baselines.mean / unseen * np.where(stocked.any(axis=0), 1, _NEVER_OFFERED)

    recent, traded, usual = recency.by_time[panel.time], panel.trading(), regressors.to_usual(fit)
    level = np.average(fit.level[fit.level_of] / seasons.level, weights=recent * panel.visitors)
    came = recent * panel.visitors * traded[panel.store, panel.time]
    customers = np.bincount(panel.store, came).astype(np.float64)
    customers /= np.maximum(traded @ (recency.by_time * seasons.visitors), 1e-300)
    customers = np.maximum(customers, 1e-9)
    # A store that has run down or grown for several periods is expected to stay so.
    store_level = np.array([np.median(fit.store_level[rows][-3:]) for rows in panel.blocks])
    sold, expected = fit.by_time(baseline)
    trend, is_live = trends(day, sold, expected, fit.dispersion), expected > 0
    by_time, prior = np.ones(panel.times), _HISTORY_PRIOR * fit.dispersion
    by_time[panel.time] = fit.level[fit.level_of]
    history = by_time[:, None] * seasons.own * (sold + prior) / (expected + prior)
    weight = baseline * factor * level * trend * store_level[:, None]
    order = np.argsort(-evidence, kind="stable")
    demand = ChainDemand(
        weight=within_experience(weight, customers, fit.sold > 0) * usual,
        today=fit.today,
        customers=customers,
        transfer=fit.belief.quantile(0.5),
        belief=(float(fit.belief.mean), float(fit.belief.error)),
        pairs=(fit.source[order], fit.target[order], fit.lift[order]),
        lift_error=np.abs(fit.lift / np.maximum(evidence, 1.0))[order],
        traits=fit.traits,
        strength=fit.strength,
        error=fit.baselines.error,
        product_error=fit.baselines.product_error,
        stocked=stocked,
        is_open=panel.still_open(facts.period_days),
        absent_for=np.where(is_live.any(axis=0), is_live[::-1].argmax(axis=0), 1.0 * panel.times),
        promotion=_promotion(fit, recent) / usual,
        history=history / (level * trend),
        times=facts.times,
        period_days=facts.period_days,
        half_life=recency.half_life,
        listed=panel.listed(facts),
        waves=seasons.waves,
        listing=(*listing,),
    )
    mean, error = demand.belief
    if not error:
        return demand
    # The log measures the rate. At the recent weights it gives a slightly different transfer.
    shift = demand.flows(rate=fit.rate).transfer - retention.transfer(fit.rate)
    transfer = float(np.clip(demand.transfer + shift, 0, 1))
    return demand._replace(transfer=transfer, belief=(mean + shift, hypot(error, _SHARES_ERROR)))


def with_new_products(demand: ChainDemand, catalogue: ProductTraits, has_sold: Mask) -> ChainDemand:
    """Return the demand with the products that the log lacks, estimated from similar ones."""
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
        listed=padded(demand.listed, False),
        waves=None if demand.waves is None else np.c_[demand.waves, demand.waves @ weights.T],
        traits=catalogue.traits,
        error=padded(demand.error, _NEW_ERROR),
        product_error=padded(demand.product_error, error),
        stocked=padded(demand.stocked, False),
        absent_for=padded(demand.absent_for, np.nan),
        promotion=padded(demand.promotion, np.exp(np.log(demand.promotion) @ weights.T)),
        history=padded(demand.history, np.median(demand.history, axis=1, keepdims=True)),
    )


class _Seasons(NamedTuple):
    """The seasons of a log, as factors that are 1 where it shows none."""

    waves: Floats | None  # of each product's weight. None for a log of a year or less
    level: Floats  # of the whole category, for each row
    own: Floats  # of each product beyond that, by time
    visitors: Floats  # by time


def _seasons(fit: Regression, day: Floats) -> _Seasons:
    panel, (units, expected) = fit.panel, fit.by_time(fit.within)
    level = np.ones(panel.times)
    if np.ptp(day) < YEAR:
        return _Seasons(None, level[panel.time], np.ones_like(units), level)
    level[panel.time] = fit.level[fit.level_of]
    sold, due = units.sum(axis=1), expected.sum(axis=1)
    usual = np.bincount(panel.store, panel.visitors) / np.bincount(panel.store)
    came, typical = (np.bincount(panel.time, each) for each in (panel.visitors, usual[panel.store]))
    noise = np.array([np.median(fit.dispersion), 1])
    shared = fit_seasons(day, np.c_[sold, came], np.c_[due / level, typical], noise, _CATEGORY_ODDS)
    expected *= (sold / np.maximum(due, 1e-30))[:, None]
    odds = _PRODUCT_ODDS / panel.products
    waves = shared[:, :1] + fit_seasons(day, units, expected, fit.dispersion, odds)
    category, visitors = season_at(shared, day).T
    by_level = np.bincount(fit.level_of, category[panel.time]) / np.bincount(fit.level_of).clip(1)
    own = season_at(waves, day) / category[:, None]
    return _Seasons(waves, by_level[fit.level_of], own, visitors)


def _promotion(fit: Regression, recent: Floats) -> Floats:
    """Return the mean factor that recent prices and features put on each store's weights."""
    mean = np.ones_like(fit.within)
    for store, rows in enumerate(fit.panel.blocks if len(fit.effects) else ()):
        weight, offered = recent[rows] / recent[rows].sum(), fit.panel.offered[rows]
        mean[store] = (weight @ (fit.response(rows) * offered) + 1e-3) / (weight @ offered + 1e-3)
    return mean
