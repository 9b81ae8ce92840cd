"""Taking back the changes of range that too few draws support, as far as the rules allow."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.review.brief import anywhere
from synmnl_retail.review.estimates import Estimate
from synmnl_retail.review.evidence import mostly_gains
from synmnl_retail.review.sales import SalesModel

_DRAWS, _ROUNDS, _MOST_PARTNERS = 40, 3, 20


class Restraint:
    """Moves new `ranges` (stores x products) back towards `today`, in place.

    `permits(ranges, stores)` says whether the rules allow ranges that differ in those stores.
    """

    def __init__(
        self, estimate: Estimate, today: Mask, ranges: Mask, permits: Callable[[Mask, Ints], bool]
    ) -> None:
        self._estimate, self._today, self._ranges, self._permits = estimate, today, ranges, permits

    def judge_changes(self, groups: Sequence[Ints]) -> None:
        """Undo each weak change of one product in a group of stores, alone or with its swap."""
        for _ in range(_ROUNDS):  # taking one change back alters the worth of the others
            before = self._ranges.copy()
            if not (sign := 1.0 * before - self._today).any():
                return
            changed = [np.flatnonzero(sign[stores].any(axis=0)) for stores in groups]
            gains: list[list[Floats]] = [[] for _ in groups]
            for sales in self._demands():
                worth = sales.worth(before) * sign
                for stores, products, found in zip(groups, changed, gains, strict=True):
                    found.append(worth[stores].sum(axis=0)[products])
            for stores, products, found in zip(groups, changed, gains, strict=True):
                self._judge(stores, products, np.array(found))
            if np.array_equal(before, self._ranges):
                return

    def weak_groups(self, groups: Sequence[Ints]) -> Iterator[Ints]:
        """Yield the groups of stores whose changes, taken together, do not show a gain."""
        today, new = self._today, self._ranges
        if np.array_equal(today, new):
            return
        gains = np.array([(x.units(new) - x.units(today)) @ x.profit for x in self._demands()])
        for stores in groups:
            if not _is_supported(gains[:, stores].sum(axis=1), np.any((today & ~new)[stores])):
                yield stores

    def _demands(self) -> Iterator[SalesModel]:
        """Yield the fitted demand, the one that a drop must gain under, and then the draws."""
        yield self._estimate.sales
        yield self._estimate.proven_sales
        yield from (each.sales for each in islice(self._estimate.draws(), _DRAWS))

    def _judge(self, stores: Ints, products: Ints, gains: Floats) -> None:
        is_drop = ~anywhere(self._ranges[stores])[products]
        # Weak additions go first, as they leave room for the drops to come back.
        order, is_open = np.lexsort((gains[0], is_drop)), np.ones(len(products), np.bool_)
        for at in order:
            if not is_open[at] or _is_supported(gains[:, at], is_drop[at]):
                continue
            partners = order[is_open[order] & (is_drop[order] != is_drop[at])][:_MOST_PARTNERS]
            for together in [at], *([at, each] for each in partners):
                undone, cells = self._ranges.copy(), np.ix_(stores, products[together])
                undone[cells] = self._today[cells]
                if self._permits(undone, stores):
                    if not _is_supported(gains[:, together].sum(axis=1), is_drop[together].any()):
                        self._ranges[cells] = self._today[cells]
                    is_open[together] = False
                    break


def _is_supported(gains: Floats, has_drop: bool | np.bool_) -> bool:
    return bool(gains[0] > 0 and (gains[1] > 0 or not has_drop) and mostly_gains(gains[2:]))
