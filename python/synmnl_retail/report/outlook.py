"""What a report is told beside the solution, and the gain over today that it opens with."""

from typing import Any, NamedTuple

from synmnl import Solution
from synmnl_retail.explain import Split


class Outlook(NamedTuple):
    customers: float | None = None
    split: Split | None = None


def over_today(solution: Solution, outlook: Outlook) -> dict[str, Any] | None:
    """None if there is nothing to compare with."""
    today = solution.current_profit if outlook.split is None else outlook.split.today
    if today is None:
        return None
    return {"today": today, "gain": solution.expected_profit - today}
