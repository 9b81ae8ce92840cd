"""Synthetic chains whose prices move, with the true profit of any price list."""

from typing import NamedTuple

import numpy as np
import polars as pl

import synmnl

# The fit assumes a logit. The others hand a lost sale mostly to the same brand.
DEMANDS = "logit", "constant elasticity", "linear"


class PricedChain(NamedTuple):
    sales: pl.DataFrame
    price: np.ndarray  # today's regular ones
    cost: np.ndarray
    base: np.ndarray  # stores x products: a week's units at those prices
    elasticity: np.ndarray  # stores x products
    transfer: float
    brand: np.ndarray
    demand: str

    @property
    def log(self):
        return synmnl.ChoiceLog.from_frame(self.sales, price="price", features=["display"])

    def units(self, base, ratio, lift=1.0):
        """The units at prices that are `ratio` times today's. `lift` multiplies each weight."""
        total = base.sum(axis=-1, keepdims=True)
        if self.demand == "logit":
            moved = base * np.exp(-self.elasticity * (ratio - 1)) * lift
            return moved / (1 + self.transfer * (moved.sum(axis=-1, keepdims=True) / total - 1))
        own = ratio**-self.elasticity
        if self.demand == "linear":
            own = np.maximum(1 - self.elasticity * (ratio - 1), 0.05)
        alike = (1 + 3 * (self.brand[:, None] == self.brand)) * (1 - np.eye(len(self.brand)))
        lost = base * (1 - own * lift) / np.maximum(base @ alike, 1e-9)
        return base * own * lift * np.exp(self.transfer * lost @ alike)

    def profit(self, price):
        return self.units(self.base, price / self.price).sum(axis=0) @ (price - self.cost)


def priced_chain(seed, *, stores=20, products=12, weeks=78, demand="logit", changes=1 / 20):
    """A chain in two regions, which change a regular price with the chance `changes` a week.

    Promotions are chain-wide and sell more than their discount explains. Sales have seasons, drift,
    and weekly shocks that a brand's products and all stores share.
    """
    rng, shape = np.random.default_rng([seed, 11]), (weeks, stores, products)
    brand, region = np.arange(products) // 3, np.arange(stores) % 2
    price = rng.uniform(2, 6, products).round(1) - 0.01
    elasticity = rng.uniform(1.8, 3.6) * rng.lognormal(0, 0.15, products)
    elasticity = elasticity * rng.lognormal(0, 0.1, (stores, 1))
    base = 12 * rng.lognormal(0, 0.6, products) * rng.lognormal(0, 0.3, (stores, products))
    base *= rng.lognormal(0, 0.3, (stores, 1))
    cost = (price * rng.uniform(0.45, 0.72, products)).round(2)
    chain = PricedChain(None, price, cost, base, elasticity, rng.uniform(0.1, 0.6), brand, demand)

    # Counted back from today, so that the last two months have today's prices.
    is_change = rng.random((weeks, 2, products)) < changes
    is_change[:, 1] = np.where(rng.random(products) < 0.5, is_change[:, 0], is_change[:, 1])
    is_change[:9] = False
    levels = np.r_[np.ones((1, products)), rng.uniform(0.88, 1.15, (weeks, products))]
    regular = levels[is_change.cumsum(axis=0), np.arange(products)][::-1, region]
    is_promoted = rng.random((weeks, 1, products)) < 0.1
    discount = np.where(is_promoted, rng.uniform(0.7, 0.9, is_promoted.shape), 1)
    display = is_promoted & (rng.random(shape) < 0.4)
    paid = (price * regular * discount).round(2)
    lift = discount ** -rng.uniform(0, 0.8) * np.exp(0.3 * display)

    drift = rng.normal(0, 0.01, (weeks, 1, products)) + rng.normal(0, 0.01, shape)
    drift = drift.cumsum(axis=0) - drift.sum(axis=0)
    season = 0.1 * np.sin(2 * np.pi * (np.arange(weeks) / 52 + rng.random()))[:, None, None]
    shocks = rng.normal(0, 0.06, (weeks, 1, products))[..., brand] + rng.normal(0, 0.15, shape)
    shocks += rng.normal(0, 0.05, (weeks, 1, products)) + rng.normal(0, 0.05, (weeks, stores, 1))
    mean = chain.units(base * np.exp(drift + season), paid / price, lift)
    week, store, product = np.indices(shape).reshape(3, -1)
    cells = {"units": rng.poisson(mean * np.exp(shocks)), "price": paid, "display": 1 * display}
    columns = {"week": week, "store": store, "product": product, "visitors": 20_000}
    return chain._replace(sales=pl.DataFrame(columns | {k: x.ravel() for k, x in cells.items()}))
