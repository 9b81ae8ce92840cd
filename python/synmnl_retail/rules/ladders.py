"""Each product's bounds and ladder of prices, from a largest change and the allowed endings."""

import numpy as np

from synmnl import InputError
from synmnl._internal import Endings, Ids, some, warn
from synmnl_retail.common import Floats

MAX_RUNGS = 20_000_000
_SLACK = 1e-12


def within_change(
    ids: Ids, price: Floats, bounds: tuple[Floats, Floats], share: float
) -> tuple[Floats, Floats]:
    """Return the bounds, which may be NaN, narrowed so that no price moves by more than `share`."""
    lowest, highest = bounds
    least, most = price - share * np.abs(price), price + share * np.abs(price)
    if len(stuck := np.flatnonzero((lowest > most) | (highest < least))):
        raise InputError(
            f"{ids.name(stuck[0])} cannot get from its price {price[stuck[0]]:g} "
            f"to within its min_price and max_price by {100 * share:g}%"
        )
    return np.fmax(lowest, least), np.fmin(highest, most)


def ladder_of(
    ids: Ids, price: Floats, bounds: tuple[Floats, Floats], endings: Endings, keeps_price: bool
) -> Floats:
    """Return each product's positive prices with the endings within its bounds, padded with NaN.

    `keeps_price` adds today's price if that is within the bounds. A product with no such price gets
    the one within its bounds that is nearest to today's.
    """
    lowest, highest = np.fmax(bounds[0], 0) * (1 - _SLACK), bounds[1] * (1 + _SLACK)
    for lacking, what in (price, "price"), (highest, "max_price: give one, or --max-price-change"):
        if len(missing := np.flatnonzero(~np.isfinite(lacking))):
            raise InputError(f"for a ladder, {ids.name(missing[0])} needs a {what}")
    counts = [np.max(highest - lowest, initial=0) // step + 2 for step in endings.steps]
    if sum(counts) * len(price) > MAX_RUNGS:
        raise InputError(f"the ladders would have over {MAX_RUNGS:,} prices: narrow the bounds")
    parts = [
        (np.floor((lowest[:, None] - ending) / step) + np.arange(count)) * step + ending
        for ending, step, count in zip(*endings, counts, strict=True)
    ]
    rungs = np.round(np.hstack(parts), 9)
    rungs[(rungs <= 0) | (rungs < lowest[:, None]) | (rungs > highest[:, None])] = np.nan
    is_empty, is_within = np.isnan(rungs).all(axis=1), (lowest <= price) & (price <= highest)
    if not keeps_price:
        can_rise = (rungs >= price[:, None] * (1 - _SLACK)).any(axis=1)
        can_fall = (rungs <= price[:, None] * (1 + _SLACK)).any(axis=1)
        if forced := ids.take(np.flatnonzero(is_within & (can_rise != can_fall))):
            warn(
                f"the price of {some(forced)} can move only one way to reach the ladder. "
                "--keep-price allows today's price too"
            )
    if held := ids.take(np.flatnonzero(is_empty & (bounds[0] != bounds[1]))):
        warn(
            f"no price on the ladder is within the bounds of {some(held)}, so today's is kept, "
            "or the bound nearest to it"
        )
    nearest = np.fmin(np.fmax(price, bounds[0]), bounds[1])
    own = np.where(is_empty | (is_within & keeps_price), nearest, np.nan)
    return np.column_stack([rungs, own])
