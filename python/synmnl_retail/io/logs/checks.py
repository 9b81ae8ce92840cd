"""Checks and messages that logs from arrays and logs from tables share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_COUNT = 10**12
# Fewer periods than this say little of how sales vary from one to the next.
FEW_PERIODS = 8
# A run without sales in which so many were expected (a chance of 1 in 3,000) is not bad luck.
UNLIKELY_SALES = 8
# So many units in one period may all be one customer's.
BASKET = 3


def outside(values: NDArray[Any], lowest: int, highest: int) -> int | None:
    """The position of the first value that is not a whole number in the range."""
    good = (values >= lowest) & (values <= highest)
    if values.dtype.kind == "f":
        good &= values == np.floor(values)
    return None if good.all() else int(good.argmin())


def not_offered(product: str) -> str:
    return f"sells {product}, which it does not offer"


def too_many_units(units: int, visitors: int) -> str:
    return f"sells {units:,} units to {visitors:,} visitors, but a visitor buys at most one"
