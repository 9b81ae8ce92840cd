"""Check a mixture of segments by a plain branch and bound, which skips what cannot beat a level."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from synmnl._common import TooWideError
from synmnl.reference._newton import expected_profit
from synmnl.reference._quadratic import Number, Row

# The most products, synergies and usages to look at in all, which takes about a minute.
MAX_STEPS = 5 * 10**7

# For each product True, False, or None while it is undecided.
Choices = list[bool | None]


class Segment(NamedTuple):
    share: Number
    profit: Sequence[Number]
    weight: Sequence[Number]
    synergies: Sequence[Any]
    no_purchase: Number


def mixed_profit(segments: Sequence[Segment], offered: Sequence[bool]) -> Number:
    return sum(
        each.share * expected_profit(*each[1:4], offered, no_purchase=each.no_purchase)
        for each in segments
    )


def better_than(
    segments: Sequence[Segment],
    level: Number,
    include: Iterable[int] = (),
    exclude: Iterable[int] = (),
    limits: Sequence[Row] = (),
) -> list[bool] | None:
    """Return an assortment that obeys the limits and earns more than `level`, or else None."""
    size = len(segments[0].profit)
    pins = dict.fromkeys(include, True) | dict.fromkeys(exclude, False)
    order = sorted(range(size), key=lambda i: -sum(s.share * s.weight[i] for s in segments))
    cost = sum(size + len(each.synergies) for each in segments) + sum(len(r[0]) for r in limits)
    stack: list[Choices] = [[pins.get(i) for i in range(size)]]
    for _ in range(MAX_STEPS // (cost + 10)):
        if not stack:
            return None
        choices = stack.pop()
        if not all(_may_hold(row, choices) for row in limits):
            continue
        product = next((i for i in order if choices[i] is None), None)
        if product is None:
            if mixed_profit(segments, offered := list(map(bool, choices))) > level:
                return offered
        elif sum(each.share * _most(each, choices) for each in segments) > level:
            stack += [[*choices[:product], side, *choices[product + 1 :]] for side in (False, True)]
    raise TooWideError(f"a mixture of {size} products is too large to enumerate")


def _may_hold(row: Row, choices: Choices) -> bool:
    """Return whether the undecided products can still satisfy the row, to a relative 1e-12."""
    usage, at_least, at_most = row
    used = [each for i, each in usage.items() if choices[i]]
    free = [each for i, each in usage.items() if choices[i] is None]
    slack = sum(map(abs, used + free)) / 10**12
    least, most = (sum(used) + sum(pick(each, 0) for each in free) for pick in (min, max))
    return bool(least - slack <= at_most and most + slack >= at_least)


def _most(segment: Segment, choices: Choices) -> Number:
    """Bound a segment's profit, by letting each weight be anywhere that the choices still allow.

    That takes the highest weights of the products down to some profit, and the lowest of the rest.
    """
    low, high = list(segment.weight), list(segment.weight)
    for source, target, boost in segment.synergies:
        if choices[source] is not False:
            low[target] += boost if choices[source] else min(boost, 0)
            high[target] += boost if choices[source] else max(boost, 0)
    low = [max(each, 0) if choice else 0 for each, choice in zip(low, choices, strict=True)]
    revenue = sum(r * w for r, w in zip(segment.profit, low, strict=True))
    total = segment.no_purchase + sum(low)
    for i in sorted(range(len(low)), key=lambda i: -segment.profit[i]):
        if choices[i] is not False and segment.profit[i] * total > revenue:
            revenue += segment.profit[i] * (high[i] - low[i])
            total += high[i] - low[i]
    return revenue / total
