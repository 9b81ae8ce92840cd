"""How well the same fit forecasts the log's last periods, beside plain averages."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit import Fit, Options, demand_of, fit_chain, fit_logit, forecast_of
from synmnl_retail.fit.chain import MONTH, QUARTER, YEAR, periods_in
from synmnl_retail.io.logs import Records

_FEWEST_PERIODS, _FEWEST_MONTHS, _MOST_WINDOWS = 16, 6, 3
_RIVALS = "a plain average", "the last quarter's average", "the same periods a year before"
# Where a store sells fewer of an average product, a forecast of nothing would have the least error,
# so the stores are judged together.
_FEWEST_UNITS = 1


class Backtest(NamedTuple):
    """Forecast errors: the absolute errors by store and product, as a share of the units sold."""

    error: float
    rival_error: float
    rival: str  # the plain forecast that did best
    windows: int
    periods: int  # in each window


def backtest(records: Records, fit: Fit, options: Options) -> Backtest | None:
    """Forecast each of the last few windows from a fit of the periods before it.

    A window is a quarter of the log, up to 13 weeks, and together they are at most half of it. The
    result is None if the log does not allow the test.
    """
    time, days = records.offers.time, records.facts.period_days or 7
    end = 0 if time is None else int(time.max()) + 1
    if end < (_FEWEST_MONTHS if days >= MONTH else _FEWEST_PERIODS):
        return None
    count = min(end // 4, periods_in(QUARTER, days))
    ends = range(end, end - count * min(end // 2 // count, _MOST_WINDOWS), -count)
    tried = (_window(records, fit, options, each, count) for each in ends)
    if not (found := [each for each in tried if each is not None]):
        return None
    sold, own, *plain = np.sum(found, axis=0).tolist()
    return Backtest(own / sold, min(plain) / sold, _RIVALS[np.argmin(plain)], len(found), count)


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
