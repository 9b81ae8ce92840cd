"""Rules in the words that a buyer would use."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from synmnl import Conflicts, GroupLimit, Limit, PriceIndex, PriceRatio, Requires, SamePrice
from synmnl._internal import Constraint, Rules, some
from synmnl_retail.common import figure
from synmnl_retail.rules.prices import PriceLimits

_MAX_WORDED = 10
_LIMITS = {
    "max_repriced": "at most {:,} prices move",
    "min_revenue": "at least {:.1%} of today's revenue",
    "min_units": "at least {:.1%} of today's units",
}


def rule_words(rules: Rules) -> Iterator[str]:
    """Yield a short phrase for each rule."""
    if counted := range_words(rules.min_products, rules.max_products):
        yield f"{counted} products"
    if rules.max_changes is not None:
        yield f"at most {rules.max_changes:,} changes"
    for products, words in (rules.include, "must offer"), (rules.exclude, "must leave out"):
        if products:
            yield f"{words} {some(products)}"
    yield from map(constraint_words, rules.constraints[:_MAX_WORDED])
    if len(rules.constraints) > _MAX_WORDED:
        yield f"and {len(rules.constraints) - _MAX_WORDED:,} more"


def range_words(lower: float | None, upper: float | None) -> str:
    """Return a phrase such as "at most 5". A side that is None or infinite is no limit."""
    least = figure(lower) if lower is not None and lower > -math.inf else None
    most = figure(upper) if upper is not None and upper < math.inf else None
    if least and most:
        return f"{least} to {most}"
    if most:
        return f"at most {most}"
    return f"at least {least}" if least else ""


def constraint_words(rule: Constraint, label: Callable[[Any], str] = str) -> str:
    """Return a short phrase for one of the rules in `constraints`. `label` words an id."""
    match rule:
        case Limit():
            what = rule.usage if isinstance(rule.usage, str) else "a total"
            return f"{what} {range_words(rule.at_least, rule.at_most)}"
        case GroupLimit():
            group = rule.groups if isinstance(rule.groups, str) else "group"
            if isinstance(rule.at_least, Mapping) or isinstance(rule.at_most, Mapping):
                return f"limits by {group}"
            return f"{range_words(rule.at_least, rule.at_most)} for each {group}"
        case Requires():
            return f"{rule.product} only with {rule.other}"
        case Conflicts():
            return f"never both {rule.product} and {rule.other}"
        case SamePrice():
            return f"one price for each {rule.groups if isinstance(rule.groups, str) else 'group'}"
        case PriceRatio():
            per = "" if rule.per is None else f", by {rule.per}"
            times = range_words(rule.at_least, rule.at_most)
            return f"{label(rule.product)} priced {times} times {label(rule.other)}{per}"
        case PriceIndex():
            return f"price index {range_words(rule.at_least, rule.at_most)}"
        case PriceLimits():
            return "; ".join(_LIMITS[name].format(limit) for name, limit in rule.limits.items())
    return repr(rule)
