"""Matching the products and groups that rules name to a catalogue, or to one store's part of it."""

from collections.abc import Callable, Collection, Hashable, Mapping
from contextlib import suppress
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


def check_names(
    rules: Rules, require: Callable[[str, str], None], cells: Callable[[str], list[Any]]
) -> None:
    """Refuse a product or a group that no store has.

    `require(column, rule)` raises if the column is missing, and `cells(column)` returns its values.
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
        require(column, user)
        found = _among(values, cells(column)) if values else set()
        if missing := [each for each in values if each not in found]:
            raise InputError(f"the rules name {column} {missing[0]!r}, which no store has")


def _among(keys: Collection[Any], cells: list[Any]) -> set[Any]:
    """Return the keys that occur among the cells. The text "0.50" matches the number 0.5."""
    present = set(cells)
    present |= set(map(cell_text, present))
    found = present.intersection(keys)
    for key in keys:
        with suppress(ValueError):
            found |= {key} if float(key) in present else set()
    return found


def for_store(rules: Rules, store: Model) -> Rules:
    """Return the rules that concern one store, which may lack some of the products they name."""
    ids, attributes = compiled(store).ids, compiled(store).attributes
    exclude, constraints = [each for each in rules.exclude if each in ids], []
    for rule in rules.constraints:
        if isinstance(rule, _PAIRS) and not (rule.product in ids and rule.other in ids):
            if isinstance(rule, Requires) and rule.product in ids:
                exclude.append(rule.product)
        elif isinstance(rule, GroupLimit) and isinstance(rule.at_most, Mapping):
            groups = _among(rule.at_most, attributes.find(rule.groups, repr(rule)).tolist())
            at_most = {group: most for group, most in rule.at_most.items() if group in groups}
            constraints.append(replace(rule, at_most=at_most))
        else:
            constraints.append(rule)
    include = [each for each in rules.include if each in ids]
    return rules._replace(include=include, exclude=exclude, constraints=constraints)
