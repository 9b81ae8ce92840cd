"""What to add to today's range and drop from it, what each change is worth, and why."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from synmnl import Model, Solution
from synmnl._internal import Origin, compiled
from synmnl_retail.common import Floats, Ints, Mask, figure
from synmnl_retail.explain.words import labels, money

# Finding a swap reads every product, synergy and rule. Swaps are sought until that adds up to
# _MOST_WORK, but for at least _FEWEST_SWAPS changes.
_MOST_WORK, _FEWEST_SWAPS = 5e7, 20


class Changes(NamedTuple):
    """The changes to today's range: additions first and then drops, the most valuable first."""

    product: Ints
    is_added: Mask
    worth: Floats  # profit per customer lost by undoing it; NaN if no swap was sought
    swap: Ints  # the product that would have to change with it, or -1
    reason: list[str]


def changes_of(solution: Solution) -> Changes | None:
    """Return the solution's changes to today's range, or None if it had no `current`.

    A change is worth what the new range loses if that one change is undone. It is not measured from
    today's range, which may break the rules.
    """
    origin, offered = Origin(solution), solution.offered
    if origin.rules.current is None:
        return None
    model = origin.model
    rules = origin.rules.compiled_for(model)
    product = np.flatnonzero(offered != rules.current)
    worth = 0.0 - origin.demand.effects(offered).change[product]
    swap, is_forced = np.full(len(product), -1), ~rules.allowed_changes(offered)[product]
    may_swap = is_forced & ~model.mask([*rules.given.include, *rules.given.exclude])[product]
    work = len(model) + len(model.synergies[0]) + (len(rules.rows.value) if rules.rows else 0)
    ranked = np.flatnonzero(may_swap)[np.argsort(-np.abs(worth[may_swap]), kind="stable")]
    sought, unsought = np.split(ranked, [max(int(_MOST_WORK / (work + 1)), _FEWEST_SWAPS)])
    worth[unsought], is_forced[unsought] = np.nan, False
    for at in sought:
        if (found := _best_swap(origin, rules.allowed_changes, offered, product[at])) is not None:
            swap[at], worth[at], is_forced[at] = found[0], worth[at] - found[1], False
    worth[np.abs(worth) < 1e-12 * abs(solution.expected_profit)] = 0
    order = np.lexsort((-worth, ~offered[product]))
    product = product[order]
    reason = _reasons(model, offered, product, swap[order], is_forced[order])
    return Changes(product, offered[product], worth[order], swap[order], reason)


def change_columns(model: Model, changes: Changes) -> dict[str, Any]:
    ids = compiled(model).ids
    swaps = ids.take(changes.swap.clip(0))
    return {
        "product": ids.take(changes.product),
        "change": np.where(changes.is_added, "add", "drop"),
        "worth": changes.worth,
        "swap": [each if at >= 0 else None for each, at in zip(swaps, changes.swap, strict=True)],
        "reason": np.array(changes.reason, np.str_),
    }


def _best_swap(
    origin: Origin, allowed_changes: Callable[[Mask], Mask], offered: Mask, product: int
) -> tuple[int, float] | None:
    """Undo one product's change, and find the best second change that satisfies the rules again.

    Return that second product and its effect on the profit, or None if there is none.
    """
    undone = offered.copy()
    undone[product] = not offered[product]
    allowed = allowed_changes(undone)
    allowed[product] = False
    if not allowed.any():
        return None
    change = origin.demand.effects(undone).change
    best = int(np.where(allowed, change, -np.inf).argmax())
    return best, float(change[best])


def _reasons(model: Model, offered: Mask, product: Ints, swap: Ints, is_forced: Mask) -> list[str]:
    level = model.expected_profit(offered)
    source, target, boost = model.synergies
    # What each product's presence earns above the level: on its own sales, and on its partners'.
    worth = boost * offered[target] * (model.profit[target] - level)
    weight = model.weight + np.bincount(target, boost * offered[source], len(model))
    own, lent = (model.profit - level) * weight, np.bincount(source, worth, len(model))
    # For each source, the last assignment wins: the synergy that best supports the decision.
    order = np.argsort(np.where(offered[source], worth, -worth), kind="stable")
    strongest = np.zeros(len(model), np.int64)
    strongest[source[order]] = order
    partner = np.append(target, 0)[strongest[product]]
    lifts = np.append(boost, 0)[strongest[product]] > 0
    average = f"the {money(level)} of an average visit"
    rivals = labels(model, np.maximum(swap, 0))

    def reason(k: int, at: int, name: str) -> str:
        sign = 1 if offered[at] else -1
        if sign * (own[at] + lent[at]) < 0:
            if swap[k] < 0:
                return "the rules call for it" if is_forced[k] else "the best way to meet the rules"
            if offered[swap[k]] == offered[at]:
                return f"a rule ties it to {rivals[k]}"
            if offered[at]:
                return f"meets a rule at less cost than {rivals[k]}"
            return f"makes room for {rivals[k]}"
        if sign * lent[at] > max(sign * own[at], 0):
            if offered[at]:
                return f"lifts {name}" if lifts[k] else f"draws buyers away from {name}"
            return f"steers buyers to {name}" if lifts[k] else f"takes sales from {name}"
        if model.profit[at] < 0 and not offered[at]:
            return f"loses {figure(-model.profit[at])} a sale"
        side = "above" if offered[at] else "below"
        return f"earns {figure(model.profit[at])} a sale, {side} {average}"

    names = labels(model, partner)
    return [reason(k, at, names[k]) for k, at in enumerate(product.tolist())]
