"""Synthetic weekly sales, with the noise that real ones have."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl


def shop_log(
    model,
    seed,
    *,
    visits=250_000,
    weeks=52,
    stores=4,
    spell=4,
    chance=0.7,
    swing=0.2,
    packs=True,
    promotions=True,
    seasons=0.0,
    chain=False,
    last=None,
):
    """A frame of totals with `price` and `promo`. A promotion about doubles a weight.

    A store draws each product's place again every `spell` weeks on average, and keeps it with
    `chance`. `swing` is the deviation of a product's log weight from week to week, and `seasons`
    the size of a wave over the year. With `chain`, all stores share their range, promotions and
    swings. `last` is the range of the last week.
    """
    rng = np.random.default_rng([seed, 1])
    size = len(model)
    shape = (1 if chain else stores, weeks, size)
    offered = rng.random(shape) < chance
    for week in range(1, weeks):
        stays = rng.random(shape[::2]) > 1 / spell
        offered[:, week] = np.where(stays, offered[:, week - 1], offered[:, week])
    if last is not None:
        offered[:, -1] = last
    promo = (rng.random(shape) < 0.1) & promotions
    wave = np.sin(2 * np.pi * (np.arange(weeks)[:, None] / 52 + rng.random(size)))
    utility = rng.normal(-(swing**2) / 2, swing, shape) + 0.7 * promo + seasons * wave
    boost = np.zeros((size, size))
    boost[model.synergies[:2]] = model.synergies[2]
    weight = offered * (model.weight + offered @ boost) * np.exp(utility)
    offered, promo, weight = (
        np.broadcast_to(each, (stores, weeks, size)) for each in (offered, promo, weight)
    )
    visitors = rng.poisson(visits / weeks / stores * rng.lognormal(0, swing, (stores, weeks))) + 1
    weight = np.concatenate([weight, np.full((stores, weeks, 1), model.no_purchase)], axis=2)
    buyers = rng.multinomial(visitors, weight / weight.sum(axis=2, keepdims=True))
    pack = rng.choice([1, 1, 6, 12], size) if packs else 1
    units = buyers[..., :-1] * pack
    store, week, product = np.nonzero(offered)
    order = np.argsort(
        product, kind="stable"
    )  # so that the log's products are in the model's order
    columns = {
        "store": store,
        "week": week,
        "product": np.asarray(model.products)[product],
        "units": units[offered],
        "visitors": (units.sum(axis=2) + buyers[..., -1])[store, week],
        "price": 10.0 - 2 * promo[offered],
        "promo": promo[offered],
    }
    return pl.DataFrame(columns)[order]


class Chain(NamedTuple):
    """A synthetic chain's sales, and the truth behind them."""

    sales: pl.DataFrame  # store, week, product, units, visitors, price
    attributes: pl.DataFrame  # product, brand, kind, price
    lifts: set  # of (source, target)
    today: np.ndarray  # stores x products
    units: Callable  # from stores x products ranges to their expected units a week
    transfer: float  # the share of a dropped product's sales that the others keep today


def chain_log(
    seed,
    *,
    stores=30,
    weeks=52,
    products=20,
    rate=0.5,
    lifts=0,
    regional=0.2,
    changes=0.15,
    sales=10.0,
    swing=0.2,
    drift=0.1,
    seasons=0.2,
    zeros=True,
    nested=False,
):
    """Stores with their own sizes and tastes, of whose visitors about one in fifty buys.

    An absent product's buyers try another with chance `rate`, three times as readily one of the
    same kind. `lifts` pairs raise their target by 30 to 80%. A share `regional` of the products
    is only in the busier half of the stores, and a share `changes` of each store's products is
    off for 8 to 26 weeks. A product sells about `sales` units a week in a store. Log sales swing
    by `swing` from week to week, and wander by `drift` in a year, both in each store and in the
    whole chain. Without `zeros`, a week with no sale has no row. With `nested`, demand is
    instead a nested logit by kind, which no fit here assumes, and `rate` is the correlation.
    """
    rng = np.random.default_rng([seed, 2])
    shape, week = (stores, 1, products), np.arange(weeks)[:, None]
    brand, kind = rng.integers(4, size=(2, products))
    price = rng.lognormal(1, 0.3, products).round(2)
    busy = rng.normal(0, 0.3, stores)
    taste = rng.normal(0, 0.25, (stores, 4))[:, brand] + rng.normal(0, 0.2, (stores, products))
    visitors = rng.lognormal(np.log(50 * sales * products), 0.3, stores).astype(np.int64) + 50
    base = np.exp(rng.normal(-0.3, 0.7, products) + busy[:, None] + taste) / (50 * products)
    first = rng.integers(-4, weeks - 4, shape)
    is_off = (rng.random(shape) < changes) & (week >= first)
    offered = ~(is_off & (week < first + rng.integers(8, 27, shape)))
    offered &= (np.arange(products) >= regional * products) | (busy > 0)[:, None, None]
    alike = (1 + 2 * (kind[:, None] == kind)) * (1 - np.eye(products))
    source, step = np.divmod(rng.choice(products * (products - 1), lifts, False), products - 1)
    target, lift = (source + 1 + step) % products, np.zeros((products, products))
    lift[source, target] = rng.uniform(0.3, 0.8, lifts)
    outflow = rate * base / (base @ alike)

    def units(ranges, at=slice(None), level=1.0):
        weight = level * ranges * base[at] * (1 + (outflow[at] * ~ranges) @ alike + ranges @ lift)
        if nested:
            same = 1.0 * (kind[:, None] == kind)
            present = np.maximum((ranges * base[at]) @ same / (base[at] @ same), 1e-9)
            weight = level * ranges * base[at] * present**-rate
        return visitors[at, None] * weight / (1 + weight.sum(axis=-1, keepdims=True))

    def wander():
        walk = rng.normal(0, drift / np.sqrt(52), (weeks, products)).cumsum(axis=0)
        return walk - walk[-1]

    shared = wander() + seasons * np.sin(2 * np.pi * (week / 52 + rng.random()))
    promo = rng.random((weeks, products)) < 0.1
    sold = np.empty(offered.shape, np.int32)
    for store in range(stores):
        noise = wander() + rng.normal(-(swing**2) / 2, swing, (weeks, products))
        sold[store] = rng.poisson(
            units(offered[store], store, np.exp(shared + noise + 0.6 * promo))
        )
    is_row = offered if zeros else sold > 0
    store, when, product = (each.astype(np.int32) for each in np.nonzero(is_row))
    frame = pl.DataFrame(
        {
            "store": store,
            "week": when,
            "product": product,
            "units": sold[is_row],
            "visitors": visitors[store],
            "price": price[product] - 0.5 * promo[when, product],
        }
    )
    today, some = offered[:, -1], rng.permutation(products)[:200]
    now = units(today)
    lost = sum(now.sum() - units(today & (np.arange(products) != j)).sum() for j in some)
    attributes = {
        "brand": [f"b{k}" for k in brand],
        "kind": [f"k{k}" for k in kind],
        "price": price,
    }
    return Chain(
        frame,
        pl.DataFrame({"product": np.arange(products), **attributes}),
        set(zip(source.tolist(), target.tolist(), strict=True)),
        today,
        units,
        1 - lost / now[:, some].sum(),
    )
