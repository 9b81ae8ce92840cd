"""Check an ordered assortment by a plain branch and bound over sets of products."""

from collections.abc import Iterable, Sequence

from synmnl._common import TooWideError
from synmnl.reference._quadratic import Number, Row, Synergy

# The most products, synergies and usages to look at in all, which takes about a minute.
MAX_STEPS = 10**8


def ranked_profit(
    profit: Sequence[Number],
    weight: Sequence[Number],
    synergies: Iterable[Synergy],
    slots: Sequence[Number],
    ranking: Sequence[int],
    no_purchase: Number,
) -> Number:
    """Return the expected profit when the products of `ranking` fill the first slots in order."""
    whole = _whole_weights(weight, synergies, ranking)
    shown = {i: slot * whole[i] for i, slot in zip(ranking, slots, strict=False)}
    return sum(profit[i] * w for i, w in shown.items()) / (no_purchase + sum(shown.values()))


def better_ranking(
    profit: Sequence[Number],
    weight: Sequence[Number],
    synergies: Sequence[Synergy],
    slots: Sequence[Number],
    no_purchase: Number,
    level: Number,
    include: Iterable[int] = (),
    exclude: Iterable[int] = (),
    limits: Sequence[Row] = (),
) -> list[int] | None:
    """Return an ordered assortment that earns more than `level`, or else None.

    A product contributes (profit - level) times its whole weight, and the best order sorts the
    contributions. The usages in `limits` must not be negative.
    """
    margin = [each - level for each in profit]
    best_case = [m * w for m, w in zip(margin, weight, strict=True)]
    for _, target, boost in synergies:
        best_case[target] += max(margin[target] * boost, 0)
    pinned = list(include)
    free = sorted(set(range(len(profit))) - {*pinned, *exclude}, key=lambda i: -best_case[i])
    stack = [(pinned, 0)]  # the products chosen, and the first that is still undecided
    for _ in range(MAX_STEPS // (len(synergies) + len(slots) * (len(limits) + 10))):
        if not stack:
            return None
        chosen, first = stack.pop()
        used = [(sum(usage.get(i, 0) for i in chosen), low, high) for usage, low, high in limits]
        if len(chosen) > len(slots) or any(amount > high for amount, _, high in used):
            continue
        hopes = [best_case[i] for i in chosen]
        hopes += [max(best_case[i], 0) for i in free[first : first + len(slots) - len(chosen)]]
        hopes.sort(reverse=True)
        if sum(s * c for s, c in zip(slots, hopes, strict=False)) <= no_purchase * level:
            continue
        if first < len(free) and len(chosen) < len(slots):
            stack += [(chosen, first + 1), ([*chosen, free[first]], first + 1)]
        elif all(amount >= low for amount, low, _ in used):
            whole = _whole_weights(weight, synergies, chosen)
            ranking = sorted(chosen, key=lambda i: -margin[i] * whole[i])
            if ranked_profit(profit, weight, synergies, slots, ranking, no_purchase) > level:
                return ranking
    raise TooWideError("these slots and synergies are too many for plain Python")


def _whole_weights(
    weight: Sequence[Number], synergies: Iterable[Synergy], chosen: Sequence[int]
) -> dict[int, Number]:
    whole = {i: weight[i] for i in chosen}
    for source, target, boost in synergies:
        if source in whole and target in whole:
            whole[target] += boost
    return {i: max(each, 0) for i, each in whole.items()}
