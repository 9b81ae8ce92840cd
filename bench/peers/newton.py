"""The Dinkelbach loop of the peers that solve binary quadratic programs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from synmnl._common.types import Floats, Mask
from synmnl.datasets._families import Instance

# The iteration ends once a step gains less than this share.
STALL = 1e-10


class Answer(NamedTuple):
    expected_profit: float
    offered: Mask
    proven: bool = True


# From (a term for each product, one for each edge, the best assortment so far) to (an assortment,
# whether it is proven to maximise the sum of its terms).
Maximiser = Callable[[Floats, Floats, Mask], tuple[Mask, bool]]


def expected_profit(shop: Instance, offered: Mask, no_purchase: float = 1.0) -> float:
    """Price an assortment in plain NumPy."""
    both = offered[shop.a] & offered[shop.b]
    weights = shop.weight[offered], shop.to_a[both], shop.to_b[both]
    profits = shop.profit[offered], shop.profit[shop.a[both]], shop.profit[shop.b[both]]
    revenue = sum((p * w).sum() for p, w in zip(profits, weights, strict=True))
    return float(revenue / (no_purchase + sum(w.sum() for w in weights)))


def dinkelbach(
    shop: Instance, maximise: Maximiser, no_purchase: float = 1.0, start: Mask | None = None
) -> Answer:
    """From the empty assortment by default. The terms are scaled to a size of 1 a product."""
    best = np.zeros(len(shop.profit), np.bool_) if start is None else start
    delta = expected_profit(shop, best, no_purchase)
    while True:
        margin = shop.profit - delta
        linear = margin * shop.weight
        pair = margin[shop.a] * shop.to_a + margin[shop.b] * shop.to_b
        scale = len(linear) / (np.abs(linear).sum() + np.abs(pair).sum())
        offered, proven = maximise(linear * scale, pair * scale, best)
        level, profit = delta, expected_profit(shop, offered, no_purchase)
        if profit > delta:
            delta, best = profit, offered
        if not proven or delta <= level * (1 + STALL):
            return Answer(delta, best, proven)
