"""The table of changes, and where the sales of each changed product go or come from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from synmnl_retail.common import Floats, Ints
from synmnl_retail.explain import changes_of
from synmnl_retail.review.brief import distinct_labels
from synmnl_retail.review.estimates import ChainEstimate, Estimate
from synmnl_retail.review.search import RangeChooser

KINDS = "add", "extend", "reduce", "drop"
_CELLS = 2**22
# Beyond this many rows in all, each product keeps only its largest takers.
_MOST_TRANSFERS = 250_000


def changes(
    estimate: Estimate, search: RangeChooser, stages: list[str]
) -> tuple[dict[str, NDArray[Any]], tuple[Ints, Ints, Floats]]:
    """Return a table of the products that some store gains or loses, and where their sales move.

    The moves are arrays of (product, other product, share of its units). Products are positions.
    Amounts are for a period, but `worth` is for a customer.
    """
    today, new, sales = search.today, search.ranges, estimate.sales
    gaining, losing = np.sum(new & ~today, axis=0), np.sum(today & ~new, axis=0)
    kind = np.select([~today.any(axis=0), ~new.any(axis=0), gaining > losing], [0, 3, 1], 2)
    worth = np.sum(sales.worth(new) * (1.0 * new - today), axis=0) / sales.customers.sum()
    swap, reason = np.full(len(worth), -1), np.full(len(worth), "", object)
    if search.is_single and (len(today) == 1 or today.size * len(worth) <= _CELLS):
        # Each search for a swap is a pass over every pair in every store.
        own = changes_of(search.solution)
        assert own is not None
        worth[own.product], swap[own.product], reason[own.product] = own.worth, own.swap, own.reason
    product = np.flatnonzero(gaining + losing)
    product = product[np.lexsort((-worth[product], kind[product]))]
    kept, transfers = _transfers(estimate, search, product)
    units = np.sum(sales.units(today) * ~new + sales.units(new) * ~today, axis=0)
    if isinstance(estimate, ChainEstimate):
        rivals, asked = distinct_labels(search.model, swap[product].clip(0)), search.asked()
        for k, at in enumerate(product):
            if swap[at] < 0:
                reason[at] = asked[at] or _reason(
                    kind[at] < 2, worth[at], kept[k], sales.profit[at]
                )
            elif kind[at] < 2:
                reason[at] = f"earns more here than {rivals[k]}"
            elif gaining[swap[at]]:
                reason[at] = f"makes room for {rivals[k]}"
            else:
                reason[at] = f"costs less than cutting {rivals[k]}"
    table = {
        "product": product,
        "change": np.array(KINDS)[kind[product]],
        "worth": worth[product],
        "swap": swap[product],
        "reason": reason[product].astype(np.str_),
        "stores_gaining": gaining[product],
        "stores_losing": losing[product],
        "units": units[product],
        "transfer": kept,
        "stage": np.array(stages, np.str_)[product],
    }
    return table, transfers


def _transfers(
    estimate: Estimate, search: RangeChooser, product: Ints
) -> tuple[Floats, tuple[Ints, Ints, Floats]]:
    cells, parts = search.today != search.ranges, []
    most = max(_MOST_TRANSFERS // max(len(product), 1), 3)
    for some in np.array_split(product, len(product) * cells.shape[1] // _CELLS + 1):
        share = estimate.sales.takers(search.ranges, cells, some)
        other = np.argsort(-np.abs(share), axis=1, kind="stable")[:, :most]
        largest = np.take_along_axis(share, other, 1)
        row, rank = np.nonzero(largest)
        parts.append((share.sum(axis=1), some[row], other[row, rank], largest[row, rank]))
    kept, source, other, share = map(np.concatenate, zip(*parts, strict=True))
    return kept, (source, other, share)


def _reason(is_gained: bool, worth: float, kept: float, profit: float) -> str:
    if is_gained:
        if kept < 0:
            return "lifts the sales of others"
        return "adds more than it takes from others" if worth > 0 else "costs more than it adds"
    if worth < 0:
        return "frees room on the shelf"
    return "sells at a loss" if profit < 0 else "the others earn more without it"
