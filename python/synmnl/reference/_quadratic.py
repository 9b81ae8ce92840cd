"""Problem (2): a quadratic in binary variables, and the products that bounds alone decide."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

# A float, a Fraction, or anything else with their arithmetic.
Number: TypeAlias = Any
Synergy: TypeAlias = tuple[int, int, Number]


class ListQuadratic:
    """The terms of h(δ) among the products that are still undecided.

    Offering i earns ``gain[i]``, and ``pair[i][j]`` more for each neighbour j offered with it.
    ``offered`` holds the products already decided in. Long loops call `poll`, which may raise.
    """

    def __init__(
        self,
        profit: Sequence[Number],
        weight: Sequence[Number],
        synergies: Iterable[Synergy],
        delta: Number,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        self.poll = poll
        self.gain = {i: (profit[i] - delta) * weight[i] for i in range(len(profit))}
        self.pair: dict[int, dict[int, Number]] = {i: {} for i in self.gain}
        self.offered: set[int] = set()
        for source, target, boost in synergies:
            poll()
            if boost:
                term = self.pair[source].get(target, 0) + (profit[target] - delta) * boost
                self.pair[source][target] = self.pair[target][source] = term

    def decide(self, i: int, offer: bool) -> None:
        """Take product i out of the problem, leaving its effect with its neighbours."""
        del self.gain[i]
        for j, term in self.pair.pop(i).items():
            del self.pair[j][i]
            if offer:
                self.gain[j] += term
        if offer:
            self.offered.add(i)

    def decide_by_bounds(self, may: Callable[[int, bool], bool]) -> None:
        """Drop what loses even with its best neighbours, keep what gains even with its worst.

        ``may(i, offer)`` says whether that decision is sure to break no limit.
        """
        pending = set(self.gain)
        while pending:
            sweep, pending = sorted(pending), set()
            for i in sweep:
                self.poll()
                pending.discard(i)
                terms = self.pair[i].values()
                best = self.gain[i] + sum(term for term in terms if term > 0)
                worst = self.gain[i] + sum(term for term in terms if term < 0)
                if (best <= 0 or worst > 0) and may(i, worst > 0):
                    pending.update(self.pair[i])
                    self.decide(i, worst > 0)


def subset_sums(terms: Iterable[Number], start: Number = 0) -> list[Number]:
    """Entry s is `start` plus the terms whose bit is set in s."""
    sums = [start]
    for term in terms:
        sums += [each + term for each in sums]
    return sums
