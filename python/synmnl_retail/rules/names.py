"""Matching the products and groups that rules name to a catalogue, or to one store's part of it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

from synmnl import Conflicts, GroupLimit, InputError, Limit, Model, PriceRatio, Requires, SamePrice
from synmnl._internal import Rules, cell_text, compiled

# The rules that name two products, as `product` and `other`.
_PAIRS = (Requires, Conflicts, PriceRatio)


def with_ids(rules: Rules, id_of: Callable[[Any], Hashable]) -> Rules:
    """Return the rules with `id_of` applied to each product, as the commands also take names."""
    constraints = [
        replace(rule, product=id_of(rule.product), other=id_of(rule.other))
        if isinstance(rule, _PAIRS)
        else rule
        for rule in rules.constraints
    ]
    include, exclude = list(map(id_of, rules.include)), list(map(id_of, rules.exclude))
    return rules._replace(include=include, exclude=exclude, constraints=constraints)


def check_names(rules: Rules, known: Callable[[str, list[Any], str], set[Any]]) -> None:
    """Refuse a product or a group that no store has.

    `known(column, values, user)` returns those of the values that some store has in the column.
    """
    products = [*rules.include, *rules.exclude]
    named: list[tuple[str, list[Any], str]] = []
    for rule in rules.constraints:
        if isinstance(rule, _PAIRS):
            products += [rule.product, rule.other]
        elif isinstance(rule, Limit) and isinstance(rule.usage, str):
            named.append((rule.usage, [], repr(rule)))
        elif isinstance(rule, SamePrice) and isinstance(rule.groups, str):
            named.append((rule.groups, [], repr(rule)))
        elif isinstance(rule, GroupLimit) and isinstance(rule.groups, str):
            groups = list(rule.at_most) if isinstance(rule.at_most, Mapping) else []
            named.append((rule.groups, groups, repr(rule)))
    for column, values, user in [*named, ("product", products, "a rule")]:
        found = known(column, values, user)
        if missing := [each for each in values if each not in found]:
            raise InputError(f"the rules name {column} {missing[0]!r}, which no store has")


def for_store(rules: Rules, store: Model) -> Rules:
    """Return the rules that concern one store, which may lack some of the products they name."""
    ids, attributes = compiled(store).ids, compiled(store).attributes
    exclude, constraints = [each for each in rules.exclude if each in ids], []
    for rule in rules.constraints:
        if isinstance(rule, _PAIRS) and not (rule.product in ids and rule.other in ids):
            if isinstance(rule, Requires) and rule.product in ids:
                exclude.append(rule.product)
        elif isinstance(rule, GroupLimit) and isinstance(rule.at_most, Mapping):
            groups = set(map(cell_text, attributes.find(rule.groups, repr(rule)).tolist()))
            at_most = {group: most for group, most in rule.at_most.items() if group in groups}
            constraints.append(replace(rule, at_most=at_most))
        else:
            constraints.append(rule)
    include = [each for each in rules.include if each in ids]
    return rules._replace(include=include, exclude=exclude, constraints=constraints)
