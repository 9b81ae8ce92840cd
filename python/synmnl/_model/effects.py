"""What each product does for an assortment, in a few passes over products and synergies."""

from typing import TYPE_CHECKING

import numpy as np

from synmnl._common import Floats, Ints, Mask, new_context
from synmnl._model.demand import Effects

if TYPE_CHECKING:
    from synmnl._model.compiled import Compiled


def effects_of(model: "Compiled", offered: Mask) -> Effects:
    source, target, boost = model.synergies
    profit, size, context = model.profit, model.size, new_context()
    level = model.expected_profit(offered, context)

    lends = boost * offered[target]
    received = _sums(target, boost * offered[source], size)
    lent = _sums(source, lends, size)
    weight = np.maximum(model.weight + received, 0.0)
    total = model.no_purchase + float(weight[offered].sum())
    probability = np.where(offered, weight, 0.0) / total

    # Weight is worth what it pays over the expected profit, on the product or on its partners.
    lift = _sums(source, lends * (profit[target] - level), size)
    sign = np.where(offered, -1.0, 1.0)
    total_after = total + sign * (weight + lent)
    change = sign * ((profit - level) * weight + lift) / np.maximum(total_after, total / 2)
    # Subtracting most of the weight loses digits. At most six products can take half of it.
    for product in np.flatnonzero(total_after < total / 2):
        flipped = offered.copy()
        flipped[product] = not offered[product]
        change[product] = model.expected_profit(flipped, context) - level

    pays_its_way = (profit >= level - 1e-12 * abs(level)) & (weight > 0)
    return Effects(
        probability,
        profit * probability / level + 0.0 if level else np.zeros(size),
        received,
        lent,
        np.where(offered, _sums(source, lends * profit[target], size), 0.0) / total,
        change + 0.0,  # adding 0 turns -0 into 0
        offered & ~pays_its_way & (lift > 0) & (change < 0),
    )


def main_partners(model: "Compiled", offered: Mask) -> tuple[Ints, Floats]:
    """The offered product that moves each product's weight most, or -1; and its boost."""
    source, target, boost = model.synergies
    strength = np.abs(boost) * offered[source]
    strongest = np.zeros(model.size)
    np.maximum.at(strongest, target, strength)
    rows = np.flatnonzero((strength == strongest[target]) & (strength > 0))
    first = np.full(model.size, len(boost))
    np.minimum.at(first, target[rows], rows)
    return np.append(source, -1)[first], np.append(boost, 0.0)[first]


def largest(score: Floats, among: Mask, count: int) -> Ints:
    """The positions of the `count` highest scores, highest first."""
    found = np.flatnonzero(among)
    if len(found) > count:
        found = np.sort(found[np.argpartition(-score[found], count)[:count]])
    return found[np.argsort(-score[found], kind="stable")]


def _sums(product: Ints, terms: Floats, size: int) -> Floats:
    # With no synergies, bincount would give integers.
    return np.bincount(product, terms, size).astype(np.float64, copy=False)
