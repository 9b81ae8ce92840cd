"""Fitting the parameters that all stores share, by Fisher scoring on changes within stores.

A product's weight is its store's baseline, times the period's level in the chain and in the store,
times exp(effects . x), times 1 + what it inherits + its lifts. Visitors choose by the logit. Each
pass solves for a store's baselines and takes them out of the slopes, so that no difference between
stores is evidence.
"""

from contextlib import suppress

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain.attributes import Traits, agreement, likeness, tastes
from synmnl_retail.fit.chain.baselines import Baselines
from synmnl_retail.fit.chain.demand import (
    LEAST_FACTOR,
    PRIOR_ERROR,
    PRIOR_MEAN,
    Retention,
    TransferPosterior,
    lifts_at,
    outflow,
)
from synmnl_retail.fit.chain.panel import Cells, Panel
from synmnl_retail.fit.chain.sums import ScoreSums
from synmnl_retail.fit.covariates import independent_columns

_MAX_PASSES, _ROUGH_PASSES = 30, 4
_PRICE_PASSES = 2  # after which the effects are known well enough to find a store's odd periods
_LAST_STEP = 0.2  # a step of at most this many standard errors ends the iteration
# One store cannot tell a period's level from its range, so it has a level for each so many periods.
_QUARTER = 13
# The prior of a trait's strength: sharing it about doubles similarity, or less with many traits.
_STRENGTH, _ALL_STRENGTHS, _STRENGTH_ERROR, _STRONGEST = 0.7, 2.0, 0.7, 3.0
# Ridge penalties in units of one sale, which keep an effect and a lift finite.
_RIDGE, _LIFT_RIDGE = 1e-2, 1e-2
_MOST_LEVELS, _MOST_LIFT = 800, 1000.0


class Regression:
    """The chain model's parameters at their current values, which `maximise` fits.

    `x` has a table for the price and for each feature, scaled to a variance of about 1.
    """

    def __init__(
        self, panel: Panel, x: list[Cells], traits: Traits, transfer: float | None, own_price: bool
    ) -> None:
        self.panel, self.traits, self._x, self._given = panel, traits, x, transfer
        stores, products = len(panel.blocks), panel.products
        self.today, self.sold = panel.today(), panel.by_store(panel.units)
        self._traffic = np.bincount(panel.store, panel.visitors).astype(np.float64)
        self.level_of = panel.time // max(_QUARTER * (stores == 1), -(-panel.times // _MOST_LEVELS))
        self.level = np.ones(self.level_of.max() + 1)
        self.store_level = np.ones(len(panel.store))  # of each row
        self.effects, self.known = np.zeros(len(x)), np.ones(len(x), np.bool_)
        self.own_price = np.zeros(products * own_price)  # beside the shared effect
        self._agreements = [agreement(each) for each in traits.values()]
        self._usual_strength = min(_STRENGTH, _ALL_STRENGTHS / max(len(traits), 1))
        self.strength = np.full(len(traits), self._usual_strength)
        self.rate, self.belief = 0.0, TransferPosterior()
        self.source = self.target = np.empty(0, np.int64)
        self.lift = np.empty(0)
        self.baselines = Baselines(stores, tastes(traits, products))
        self.within = self.sold / np.maximum(self._traffic[:, None], 1)  # baselines, unshrunk
        self.exposure: Cells = np.zeros_like(panel.units)  # expected units at a baseline of 1
        self.factor = np.ones((stores, products))  # at today's ranges, as the exposure has it
        self.dispersion, self.swing = np.ones(products), 0.0
        self.errors = self.own_errors = self.lift_variance = np.empty(0)
        self.converged, self._passes = False, 0
        visitors = self._traffic / np.bincount(panel.store)
        self.baselines.update(self.sold, panel.by_store(panel.offered) * visitors[:, None], 2)
        self.rate = self.retention().rate(PRIOR_MEAN if transfer is None else transfer)

    def with_pairs(self, source: Ints, target: Ints, lift: Floats) -> None:
        """Replace the pairs that have a lift, and refit just far enough to judge them."""
        self.source, self.target, self.lift = source, target, lift
        self._bound_lifts()
        self.maximise(_ROUGH_PASSES)

    def maximise(self, passes: int = _MAX_PASSES) -> None:
        first = _PRICE_PASSES if self._x else 0
        for _ in range(passes):
            if self._passes == first:
                self.store_level = self.panel.odd_periods(self.response)
            table = likeness(self._agreements, self.strength, self.panel.products)
            sums, self.factor = self._pass(table), self._factor(table)
            self._measure_noise(*sums.squares)
            exposure = self.panel.by_store(self.exposure)
            self.baselines.update(self.sold / self.dispersion, exposure / self.dispersion, 3)
            self._passes += 1
            self.converged = self._step(sums, table) and self._passes > first + 1
            if self.converged:
                return

    def expected(self, columns: Ints) -> Cells:
        within = self.within[:, columns].astype(np.float32)
        units: Cells = self.exposure.take(columns, 1) * within[self.panel.store]
        return units

    def by_time(self, baseline: Floats, cells: Mask | None = None) -> tuple[Floats, Floats]:
        """Return units, and those expected at these baselines, as tables of times x products.

        `cells` marks the stores and products that count, which by default are all.
        """
        panel = self.panel
        units, expected = np.zeros((2, panel.times, panel.products))
        for store, rows in enumerate(panel.blocks):
            counts = True if cells is None else cells[store]
            units[panel.time[rows]] += panel.units[rows] * counts
            expected[panel.time[rows]] += self.exposure[rows] * (baseline[store] * counts)
        return units, expected

    def lifts(self, offered: Cells) -> Cells:
        """Return the total lift that each product gets from those offered, for each row."""
        return lifts_at(offered, self.source, self.target, self.lift)

    def retention(self) -> Retention:
        return self._retention(likeness(self._agreements, self.strength, self.panel.products))

    def taken(self, source: Ints, target: Ints) -> Floats:
        """Return the share of its baseline that each target loses by transfer to its source."""
        table = likeness(self._agreements, self.strength, self.panel.products)
        usual = outflow(self.baselines.mean, table).mean(axis=0)
        share: Floats = max(self.rate, 0) * usual[source] * table[source, target]
        return share

    def response(self, rows: slice) -> Cells:
        """Return the factor that prices and features put on each weight in these rows."""
        utility = np.zeros(self.exposure[rows].shape, np.float32)
        for k, effect in enumerate(self.effects):
            own = self.own_price if k == 0 and len(self.own_price) else 0
            utility += self._x[k][rows] * np.asarray(effect + own, np.float32)
        return np.exp(np.clip(utility, -20, 20, out=utility), out=utility)

    def _retention(self, table: Cells) -> Retention:
        weight = self.baselines.mean * self._factor(table)
        return Retention(weight, self.lifts(self.today), 1.0 * self.today, table, self._traffic)

    def _factor(self, table: Cells) -> Floats:
        inherited = (outflow(self.baselines.mean, table) * ~self.today) @ table
        factor: Floats = 1 + self.rate * inherited + self.lifts(self.today)
        return np.maximum(factor, LEAST_FACTOR)

    def _pass(self, table: Cells) -> ScoreSums:
        panel, effects = self.panel, len(self._x)
        shared = effects + 1 + len(self.strength)
        owner = np.append(np.arange(len(self.own_price)), self.target)
        sums = ScoreSums(panel, self.level_of, effects, shared, owner)
        slopes = [table * each for each in self._agreements]
        for store, rows in enumerate(panel.blocks):
            factor, columns = self._slopes(store, table, slopes)
            sums.add(
                rows, self._solve_store(store, factor), columns, self._own_columns(rows, factor)
            )
        return sums

    def _slopes(self, store: int, table: Cells, slopes: list[Cells]) -> tuple[Cells, Cells]:
        """Return a store's factors on its baselines, and its log weights' derivatives.

        The derivatives are in the effects, the substitution rate and the strength of each trait.
        """
        rows, effects = self.panel.blocks[store], len(self._x)
        offered = self.panel.offered[rows]
        baseline, absent = self.baselines.mean[store].astype(np.float32), ~offered.all(axis=0)
        draws = table[absent]
        rivals = np.maximum(draws @ baseline, 1e-20)
        leaving = ~offered[:, absent] * (baseline[absent] / rivals)
        columns = np.empty((effects + 1 + len(slopes), *offered.shape), np.float32)
        for k, each in enumerate(self._x):
            columns[k] = each[rows]
        columns[effects] = leaving @ draws
        factor = 1 + self.rate * columns[effects]
        if len(self.lift):
            factor += self.lifts(offered)
        np.maximum(factor, LEAST_FACTOR, out=factor)
        for k, each in enumerate(slopes, effects + 1):
            slope = each[absent]
            slope -= draws * ((slope @ baseline) / rivals)[:, None]
            columns[k] = self.rate * (leaving @ slope)
        columns[effects:] /= factor
        return factor, columns

    def _own_columns(self, rows: slice, factor: Cells) -> Cells:
        """Return the log weights' derivatives in each product's own price effect and lifts."""
        lifts = self.panel.offered[rows][:, self.source] / factor[:, self.target]
        return np.hstack([self._x[0][rows], lifts]) if len(self.own_price) else lifts

    def _solve_store(self, store: int, factor: Cells) -> Cells:
        """Fit one store's baselines by iterative scaling, and return its expected units."""
        panel, rows, sold = self.panel, self.panel.blocks[store], self.sold[store]
        weight = factor * panel.offered[rows]
        if self._x:
            weight *= self.response(rows)
        level = self.level[self.level_of[rows]] * self.store_level[rows]
        visitors = panel.visitors[rows]
        idle, within = max(self._traffic[store] - sold.sum(), 0.5), self.within[store]
        for _ in range(_MAX_PASSES):
            leaving = visitors / (1 + level * (weight @ within.astype(np.float32)))
            exposure = (leaving * level).astype(np.float32) @ weight
            last, within = within, sold / np.maximum(exposure, 1e-20)
            if np.abs(within - last).sum() <= 1e-5 * within.sum():
                break
            within *= np.clip(leaving.sum() / idle, 0.1, 10)
        self.within[store] = within
        np.multiply(weight, (leaving * level)[:, None].astype(np.float32), out=self.exposure[rows])
        expected: Cells = self.exposure[rows] * within.astype(np.float32)
        return expected

    def _measure_noise(self, residual: Floats, squared: Floats, expected: Floats) -> None:
        """Set the overdispersion, from each product's sums of squares and its expected units."""
        pooled = residual.sum() / expected.sum()
        self.dispersion = np.maximum((residual + 10 * pooled) / (expected + 10), 1)
        self.swing = float(max(residual.sum() - expected.sum(), 0) / squared.sum())

    def _step(self, sums: ScoreSums, table: Cells) -> bool:
        """Take one step of Fisher scoring, or return True if it would be too small to matter."""
        at, prices = len(self._x), len(self.own_price)
        level_step, level_follow = sums.free_levels(self.level)
        if self._passes == 1:
            least = np.where(sums.raw > 0, 2e-3 * sums.raw, np.inf)
            self.known = independent_columns(sums.information[:at, :at], least)
        noise = sums.inflation(float(np.average(self.dispersion, weights=self.sold.sum(axis=0))))
        counts = at, 1, len(self.strength), prices, len(self.lift)
        strong = noise[at] / _STRENGTH_ERROR**2
        ridge = np.repeat([_RIDGE, 0, strong, noise[0], _LIFT_RIDGE], counts)
        apart = self.strength - self._usual_strength
        point = np.concatenate([self.effects, [self.rate], apart, self.own_price, self.lift])
        slope = sums.slope - ridge * point
        information = sums.information + np.diag(ridge)
        free = np.r_[self.known, False, np.ones(sum(counts[2:]), np.bool_)]
        # A strength that presses against its bound stays there.
        strengths = slice(at + 1, sum(counts[:3]))
        free[strengths] = np.where(
            slope[strengths] < 0, self.strength > 0, self.strength < _STRONGEST
        )
        inverse = np.zeros_like(information)
        inverse[np.ix_(free, free)] = _inverse(information[np.ix_(free, free)])
        follow = inverse @ information[at]
        left = max(information[at, at] - follow @ information[at], 0)
        rate = self._next_rate(table, (slope[at] - follow @ slope) / noise[at], left / noise[at])
        step = inverse @ slope - follow * (rate - self.rate)
        step[at] = rate - self.rate
        step /= max(1, np.abs(step[:at]).max(initial=0))
        if not (np.isfinite(step).all() and np.isfinite(level_step).all()):
            return False  # the parameters stay, and the fit warns that it did not converge

        variance = np.diag(inverse).copy()
        variance[at] = 1 / (left + noise[at] / PRIOR_ERROR**2)
        errors = np.sqrt(variance * np.r_[noise, np.full(len(point) - len(noise), noise[at])])
        own = slice(sum(counts[:3]), sum(counts[:4]))
        self.errors = np.where(self.known, errors[:at], np.inf)
        self.own_errors = np.sqrt(
            noise[0] * np.abs(variance[own] + 2 * inverse[0, own] + variance[0])
        )
        self.lift_variance = variance[own.stop :]
        errors[own.start :] = np.sqrt(variance[own.start :] * np.median(self.dispersion))

        old = self.effects, self.rate, self.strength, self.own_price, self.lift
        effects, _, apart, own_price, lift = np.split(point + step, np.cumsum(counts)[:-1])
        self.effects, self.rate = effects, rate
        self.own_price = np.clip(own_price, old[3] - 1, old[3] + 1)
        self.strength = np.clip(apart + self._usual_strength, 0, _STRONGEST).round(9)
        # A lift's factor on its target may at most halve or double in a step.
        self.lift = np.clip(lift, (old[4] - 1) / 2, np.minimum(2 * old[4] + 1.5, _MOST_LIFT))
        self._bound_lifts()
        apart = self.strength - self._usual_strength
        step = np.concatenate([effects, [rate], apart, self.own_price, self.lift]) - point
        level_step = level_step - level_follow @ step
        by_level = np.bincount(self.level_of, sums.totals)
        level_step = np.clip(level_step - np.average(level_step, weights=by_level), -1, 1)
        is_level = np.mean(by_level * (level_step**2 - 1e-8)) <= _LAST_STEP**2 * noise[at]
        if is_level and np.all(np.abs(step) <= _LAST_STEP * errors + 1e-4):
            self.effects, self.rate, self.strength, self.own_price, self.lift = old
            return True
        self.level = self.level * np.exp(level_step)
        self.level /= self.level.mean()
        return False

    def _next_rate(self, table: Cells, slope: float, precision: float) -> float:
        """Update the transfer's posterior, and return the substitution rate at its median.

        `slope` and `precision` are the score and the information of the likelihood in the rate.
        """
        retention = self._retention(table)
        if self._given is not None:
            self.belief = TransferPosterior(self._given, 0.0)
            return retention.rate(self._given)
        now = retention.transfer(self.rate)
        rise = max((now - retention.transfer(self.rate - 0.01)) / 0.01, 0.02)
        precision, prior = precision / rise**2, PRIOR_ERROR**-2
        mean = (precision * now + slope / rise + prior * PRIOR_MEAN) / (precision + prior)
        self.belief = TransferPosterior(mean, (precision + prior) ** -0.5)
        return retention.rate(self.belief.quantile(0.5))

    def _bound_lifts(self) -> None:
        """Shrink the negative lifts on each product so that together they leave it some weight."""
        lost = -np.bincount(self.target, np.minimum(self.lift, 0), self.panel.products)
        scale = (1 - LEAST_FACTOR) / np.maximum(lost, 1 - LEAST_FACTOR)
        self.lift = np.where(self.lift < 0, self.lift * scale[self.target], self.lift)


def _inverse(information: Floats) -> Floats:
    """Invert an information matrix, damping it first if rounding has left it indefinite."""
    size = np.diag(np.abs(np.diag(information)))
    for damping in 10.0 ** np.arange(-7, 9, 2):
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(information + damping * size)
            break
    inverse: Cells = np.linalg.inv(information + damping * size)
    return inverse
