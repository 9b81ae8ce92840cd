"""What a review is asked, checked before the fit and set against the stores after it."""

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
    log: ChoiceLog
    listed: Model  # the log's products and then any new ones, with profits and attributes
    market_share: float | None
    price: Floats | None = None  # today's, in place of the log's usual ones


class Layout(NamedTuple):
    """The arguments of `review` that say which stores get which range."""

    ranges: int | None = None
    nested: bool = False
    capacity: Any = None
    usage: Any = None
    proposal: Any = None

    @property
    def is_plan(self) -> bool:
        return self.ranges is not None or self.capacity is not None

    def checked(self, shop: Shop, rules: Rules) -> "Layout":
        """With a proposal as masks: one for all under the key None, or one a named store."""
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
        for store in (each for each in self.proposal if str(each) not in stores):
            raise InputError(f"proposal names store {store!r}, which the log lacks")
        masks = {str(store): shop.listed.mask(ids) for store, ids in self.proposal.items()}
        return self._replace(proposal=masks)

    def usages(self, listed: Model) -> Floats:
        """What each product counts towards capacity."""
        if self.usage is None:
            return np.ones(len(listed))
        row = Rules(constraints=[Limit(self.usage, at_most=0)]).compiled_for(listed).rows
        usage = np.zeros(len(listed))
        if row is not None:
            usage[row.index] = row.value
        return usage

    def proposed(self, today: Mask, stores: Sequence[Any]) -> Mask:
        """A store that the proposal does not name keeps its range."""
        own = zip(map(str, stores), today, strict=True)
        return np.array([self.proposal.get(name, self.proposal.get(None, x)) for name, x in own])


def anywhere(ranges: Mask) -> Mask:
    """The products that any store has."""
    return np.asarray(ranges.any(axis=0))


def discontinued(records: Records, size: int) -> Mask:
    """Periods of unknown length are taken for weeks, unless they are of single visits."""
    offers, ids, facts = records
    gone = np.zeros(size, np.bool_)
    if offers.time is not None and (facts.summed or facts.period_days):
        lately = (offers.time.max() - offers.time) * (facts.period_days or 7) < _GONE
        seen = np.bincount(offers.product[np.repeat(lately, offers.sizes)], minlength=len(ids))
        gone[: len(ids)] = seen == 0
    return gone
