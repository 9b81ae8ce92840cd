"""Synthetic price reviews, on which the targets for price rules are stated.

Products come in lines of one to five flavours that share a price. Lines come in families of three:
a private label, a brand, and the brand's large pack.
"""

from typing import NamedTuple

import numpy as np

import synmnl


class Review(NamedTuple):
    price: np.ndarray
    cost: np.ndarray
    weight: np.ndarray  # at today's prices; the no-purchase weight is 1
    sensitivity: np.ndarray
    line: np.ndarray
    ladder: np.ndarray  # products × rungs, the same within a line, with today's price among them
    ratios: list[tuple[int, int, float]]  # the first price is at most so many times the second
    max_repriced: int
    max_index: float
    min_revenue: float  # per customer; today's

    @property
    def profit_today(self) -> float:
        return self.weight @ (self.price - self.cost) / (1 + self.weight.sum())

    def options(self) -> dict:
        """Return the arguments of `solve_prices`, with every product kept on offer."""
        ratios = [synmnl.PriceRatio(one, other, at_most=most) for one, other, most in self.ratios]
        index = synmnl.PriceIndex(at_most=self.max_index)
        return {
            "price": self.price,
            "sensitivity": self.sensitivity,
            "ladder": self.ladder,
            "constraints": [synmnl.SamePrice(self.line), index, *ratios],
            "max_repriced": self.max_repriced,
            "min_revenue": 1,
            "include": range(len(self.price)),
        }

    def model(self, synergies=None) -> synmnl.Model:
        return synmnl.Model(self.price - self.cost, self.weight, synergies)


def review(families: int, seed: int = 0) -> Review:
    rng = np.random.default_rng(seed)
    today = (np.outer(rng.uniform(2, 6, families), [0.75, 1, 1.7]).round(1) - 0.01).ravel()
    line = np.repeat(np.arange(3 * families), rng.integers(1, 6, 3 * families))
    first, price = np.searchsorted(line, np.arange(3 * families)), today[line]
    step = np.maximum((0.04 * price).round(1), 0.1)
    ladder = (price[:, None] + step[:, None] * np.arange(-4, 5)).round(2)
    price = ladder[:, 4]
    weight = rng.lognormal(0, 1, len(line))
    weight *= 0.6 / weight.sum()
    cost = price * rng.uniform(0.55, 0.75, 3 * families)[line] * rng.uniform(0.97, 1.03, len(line))
    sensitivity = rng.uniform(1.5, 4.5, 3 * families)[line] / price
    ratios = [
        (int(first[k + own]), int(first[k + 1]), most)
        for k in range(0, 3 * families, 3)
        for own, most in ((0, 0.8), (2, 1.8))
    ]
    revenue = weight @ price / (1 + weight.sum())
    limits = len(line) // 3, 1.005, revenue
    return Review(price, cost, weight, sensitivity, line, ladder, ratios, *limits)


def zone(families: int, stores: int, has_range: bool, has_synergy: bool, seed: int = 0):
    """Return a review's model, or its mixture of stores, and the arguments of `solve_prices`.

    With `has_range`, two thirds of the products, drawn at random, are on sale today, and no more
    may be offered. With `has_synergy` each product gets two boosts on average, of -15% to 45% of
    its weight. Stores' weights differ by a factor of e^0.5, and their sensitivities by e^0.2.
    """
    case, rng = review(families, seed), np.random.default_rng([seed, 1])
    size, options = len(case.price), case.options()
    if has_range:
        most = 2 * size // 3
        options |= {"include": (), "max_products": most, "current": rng.permutation(size)[:most]}
    source, target = np.divmod(rng.choice(size * size, 2 * size * has_synergy, replace=False), size)
    source, target = source[source != target], target[source != target]
    lift = rng.uniform(-0.15, 0.45, len(source))
    if stores == 1:
        return case.model((source, target, lift * case.weight[target])), options
    weight = (
        case.weight * rng.lognormal(0, 0.5, (stores, size)) * rng.lognormal(0, 0.2, (stores, 1))
    )
    options["sensitivity"] = case.sensitivity * rng.lognormal(0, 0.2, (stores, size))
    mixture = synmnl.Mixture.from_arrays(
        case.price - case.cost,
        weight,
        (source, target, lift * weight[:, target]),
        customers=rng.lognormal(0, 0.5, stores),
    )
    return mixture, options
