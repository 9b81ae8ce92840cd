"""A first assortment that obeys the rules, or the names of the rules that clash."""

import math
from collections.abc import Callable
from itertools import accumulate, groupby
from typing import Any, TypeVar

import numpy as np

from synmnl import _core
from synmnl._common import (
    FREE,
    IN,
    Budget,
    Fixed,
    InfeasibleError,
    Mask,
    Rows,
    TimeLimitError,
    new_context,
    stage,
)
from synmnl._model import Compiled, CompiledRules
from synmnl._quadratic import Outcome, all_free

_Rule = TypeVar("_Rule")

_MAX_NAMED, _MAX_ALIKE = 16, 4
# Seconds for finding which rules clash. After them the message may name more than it needs to.
_PATIENCE = 5.0


def feasible_assortment(
    model: Compiled, rules: CompiledRules, budget: Budget, patience: float = 0.5
) -> Mask:
    """Return an assortment that obeys the rules, or raise an error naming those that clash."""
    if rules.current is not None and rules.obeyed_by(rules.current):
        return rules.current.copy()
    if rules.rows is None or (rules.fixed is None and rules.size_limit is not None):
        return np.zeros(model.size, np.bool_) if rules.fixed is None else rules.fixed == IN
    fixed = all_free(model.size) if rules.fixed is None else rules.fixed
    included: Mask = fixed == IN
    if rules.obeyed_by(included):
        return included
    patient = budget.at_least(patience)
    with stage(budget.context, "start"):
        found, bound, _ = _search(rules.rows, fixed, patient)
    if found is not None:
        return found
    if bound == -math.inf:
        raise _clash(model, rules, patient.lasting(min(patient.context.seconds_left(), _PATIENCE)))
    raise TimeLimitError(
        "no assortment that obeys the rules was found within time_limit, and there may be none"
    )


def greedy(model: Compiled, rules: CompiledRules, start: Mask) -> Mask:
    """Return a greedy assortment that obeys the rules, or the feasible `start` if it is better."""
    numbers = model.profit, model.weight, model.no_purchase
    included = np.zeros_like(start) if rules.fixed is None else rules.fixed == IN
    for base in included, start:
        filled = _core.fill_greedily(*numbers, rules.rows, rules.fixed, base)
        if rules.obeyed_by(filled):
            context = new_context()
            before = model.expected_profit(start, context) if start.any() else 0.0
            return filled if model.expected_profit(filled, context) > before else start
    return start


def _search(rows: Rows, fixed: Fixed, budget: Budget) -> Outcome:
    from synmnl._quadratic.constrained import find_feasible

    return find_feasible(rows, fixed, budget)


def _clash(model: Compiled, rules: CompiledRules, budget: Budget) -> InfeasibleError:
    """Return the error for a set of rules that cannot all hold, from which none can be dropped."""
    assert rules.rows is not None
    rows = rules.rows
    fixed = all_free(model.size) if rules.fixed is None else rules.fixed
    pinned = np.flatnonzero(fixed != FREE)
    count = len(rows.lower)

    def clashes(chosen: list[int]) -> bool:
        if budget.context.seconds_left() <= 0:
            return False
        active = np.isin(np.arange(count + len(pinned)), chosen)
        some = all_free(model.size)
        some[pinned] = np.where(active[count:], fixed[pinned], FREE)
        loose = rows._replace(
            lower=np.where(active[:count], rows.lower, -math.inf),
            upper=np.where(active[:count], rows.upper, math.inf),
        )
        return _search(loose, some, budget).bound == -math.inf

    firsts = [0, *accumulate(len(part.rows.lower) for part in rules.parts)]

    def part_of(rule: int) -> int:
        return int(np.searchsorted(firsts, rule, "right")) - 1

    def pin(rule: int) -> tuple[str, Any]:
        product = pinned[rule - count]
        return "include" if fixed[product] == IN else "exclude", model.ids.values[product]

    def name(rule: int) -> str:
        if rule >= count:
            return "{} {!r}".format(*pin(rule))
        return rules.parts[part_of(rule)].name(rule - firsts[part_of(rule)])

    names: list[str] = []
    given: list[tuple[str, Any]] = []
    # One rule with many rows must not crowd out the others.
    for part, alike in groupby(irreducible(list(range(count + len(pinned))), clashes), part_of):
        found = list(alike)
        given += map(pin, found) if found[0] >= count else [rules.sources[part]]
        names += map(name, found[:_MAX_ALIKE])
        if len(found) > _MAX_ALIKE:
            names.append(f"{len(found) - _MAX_ALIKE:,} more like that")
    if len(names) > _MAX_NAMED:
        names[_MAX_NAMED:] = ["and more"]
    message = "these rules cannot all hold: " + "; ".join(names)
    if len(names) == 1:
        message = f"no assortment of the {model.size} products obeys {names[0]}"
    return InfeasibleError(message, rules=given)


def irreducible(
    rules: list[_Rule], clashes: Callable[[list[_Rule]], bool], tries: int = 100
) -> list[_Rule]:
    """Return a small subset of the rules that still clash, by a deletion filter that drops runs."""
    run = len(rules)
    while run > 1 and tries > 0:
        run, at = (run + 1) // 2, 0
        while at < len(rules) and tries > 0:
            tries -= 1
            rest = rules[:at] + rules[at + run :]
            if rest and clashes(rest):
                rules = rest
            else:
                at += run
    return rules
