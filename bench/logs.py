"""Synthetic weekly sales, with the noise that real ones have."""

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
