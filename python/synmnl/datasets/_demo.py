"""The demo shop."""

import numpy as np

from synmnl._model import Model

_PRODUCTS = [
    # product, category, profit, weight, space, stock
    ("espresso-machine", "machines", 90.0, 0.10, 4.0, 60.0),
    ("lever-machine", "machines", 25.0, 0.02, 4.0, 20.0),
    ("filter-machine", "machines", 42.0, 0.16, 3.0, 120.0),
    ("pod-machine", "machines", 14.0, 0.40, 2.0, 200.0),
    ("burr-grinder", "grinders", 55.0, 0.09, 2.0, 70.0),
    ("hand-grinder", "grinders", 34.0, 0.10, 1.0, 80.0),
    ("blade-grinder", "grinders", 7.0, 0.22, 1.0, 150.0),
    ("pour-over-set", "brewers", 36.0, 0.12, 1.0, 100.0),
    ("moka-pot", "brewers", 16.0, 0.25, 1.0, 150.0),
    ("cafetiere", "brewers", 11.0, 0.30, 1.0, 150.0),
    ("gooseneck-kettle", "accessories", 38.0, 0.06, 2.0, 60.0),
    ("milk-frother", "accessories", -4.0, 0.05, 1.0, 50.0),
]
_SYNERGIES = [
    ("milk-frother", "espresso-machine", 0.14),
    ("milk-frother", "moka-pot", 0.04),
    ("lever-machine", "espresso-machine", 0.06),
    ("burr-grinder", "espresso-machine", 0.03),
    ("espresso-machine", "burr-grinder", 0.04),
    ("filter-machine", "burr-grinder", 0.01),
    ("blade-grinder", "burr-grinder", 0.02),
    ("gooseneck-kettle", "pour-over-set", 0.05),
    ("pour-over-set", "gooseneck-kettle", 0.03),
    ("pour-over-set", "hand-grinder", 0.03),
    ("cafetiere", "hand-grinder", 0.02),
    ("pod-machine", "filter-machine", -0.05),
    ("pod-machine", "espresso-machine", -0.02),
]


def demo() -> Model:
    """Return a synthetic shop of 12 products for making coffee.

    The milk frother sells at a loss, and earns its place by lifting the espresso machine. The
    products have the attributes ``category``, ``space`` and ``stock`` (for about 1,000 customers).
    """
    products, category, profit, weight, space, stock = zip(*_PRODUCTS, strict=True)
    source, target, boost = zip(*_SYNERGIES, strict=True)
    ends = np.array([[products.index(each) for each in end] for end in (source, target)])
    return Model(
        profit,
        weight,
        (ends[0], ends[1], boost),
        products=products,
        attributes={"category": category, "space": space, "stock": stock},
    )
