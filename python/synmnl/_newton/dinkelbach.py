"""Newton's (Dinkelbach's) iteration on h(δ) = no_purchase * δ, for one model or a batch."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

from synmnl._newton.methods import Number, Step


class Arithmetic(Protocol[Number]):
    """Chooses the levels, and turns each step into an incumbent and a bound."""

    def first_level(self, guess: float | None) -> Number: ...

    def record(self, level: Number, step: Step[Number]) -> None: ...

    def next_level(self, last: Number) -> Number | None:
        """Just above the incumbent; None once the bound is close enough or can come no closer."""


def iterate(
    steps: Callable[[Number], Iterable[Step[Number]]],
    levels: Arithmetic[Number],
    guess: float | None = None,
) -> Iterator[tuple[Number, Step[Number]]]:
    """Yield each step with its level, once it is recorded."""
    level: Number | None = levels.first_level(guess)
    while level is not None:
        for step in steps(level):
            levels.record(level, step)
            yield level, step
        level = levels.next_level(level)


def converge(
    steps: Callable[[Number], Iterable[Step[Number]]],
    levels: Arithmetic[Number],
    guess: float | None = None,
) -> None:
    """`iterate`, for callers with nothing to do between steps."""
    for _ in iterate(steps, levels, guess):
        pass
