"""Which rules the kernel for few places takes: sizes, pins, disjoint groups and slots."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from synmnl._common import IN, ROW_TOLERANCE, Floats, Indices, InputError, first_true, floats
from synmnl._model import CompiledRules

MAX_SLOTS = 1000


class Places(NamedTuple):
    """The fewest and the most products to offer, and any limits on groups."""

    least: int
    most: int
    groups: tuple[Indices, Indices] | None = None  # each product's group or -1, and each one's room


def places_of(rules: CompiledRules, size: int) -> Places | None:
    """Return the rules as limits on counts, or None if they are more than that or cannot hold."""
    if (rows := rules.rows) is None:
        return Places(0, size)
    if rules.fixed is not None and np.any(rows.violation(rules.fixed == IN) > 0):
        return None
    if rules.size_limit is not None:
        return Places(0, rules.size_limit)
    length = np.diff(rows.start)
    upper = np.floor(np.minimum(rows.upper, size) * (1 + ROW_TOLERANCE))
    is_count = length == size
    groups = rows.chosen(is_group := ~is_count & (upper < length))
    if np.any(rows.value != 1) or np.any(upper < 0) or np.any(rows.lower[~is_count] > 0):
        return None
    least = min(rows.lower[is_count].max(initial=0), size + 1) * (1 - ROW_TOLERANCE)
    places = Places(math.ceil(least), int(upper[is_count].min(initial=size)))
    if not groups.count:
        return places
    group = np.full(size, -1, np.int32)
    group[groups.index] = groups.spread(np.arange(groups.count))
    if np.count_nonzero(group >= 0) < len(groups.index):  # some product is in two groups
        return None
    return places._replace(groups=(group, upper[is_group].astype(np.int32)))


def checked_slots(given: ArrayLike) -> Floats:
    """Return the user's `slots` as an array, or refuse them."""
    if isinstance(given, int | np.integer):
        raise InputError("slots takes a multiplier for each position; for a count use max_products")
    slots = floats(given, "slots", None, True)
    if not 0 < len(slots) <= MAX_SLOTS:
        raise InputError(f"slots must have 1 to {MAX_SLOTS:,} entries, not {len(slots):,}")
    if (at := first_true(~(slots > 0) | np.isinf(slots))) is not None:
        raise InputError(f"slots[{at}] is {slots[at]}, but must be positive and finite")
    if (at := first_true(np.diff(slots) > 0)) is not None:
        raise InputError(
            f"slots[{at + 1}] is above the one before it: list the best position first"
        )
    return slots
