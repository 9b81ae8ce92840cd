"""Each product's usual price or cost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from synmnl_retail.common import Floats, Ints
from synmnl_retail.io.logs.offers import starts


def usual_values(
    values: Floats, product: NDArray[Any], time: Ints, products: int
) -> tuple[Floats, Floats, Floats]:
    """Return each product's usual, lowest and highest value (of a price, say), or 0 if none.

    The usual value is the median over the latest quarter of the product's time in the log, which
    leaves out old prices and short promotions.
    """
    last = np.full(products, time.min(initial=0))
    first = np.full(products, time.max(initial=0))
    np.maximum.at(last, product, time)
    np.minimum.at(first, product, time)
    recent = time >= (last - (last - first) // 4)[product]
    lowest, highest = np.full(products, np.inf), np.full(products, -np.inf)
    np.minimum.at(lowest, product, values)
    np.maximum.at(highest, product, values)
    usual = medians(values[recent], product[recent], products)
    seen = ~np.isnan(usual)
    return np.where(seen, usual, 0), np.where(seen, lowest, 0), np.where(seen, highest, 0)


def medians(values: Floats, group: NDArray[Any], groups: int) -> Floats:
    """Return each group's median, ignoring NaN. Of two middle values it takes the higher."""
    known = ~np.isnan(values)
    values, group = values[known], group[known]
    counts = np.bincount(group, minlength=groups)
    ranked = np.append(values[np.lexsort((values, group))], np.nan)
    return ranked[np.where(counts > 0, starts(counts)[:-1] + counts // 2, -1)]
