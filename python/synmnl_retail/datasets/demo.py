"""Synthetic sales for `synmnl demo`: a year of crisps in two regions, and of the coffee shop."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from synmnl.datasets import demo

_BRANDS = {  # price, cost, and how well it sells in the north and in the south
    "Value": (0.9, 0.62, 1.3, 1.1),
    "Crunchy": (1.6, 1.1, 1.5, 1.6),
    "Kettle House": (2.4, 1.55, 0.4, 0.9),
    "Moorland": (1.9, 1.25, 1.1, 0.25),
}
_FLAVOURS = {"salted": 1.5, "cheese": 1.2, "vinegar": 1.0, "chilli": 0.6, "prawn": 0.3}
_STORES, _WEEKS, _SHELF = 30, 52, 14
_SWITCHING = 0.6  # the share of an absent product's buyers who look for another
_UNLISTED = ("lever-machine", "hand-grinder", "gooseneck-kettle", "milk-frother")
_TOWNS = ("Bath", "Derby", "Ely", "Hull", "Leeds", "Perth", "Truro", "York")


def demo_chain() -> tuple[dict[str, NDArray[Any]], dict[str, NDArray[Any]]]:
    """Return the columns of a synthetic chain's weekly sales of crisps, and of its products.

    Each store changes a few products twice a year.
    """
    rng, size = np.random.default_rng(0), len(_BRANDS) * len(_FLAVOURS)
    brand, flavour = np.divmod(np.arange(size), len(_FLAVOURS))
    price, cost, *appeal = np.array(list(_BRANDS.values()))[brand].T
    is_south = np.arange(_STORES) >= _STORES // 2
    liking = np.array(appeal)[is_south.astype(int)] * np.array(list(_FLAVOURS.values()))[flavour]
    base = liking * rng.lognormal(0, 0.15, liking.shape) / 500
    # Each store stocks what it believes to be its best sellers, with some error.
    guess = np.log(base) + rng.normal(0, 0.4, base.shape) + rng.normal(0, 0.35, (3, *base.shape))
    ranges = np.argsort(np.argsort(-guess, axis=2), axis=2) < _SHELF
    reset = (np.arange(_WEEKS)[:, None] + rng.integers(4, 22, _STORES)) // 26
    offered = ranges[reset, np.arange(_STORES)]
    alike = (1 + 2 * (brand[:, None] == brand) + 2 * (flavour[:, None] == flavour)) * (
        1 - np.eye(size)
    )
    weight = base * (1 + (_SWITCHING * base / (base @ alike) * ~offered) @ alike)
    season = 1 + 0.1 * np.sin(2 * np.pi * np.arange(_WEEKS) / _WEEKS)[:, None, None]
    visitors = rng.poisson(rng.lognormal(9, 0.3, _STORES), (_WEEKS, _STORES))
    units = rng.poisson(
        visitors[..., None] * weight * season * rng.lognormal(0, 0.15, weight.shape)
    )
    week, store, product = np.nonzero(offered)
    ids, brands, flavours = np.arange(101, 101 + size), np.array([*_BRANDS]), np.array([*_FLAVOURS])
    stores = np.array([f"{'NS'[int(s)]}{k + 1:02}" for k, s in enumerate(is_south)])
    sales = {
        "store": stores[store],
        "week": (np.datetime64("2025-01-06") + 7 * week).astype(str),
        "product": ids[product],
        "units": units[offered],
        "visitors": visitors[week, store],
    }
    names = np.array([f"{b} {f}" for b, f in zip(brands[brand], flavours[flavour], strict=True)])
    products = {"product": ids, "name": names, "brand": brands[brand], "flavour": flavours[flavour]}
    return sales, products | {"price": price, "cost": cost}


def demo_prices() -> dict[str, NDArray[Any]]:
    """Return the synthetic chain's sales in a year when each brand's prices moved by region.

    The elasticity is -3, and 30% of the sales that a rise loses go to other products.
    """
    (sales, products), rng = demo_chain(), np.random.default_rng(1)
    week, store = (np.unique(sales[x], return_inverse=True)[1] for x in ("week", "store"))
    product, period = sales["product"] - products["product"][0], week * _STORES + store
    rise = rng.choice([0.9, 1, 1.1], (_WEEKS // 10 + 1, 2, len(_BRANDS)))
    rise[0] = 1  # the last ten weeks have today's prices
    rise = rise[(_WEEKS - 1 - week) // 10, 2 * store // _STORES, product // len(_FLAVOURS)]
    moved = sales["units"] * rise**-3
    index = np.bincount(period, moved) / np.bincount(period, sales["units"])
    units = rng.poisson(moved / (1 + 0.3 * (index[period] - 1)))
    return sales | {"units": units, "price": (products["price"][product] * rise).round(2)}


def demo_sales() -> dict[str, NDArray[Any]]:
    """Return a synthetic year of the coffee shop's weekly totals, with new ranges every 4 weeks."""
    model, rng = demo(), np.random.default_rng(0)
    offered = (rng.random((13, len(_TOWNS), len(model))) < 0.65).repeat(4, axis=0)
    offered[-4:] = ~model.mask(_UNLISTED)
    chances = np.apply_along_axis(model.purchase_probabilities, 2, offered)
    visitors = rng.poisson(500, offered.shape[:2])
    units = rng.multinomial(visitors, np.dstack([chances, 1 - chances.sum(axis=2)]))
    week, store, product = np.nonzero(offered)
    return {
        "store": np.array(_TOWNS)[store],
        "week": week + 1,
        "product": np.array(model.products)[product],
        "units": units[week, store, product],
        "visitors": visitors[week, store],
    }
