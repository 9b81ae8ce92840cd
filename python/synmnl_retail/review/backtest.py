"""How well the same fit forecasts the log's last periods: their sales, and what prices did."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit import Fit, Options, demand_of, fit_chain, fit_logit, forecast_of
from synmnl_retail.fit.chain import (
    MONTH,
    QUARTER,
    YEAR,
    Cells,
    PriceHistory,
    PriceRegression,
    TransferPosterior,
    periods_in,
    rescaled,
)
from synmnl_retail.io.logs import Records

_FEWEST_PERIODS, _FEWEST_MONTHS, _MOST_WINDOWS = 16, 6, 3
_RIVALS = "a plain average", "the last quarter's average", "the same periods a year before"
# Where a store sells fewer of an average product, a forecast of nothing would have the least error,
# so the stores are judged together.
_FEWEST_UNITS = 1
# The backtest of prices takes a sample of a larger chain's stores.
_MOST_CELLS = 400_000
_SLOPE_STEPS, _MOST_SLOPE_ERROR = 8, 0.5


class Backtest(NamedTuple):
    """Forecast errors: the absolute errors by store and product, as a share of the units sold."""

    error: float
    rival_error: float
    rival: str  # the plain forecast that did best
    windows: int
    periods: int  # in each window


def backtest(records: Records, fit: Fit, options: Options) -> Backtest | None:
    """Forecast each of the last few windows from a fit of the periods before it.

    The result is None if the log does not allow the test.
    """
    time, days = records.offers.time, records.facts.period_days or 7
    ends, count = _windows(0 if time is None else int(time.max()) + 1, days)
    tried = (_window(records, fit, options, each, count) for each in ends)
    if not (found := [each for each in tried if each is not None]):
        return None
    sold, own, *plain = np.sum(found, axis=0).tolist()
    return Backtest(own / sold, min(plain) / sold, _RIVALS[np.argmin(plain)], len(found), count)


def price_backtest(
    history: PriceHistory, transfer: TransferPosterior
) -> tuple[float, float] | None:
    """Return the slope of the real response to price on the forecast one, and its standard error.

    Each window is forecast from a fit of the periods before it, and only changes within a store, a
    product and a window count. The result is None if too few prices changed in them.
    """
    ends, count = _windows(history.units.shape[1], history.days)
    history = history.of_stores(slice(None, None, -(-history.units.size // _MOST_CELLS)))
    windows = []
    for end in ends:
        response = PriceRegression(history.during(slice(end - count)), transfer).maximise().response
        later = history.during(slice(end - count, end))
        usual, prices = later.usual, (later.regular, later.discount)
        whole, featured = (
            np.log(response.factors(usual, *each, later.features)[0])
            for each in (prices, (0 * usual, 0 * usual))
        )
        windows.append((later.units, usual, np.array([whole - featured, featured])))
    return response_slope(windows) if windows else None


def response_slope(windows: Sequence[tuple[Cells, Cells, Cells]]) -> tuple[float, float] | None:
    """Regress units on forecast responses by Poisson's likelihood, and return the first slope.

    A window has units, exposure, and the logs of the responses, as stores x periods x products. The
    standard error is clustered by product and window, or by period if that makes it larger.
    """
    slopes = np.ones(len(windows[0][2]))
    for _ in range(_SLOPE_STEPS):
        information, by_product, by_period = 1e-6 * np.eye(len(slopes)), [], []
        for units, exposure, logs in windows:
            expected = rescaled(exposure * np.exp(np.tensordot(slopes, logs, 1)), units)
            weight = expected / np.maximum(expected.sum(axis=1, keepdims=True), 1e-30)
            apart = logs - np.sum(logs * weight, axis=2, keepdims=True)
            information += np.einsum("kstn,lstn->kl", apart * expected, apart)
            scores = np.sum(apart * (units - expected), axis=1)
            by_product.append(scores.sum(axis=1))
            by_period.append(scores.sum(axis=2))
        inverse = np.linalg.inv(information)
        slopes += np.clip(inverse @ np.hstack(by_product).sum(axis=1), -0.5, 0.5)
    clustered = (np.sum((inverse[0] @ np.hstack(each)) ** 2) for each in (by_product, by_period))
    error = float(np.sqrt(max(inverse[0, 0], *clustered)))
    return (float(slopes[0]), error) if error < _MOST_SLOPE_ERROR else None


def _windows(end: int, days: float) -> tuple[range, int]:
    """Return where each held-out window ends, and its length. A short log has none.

    A window is a quarter of the log, up to 13 weeks, and together they are at most half of it.
    """
    if end < (_FEWEST_MONTHS if days >= MONTH else _FEWEST_PERIODS):
        return range(0), 0
    count = min(end // 4, periods_in(QUARTER, days))
    return range(end, end - count * min(end // 2 // count, _MOST_WINDOWS), -count), count


def _window(records: Records, fit: Fit, options: Options, end: int, count: int) -> Floats | None:
    """Return the units of the `count` periods before `end`, and each forecast's absolute error."""
    earlier, later = records.during(0, end - count), records.during(end - count, end)
    known = set(earlier.ids.values)
    later = later.with_products(np.array([each in known for each in later.ids.values], np.bool_))
    if not (len(earlier.offers.units) and len(later.offers.units)):
        return None
    is_chain, pairs = demand_of(fit) is not None, options.candidates
    if is_chain:  # looking through all pairs again would take longer than the rest of a review
        pairs = [
            (fit.products[a], fit.products[b]) for a, b in zip(*fit.synergies[:2], strict=True)
        ]
    options = options._replace(
        candidates=None if pairs is None else [each for each in pairs if known.issuperset(each)],
        like=None,
        segments=fit.segments,
        folds=2,
        starts=1,
        resamples=0,
    )
    if is_chain:  # the fit of the whole log has given the warnings
        past = fit_chain(earlier, options, _quietly, quiet=True)
    else:
        past = fit_logit(earlier, options, _quietly).result(_quietly)
    if later.conditional and not past.conditional and not is_chain:
        return None
    # A chain's fit is not told how busy a period was unless visitors were counted.
    by_visit = not (is_chain and fit.conditional)
    sold, ahead = _totals(later, records, by_visit)
    start, days = end - count, records.facts.period_days
    year = periods_in(YEAR, days)
    spans = [(max(start - year, 0), start), (max(start - periods_in(QUARTER, days), 0), start)]
    spans.append((start - year, end - year) if start >= year else spans[0])
    forecasts: list[Any] = [
        np.bincount(_cells(later, records)[1], forecast_of(past, later), len(sold))
    ]
    sums = [_totals(records.during(*each), records, by_visit) for each in spans]
    average = sums[0][0] / np.maximum(sums[0][1], 1e-300)
    for units, exposure in sums:
        forecasts.append(ahead * np.divide(units, exposure, out=average.copy(), where=exposure > 0))
    is_judged = (sums[0][1] > 0) & (ahead > 0)
    if not (total := sold[is_judged].sum()):
        return None
    errors = (np.array(forecasts) - sold) * is_judged
    if total < _FEWEST_UNITS * np.count_nonzero(is_judged):
        errors = errors.reshape(len(forecasts), -1, len(records.ids)).sum(axis=1)
    return np.append(total, np.abs(errors).sum(axis=1))


def _totals(part: Records, whole: Records, by_visit: bool) -> tuple[Floats, Floats]:
    """Return the units sold in `part`, and the visits or periods on offer, by store and product."""
    offers, (sold, offered) = part.offers, _cells(part, whole)
    cells = len(whole.ids) * max(len(whole.facts.stores), 1)
    visits = np.repeat(offers.visits, offers.sizes) if by_visit else None
    units, exposure = np.bincount(sold, offers.units, cells), np.bincount(offered, visits, cells)
    return units.astype(np.float64), exposure.astype(np.float64)


def _cells(part: Records, whole: Records) -> tuple[Ints, Ints]:
    """Return the place of each sale and each offer of `part` in a table of stores x products."""
    offers, size, stores = part.offers, len(whole.ids), whole.facts.stores
    store = _places(part.facts.stores, stores)[offers.store] if stores else 0 * offers.visits
    product = _places(part.ids.values, whole.ids.values)
    sold = store[offers.sale_set] * size + product[offers.sale_product]
    return sold, np.repeat(store * size, offers.sizes) + product[offers.product]


def _places(names: Sequence[Any], known: Sequence[Any]) -> Ints:
    place = {each: at for at, each in enumerate(known)}
    return np.array([place[each] for each in names], np.int64)


def _quietly(*_: object) -> None:
    pass
