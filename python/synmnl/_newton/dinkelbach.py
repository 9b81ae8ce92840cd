"""Newton's iteration on h(δ) = no_purchase * δ, for one model or a batch.

On a ratio it is the method of Dinkelbach, "On nonlinear fractional programming" (1967).
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

from synmnl._newton.methods import Number, Step


class Arithmetic(Protocol[Number]):
    """What Newton's loop needs: it chooses each level δ, and records what each step shows."""

    def first_level(self, guess: float | None) -> Number: ...

    def record(self, level: Number, step: Step[Number]) -> None: ...

    def next_level(self, last: Number) -> Number | None:
        """Return a level just above the best profit, or None if the iteration should end."""


def iterate(
    steps: Callable[[Number], Iterable[Step[Number]]],
    levels: Arithmetic[Number],
    guess: float | None = None,
) -> Iterator[tuple[Number, Step[Number]]]:
    """Run Newton's iteration, and yield each step with its level once it is recorded."""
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
    """Run Newton's iteration to its end."""
    for _ in iterate(steps, levels, guess):
        pass
