"""The inputs of a review: the shop's data, and which stores are to share a range."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl import InputError, Limit, Model
from synmnl._internal import Rules, whole
from synmnl_retail.common import Floats, Mask
from synmnl_retail.io.logs import ChoiceLog, Records, records_of

# A product that no store has had for this many days is discontinued.
_GONE = 91


class Shop(NamedTuple):
    """The data that a review starts from: a sales log, the products, and today's prices."""

    log: ChoiceLog
    listed: Model  # the log's products and then any new ones, with profits and attributes
    market_share: float | None
    price: Floats | None = None  # today's, in place of the log's usual ones


class RangeRequest(NamedTuple):
    """The arguments of `review` that say which stores get which range."""

    ranges: int | None = None
    nested: bool = False
    capacity: Any = None
    usage: Any = None
    proposal: Any = None

    @property
    def is_plan(self) -> bool:
        return self.ranges is not None or self.capacity is not None

    def checked(self, shop: Shop, rules: Rules) -> "RangeRequest":
        """Validate these arguments, and return them with any proposal turned into masks.

        The masks are keyed by the store's name, or by None for one that is for all stores.
        """
        if self.nested and self.ranges is None:
            raise InputError("nested needs ranges, the number of ranges")
        if self.usage is not None and self.capacity is None:
            raise InputError("usage says what counts towards capacity, so it needs capacity")
        if isinstance(self.capacity, str) and self.capacity != "today":
            raise InputError(f"capacity must be 'today' or numbers, not {self.capacity!r}")
        for name, given in ("proposal", self.proposal), ("max_changes", rules.max_changes):
            if self.is_plan and given is not None:
                raise InputError(f"{name} cannot be used with ranges or capacity")
        self.usages(shop.listed)
        count = None if self.ranges is None else whole(self.ranges, "ranges", 1)
        if self.proposal is None:
            return self._replace(ranges=count)
        if not isinstance(self.proposal, Mapping):
            return self._replace(proposal={None: shop.listed.mask(self.proposal)})
        stores = set(map(str, records_of(shop.log).facts.stores))
        if unknown := [each for each in self.proposal if str(each) not in stores]:
            raise InputError(f"proposal names store {unknown[0]!r}, which the log lacks")
        masks = {str(store): shop.listed.mask(ids) for store, ids in self.proposal.items()}
        return self._replace(proposal=masks)

    def usages(self, listed: Model) -> Floats:
        """Return how much of a store's capacity each product uses."""
        if self.usage is None:
            return np.ones(len(listed))
        row = Rules(constraints=[Limit(self.usage, at_most=0)]).compiled_for(listed).rows
        usage = np.zeros(len(listed))
        if row is not None:
            usage[row.index] = row.value
        return usage

    def proposed(self, today: Mask, stores: Sequence[Any]) -> Mask:
        """Return each store's proposed range, which is today's if the proposal omits the store."""
        own = zip(map(str, stores), today, strict=True)
        return np.array([self.proposal.get(name, self.proposal.get(None, x)) for name, x in own])


def anywhere(ranges: Mask) -> Mask:
    """Return which products are in the range of at least one store."""
    return np.asarray(ranges.any(axis=0))


def discontinued(records: Records, size: int) -> Mask:
    """Return which products no store has offered in the log's last 91 days.

    Periods of unknown length count as weeks. Single visits without dates show nothing as gone.
    """
    offers, ids, facts = records
    gone = np.zeros(size, np.bool_)
    if offers.time is not None and (facts.summed or facts.period_days):
        lately = (offers.time.max() - offers.time) * (facts.period_days or 7) < _GONE
        seen = np.bincount(offers.product[np.repeat(lately, offers.sizes)], minlength=len(ids))
        gone[: len(ids)] = seen == 0
    return gone
