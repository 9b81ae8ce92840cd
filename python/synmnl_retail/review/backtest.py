"""How well the same fit forecasts the log's last periods, beside each product's plain average."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit import Fit, Options, demand_of, fit_chain, fit_logit, forecast_of
from synmnl_retail.io.logs import Records

_FEWEST_PERIODS, _QUARTER_DAYS = 16, 91
# Where a store sells fewer of an average product, a forecast of nothing would have the least error,
# so the stores are judged together.
_FEWEST_UNITS = 1


def held_out(records: Records) -> int:
    """Return how many final periods a backtest holds out: a quarter of the log, up to 13 weeks.

    It is 0 for a log that is too short.
    """
    time, days = records.offers.time, records.facts.period_days or 7
    if time is None or (periods := int(time.max()) + 1) < _FEWEST_PERIODS:
        return 0
    return max(min(periods // 4, round(_QUARTER_DAYS / days)), 1)


def backtest(records: Records, fit: Fit, options: Options) -> tuple[float, float] | None:
    """Refit without the last periods, and return the forecast errors of the fit and of an average.

    Each is the absolute error by store and product, as a share of the units sold. The result is
    None if the log does not allow the test.
    """
    if not (count := held_out(records)):
        return None
    assert records.offers.time is not None
    end = int(records.offers.time.max()) + 1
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
    year = records.during(max(end - 5 * count, 0), end - count)
    (units, exposure), (sold, ahead) = (_totals(each, records, by_visit) for each in (year, later))
    ours = np.bincount(_cells(later, records)[1], forecast_of(past, later), len(sold))
    is_judged = (exposure > 0) & (ahead > 0)
    if not (total := sold[is_judged].sum()):
        return None
    forecasts = ours, units * ahead / (exposure + 1e-300)
    errors = (np.array(forecasts) - sold) * is_judged
    if total < _FEWEST_UNITS * np.count_nonzero(is_judged):
        errors = errors.reshape(2, -1, len(records.ids)).sum(axis=1)
    own, plain = (np.abs(errors).sum(axis=1) / total).tolist()
    return own, plain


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
