"""Seasons and trends in the sales of a whole chain. Tables are times x products."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from synmnl_retail.common import Floats
from synmnl_retail.fit.chain.panel import MONTH, YEAR

_HARMONICS, _MOST_DRIFTS = 8, 40
# The standard deviations that are tried for the slowest wave of a season, and of a drift.
_SEASONS, _DRIFTS = (0.0, 0.05, 0.15, 0.5), (0.03, 0.1, 0.3, 1.0)
# Sales are added up over so many days, so that a long promotion is one swing and not a wave.
_BIN_DAYS = 21
_TREND_DAYS, _TREND_ERRORS = 21, 2.0


def days_of(times: Sequence[str], count: int, period_days: float | None) -> Floats:
    """Return the day on which each period starts: its date, or else counted from the first."""
    if _are_dates(times):
        return np.array(times, "datetime64[D]").astype(np.float64)
    return np.arange(count, dtype=np.float64) * (period_days or 7)


def _are_dates(times: Sequence[str]) -> bool:
    return bool(times) and all(re.fullmatch(r"\d{4}-\d\d-\d\d", each) for each in times)


def season_after(
    waves: Floats, fitted: Sequence[str], times: Sequence[str], count: int, period_days: float
) -> Floats:
    """Return the seasonal factors of a later log, which without dates follows the `fitted` one."""
    if _are_dates(fitted) and _are_dates(times):
        return season_at(waves, days_of(times, count, period_days))
    ahead = count - len(set(times) & set(fitted))
    last = days_of(fitted, len(fitted), period_days)[-1]
    return season_at(waves, last + period_days * (np.arange(count) + 1 + ahead - count))


def season_at(waves: Floats, day: Floats) -> Floats:
    """Return the seasonal factors on these days, each of which has a mean of 1 over a year."""
    year = np.exp(_waves(np.linspace(0, YEAR, 52, endpoint=False)) @ waves)
    factor: Floats = np.exp(_waves(day) @ waves) / year.mean(axis=0)
    return factor


def fit_seasons(
    day: Floats, units: Floats, expected: Floats, dispersion: Floats, odds: float
) -> Floats:
    """Return the amplitudes of the yearly waves in each column's sales, or 0 without evidence.

    The log of units over expected units is a random walk plus a trigonometric season (Harvey,
    1989), whose variances are chosen by marginal likelihood. A column needs over a year of sales.
    `odds` are those that a column has a season, before its sales are seen.
    """
    first = np.unique((day - day[0]) // _BIN_DAYS, return_index=True)[1]
    day = np.add.reduceat(day, first) / np.diff(first, append=len(day))
    units, expected = np.add.reduceat(units, first), np.add.reduceat(expected, first)
    seen = np.where(expected > 0, day[:, None], np.nan)
    is_long = np.fmax.reduce(seen) - np.fmin.reduce(seen) >= YEAR - _BIN_DAYS / 2
    found = np.zeros((2 * _HARMONICS, units.shape[1]))
    if not is_long.any():
        return found
    ratio, weight = (each[:, is_long] for each in _log_ratios(units, expected, dispersion))
    speed = np.arange(1, min(np.ptp(day) // (1.5 * MONTH), _MOST_DRIFTS))
    drifts = np.cos(np.pi * np.outer((day - day[0]) / np.ptp(day), speed)) / speed
    basis = np.column_stack([_waves(day), drifts, np.ones(len(day))])
    information = np.tensordot(weight.T, basis[:, :, None] * basis[:, None, :], 1)
    score, best = (weight * ratio).T @ basis, np.full(ratio.shape[1], -np.inf)
    for season, drift in product(_SEASONS, _DRIFTS):
        scale = np.repeat([season, drift, 3.0], [len(found), len(speed), 1])
        system = information * np.outer(scale, scale) + np.eye(len(scale))
        solved = scale * np.linalg.solve(system, (scale * score)[..., None])[..., 0]
        support = (np.sum(solved * score, axis=1) - np.linalg.slogdet(system)[1]) / 2
        support += np.log(odds) if season else 0
        found[:, np.flatnonzero(is_long)[support > best]] = solved[support > best, : len(found)].T
        best = np.maximum(best, support)
    return found


def trends(day: Floats, units: Floats, expected: Floats, dispersion: Floats) -> Floats:
    """Return each product's latest sales over the expected ones, or 1 where that may be noise.

    The shrinkage is Breiman's (1995) garrote, which leaves a clear trend nearly whole.
    """
    last = np.max(np.where(expected > 0, day[:, None], day[0]), axis=0)
    recent = 0.5 ** np.clip((last - day[:, None]) / _TREND_DAYS, 0, 200)
    sold, due = (np.sum(recent * each, axis=0) + dispersion for each in (units, expected))
    weight = np.maximum(_log_ratios(units, expected, dispersion)[1], 1e-30)
    noise, change = np.sum((recent * expected) ** 2 / weight, axis=0) / due**2, np.log(sold / due)
    trend: Floats = np.exp(
        change * np.maximum(1 - _TREND_ERRORS**2 * noise / (change**2 + 1e-30), 0)
    )
    return trend


def _log_ratios(units: Floats, expected: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """Return the logs of units over expected units, and their precision, swings included."""
    ratio, counted = np.log((units + dispersion) / (expected + dispersion)), expected / dispersion
    both = np.minimum(counted[1:], counted[:-1])
    excess = both * np.diff(ratio, axis=0) ** 2 / 2 - (both > 0)
    swing = np.maximum(excess.sum(axis=0) / (both.sum(axis=0) + 1e-30), 1e-4)
    return ratio, counted / (1 + swing * counted)


def _waves(day: Floats) -> Floats:
    speed = np.arange(1, _HARMONICS + 1)
    angle = 2 * np.pi * np.outer(day / YEAR, speed)
    return np.hstack([np.cos(angle) / speed, np.sin(angle) / speed])
