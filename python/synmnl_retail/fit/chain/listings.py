"""What a product sells in a store that never had it, against the estimate from other stores."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.chain.panel import MONTH, QUARTER, periods_in
from synmnl_retail.fit.chain.regression import Regression
from synmnl_retail.io.logs import UNLIKELY_SALES

# An assumption: new listings sell this share of the estimate, with this error in its log.
ASSUMED_SHARE, _ASSUMED_ERROR = 0.7, 0.25
# The errors in the log of that share which one product's listings have together, and each alone.
_PRODUCT_ERROR, _LISTING_ERROR = 0.1, 0.35
# No estimate is over this many times what the product sells in its best store.
_BEYOND_BEST = 1.5


class ListingRecord(NamedTuple):
    """How a log's own new listings sold. Pickles hold these fields in this order."""

    share: float = ASSUMED_SHARE  # of its estimate, that the next one is expected to sell
    error: float = _ASSUMED_ERROR  # of the log of that share
    listings: int = 0
    measured: float = np.nan  # their units over their estimates


def listing_record(fit: Regression, unseen: Floats, period_days: float | None) -> ListingRecord:
    """Compare the first half year of each listing with an estimate made without its sales.

    A listing counts if other stores had sold the product for a month, while this one lacked it.
    The estimate follows the product's sales in the other stores, week by week.
    """
    panel, month = fit.panel, periods_in(MONTH, period_days)
    first = np.array(
        [panel.time[rows][panel.offered[rows].argmax(axis=0)] for rows in panel.blocks]
    )
    opened = np.array([panel.time[rows.start] for rows in panel.blocks])[:, None]
    launched = np.min(np.where(fit.sold > 0, first, panel.times), axis=0)
    is_new = (fit.sold > 0) & (first >= np.maximum(opened, launched) + month)
    if not is_new.any():
        return ListingRecord()
    others, trust = deepcopy(fit.baselines), ~is_new / fit.dispersion
    others.update(fit.sold * trust, panel.by_store(fit.exposure) / unseen * trust, 10)
    units, expected = fit.by_time(fit.within, ~is_new)
    pace = (units + fit.dispersion) / (expected + fit.dispersion)
    sold, due = np.zeros((2, *first.shape))
    for store, rows in enumerate(panel.blocks):
        # The first period is left out, as it is known to have a sale and may be partial.
        age = panel.time[rows, None] - first[store]
        is_early = (age > 0) & (age <= periods_in(2 * QUARTER, period_days)) & is_new[store]
        rate = fit.exposure[rows] * pace[panel.time[rows]] * others.mean[store] / unseen[store]
        # A late first sale is chance, unless the estimate expected many before it.
        missed = np.sum(rate * is_early, axis=0) / np.maximum(is_early.sum(axis=0), 1)
        missed *= np.sum((age < 0) & (panel.time[rows, None] >= launched), axis=0)
        is_early &= missed >= UNLIKELY_SALES * fit.dispersion
        sold[store], due[store] = (np.sum(x * is_early, axis=0) for x in (panel.units[rows], rate))
    if not (is_listed := due.sum(axis=0) > 0).any():
        return ListingRecord()
    total, squares = due.sum(axis=0)[is_listed], np.sum(due**2, axis=0)[is_listed]
    noise = fit.dispersion[is_listed]
    precision = 1 / (_PRODUCT_ERROR**2 + _LISTING_ERROR**2 * squares / total**2 + noise / total)
    ratio = np.average((sold.sum(axis=0)[is_listed] + noise) / (total + noise), weights=precision)
    weights = precision.sum(), _ASSUMED_ERROR**-2
    share = min(np.exp(np.average(np.log([ratio, ASSUMED_SHARE]), weights=weights)), 1.0)
    count, measured = int(np.count_nonzero(due)), float(sold.sum() / due.sum())
    return ListingRecord(float(share), float(sum(weights) ** -0.5), count, measured)


def within_experience(weight: Floats, customers: Floats, has_sold: Mask) -> Floats:
    """Return the weights, cut so that no store is expected to sell far more than any has sold."""
    reach = customers[:, None] / (1 + np.sum(weight * has_sold, axis=1, keepdims=True))
    best = np.max(weight * reach * has_sold, axis=0)
    return np.where(best > 0, np.minimum(weight, _BEYOND_BEST * best / reach), weight)
