"""What a report is told beside the solution, and the gain over today that it opens with."""

from typing import Any, NamedTuple

from synmnl._explain import Split
from synmnl._review import Review, verdict
from synmnl._solve import Solution


class Outlook(NamedTuple):
    customers: float | None = None
    split: Split | None = None
    review: Review | None = None
    measure: str = "profit"
    basis: str = ""  # what the gain rests on
    notes: tuple[str, ...] = ()  # from reading and fitting the log


def over_today(solution: Solution, outlook: Outlook) -> dict[str, Any] | None:
    """None if there is nothing to compare with."""
    today = solution.current_profit if outlook.split is None else outlook.split.today
    if today is None:
        return None
    own = solution.expected_profit - today
    found = {"today": today, "gain": own, "own": own, "interval": None, "verdict": None}
    if (review := outlook.review) is None:
        return found
    low, high = review.gain_interval
    start, end = min(low, 0.0), max(high, 0.0)
    # Where 0, the interval's ends and the estimate lie along a bar, in percent.
    marks = [4 + 92 * (each - start) / (end - start or 1) for each in (0, low, review.gain, high)]
    interval = (low, high) if high > low else None
    return found | {
        "gain": review.gain,
        "interval": interval,
        "verdict": verdict(review),
        "marks": marks,
    }
