"""Marking each product of a log as new, fading or gone, from its sales alone."""

from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.chain import MONTH, QUARTER, YEAR, periods_in
from synmnl_retail.io.logs import Records

# A product fades if it sells under these shares of its usual quarter or month, and under
# _LOWEST of its worst one in the past year, where that would have been _FEWEST_UNITS or more.
_OF_A_QUARTER, _OF_A_MONTH, _LOWEST, _FEWEST_UNITS = 0.5, 0.3, 0.75, 30
# In fewer stores than this, a product's coming and going says nothing of the product.
_MANY_STORES = 8


class Life(NamedTuple):
    """Masks of the products at each stage of their life."""

    new: Mask  # first offered in the last quarter
    fading: Mask
    gone: Mask
    idle: Mask  # sold nowhere in the last quarter, though it may be on offer
    was_common: Mask  # sold in many stores

    @property
    def words(self) -> list[str]:
        stages = np.select([self.gone, self.fading, self.new], ["gone", "fading", "new"], "")
        return list(map(str, stages))


def life_of(records: Records, size: int) -> Life:
    """Return the stage of the log's products, followed by new ones up to `size` in all.

    Periods of unknown length count as weeks. Single visits without dates show no stages.
    """
    offers, ids, facts = records
    is_logged = np.arange(size) < len(ids)
    if offers.time is None or offers.store is None or not (facts.summed or facts.period_days):
        return Life(~is_logged, *np.zeros((4, size), np.bool_))
    age, quarter = offers.time.max() - offers.time, periods_in(QUARTER, facts.period_days)
    month, times = periods_in(MONTH, facts.period_days), int(age.max()) + 1
    offer_age, sale_age = np.repeat(age, offers.sizes), age[offers.sale_set]
    cells = np.unique(offers.store[offers.sale_set] * size + offers.sale_product)
    was_common = np.bincount(cells % size, minlength=size) >= _MANY_STORES

    def is_among(products: np.ndarray) -> Mask:
        return np.bincount(products, minlength=size) > 0

    def by_window(length: int) -> tuple[Floats, Floats]:
        """Return units, and all products' units where each was on offer, latest window first."""
        count = min(periods_in(YEAR, facts.period_days) // length + 1, times // length)
        sold = np.minimum(sale_age // length, count) * size + offers.sale_product
        shown = np.minimum(offer_age // length, count) * size + offers.product
        beside = np.repeat(offers.purchases, offers.sizes)
        units, traffic = (
            np.bincount(cell, each, (count + 1) * size).reshape(-1, size)[:count]
            for cell, each in ((sold, offers.units), (shown, beside))
        )
        return units.astype(np.float64), traffic.astype(np.float64)

    fading = np.zeros(size, np.bool_)
    for length, share in (max(min(quarter, times // 4), 1), _OF_A_QUARTER), (month, _OF_A_MONTH):
        units, traffic = by_window(length)
        whole = units.sum(axis=1, keepdims=True) * (traffic > 0)  # it may be losing stores
        fading |= _has_fallen(units, traffic, share) | _has_fallen(units, whole, share) & was_common
    gone = is_logged & ~is_among(offers.product[offer_age < quarter])
    for product in np.flatnonzero(
        was_common & ~gone & ~is_among(offers.product[offer_age < month])
    ):
        gone[product] = _has_vanished(records, int(product))
    is_old = is_among(offers.product[offer_age >= min(quarter, times // 2)])
    idle = is_logged & ~is_among(offers.sale_product[sale_age < quarter])
    return Life(~is_old & ~gone, fading & ~gone, gone, idle, was_common)


def _has_fallen(units: Floats, traffic: Floats, share: float) -> Mask:
    """Return which products' latest rate of sale is far below those of the earlier windows."""
    is_seen = traffic[1:] > 0
    if len(units) < 3:
        return np.zeros(units.shape[1], np.bool_)
    rates = np.sort(np.where(is_seen, units[1:] / np.maximum(traffic[1:], 1), np.inf), axis=0)
    middle = np.take_along_axis(rates, is_seen.sum(axis=0, keepdims=True) // 2, 0)[0]
    usual, lowest = (np.nan_to_num(each, posinf=0) * traffic[0] for each in (middle, rates[0]))
    fallen: Mask = (usual >= _FEWEST_UNITS) & (
        units[0] < np.minimum(share * usual, _LOWEST * lowest)
    )
    return fallen


def _has_vanished(records: Records, product: int) -> bool:
    """Return whether all stores have lacked a product for longer than its absences usually last."""
    offers = records.offers
    assert offers.store is not None
    assert offers.time is not None
    sets = np.searchsorted(offers.start, np.flatnonzero(offers.product == product), "right") - 1
    sets = sets[np.lexsort((offers.time[sets], offers.store[sets]))]
    gaps = (np.diff(offers.time[sets]) - 1)[np.diff(offers.store[sets]) == 0]
    absence = offers.time.max() - offers.time[sets].max()
    return bool(2 * np.sum(gaps >= absence) < len(np.unique(offers.store[sets])))
