"""The report's totals by category, and how much of each limit is used."""

import math
from typing import NamedTuple

import numpy as np

from synmnl import Solution
from synmnl._internal import Origin, cell_text, compiled, typical
from synmnl_retail.rules import range_words

MOST_ROWS = 40
CATEGORIES = ("category", "product category", "department", "group", "product type", "type")


class Use(NamedTuple):
    """How much of one limit today's range and the new range use."""

    what: str
    today: float | None
    new: float
    lower: float
    upper: float

    @property
    def allowed(self) -> str:
        return range_words(self.lower, self.upper)

    @property
    def fullness(self) -> float:
        """The share of the upper limit that the new range uses, or 0 if there is no such limit."""
        return max(self.new / self.upper, 0.0) if 0 < self.upper < math.inf else 0.0

    @property
    def is_tight(self) -> bool:
        return any(math.isclose(self.new, side) for side in (self.lower, self.upper))

    @property
    def is_broken_today(self) -> bool:
        slack = 1e-9 * abs(self.today or 0)
        return self.today is not None and not self.lower - slack <= self.today <= self.upper + slack


def by_category(solution: Solution) -> tuple[str, list[dict[str, object]]] | None:
    """Return the category column's heading, and totals for each category and then for all."""
    origin = Origin(solution)
    demand, today = origin.demand, origin.today
    ruled = (getattr(rule, "groups", None) for rule in origin.rules.constraints)
    headings = [*CATEGORIES, *(each for each in ruled if isinstance(each, str))]
    attributes = demand.attributes
    if (heading := next(filter(attributes.has, headings), None)) is None:
        return None
    cells = attributes.find(heading, "the report").tolist()
    groups, group = np.unique([cell_text(each) for each in cells], return_inverse=True)
    columns = {"count": solution.offered, "earns": demand.earnings(solution.offered)}
    if today is not None:
        columns |= {
            "count_today": today,
            "earns_today": compiled(typical(origin.given)).earnings(today),
        }
        columns |= {"added": solution.offered & ~today, "dropped": today & ~solution.offered}
    sums = {name: np.bincount(group, each, len(groups)) for name, each in columns.items()}
    order = np.argsort(-sums["earns"], kind="stable")
    parts = [(str(groups[at]) or "(none)", [at]) for at in order[:MOST_ROWS]]
    if len(rest := order[MOST_ROWS:]):
        parts.append((f"{len(rest):,} others", rest.tolist()))
    return heading, [
        {"name": name, **{key: float(each[which].sum()) for key, each in sums.items()}}
        for name, which in [*parts, ("All", order.tolist())]
    ]


def uses(solution: Solution) -> list[Use]:
    """Return the use of each limit. Within a rule for many groups, the fullest come first."""
    origin, new = Origin(solution), solution.offered
    model, rules, today = origin.model, origin.rules, origin.today
    found = []
    least = -math.inf if rules.min_products is None else rules.min_products
    most = math.inf if rules.max_products is None else rules.max_products
    if range_words(least, most):
        before = None if today is None else float(today.sum())
        found.append(Use("Products", before, float(new.sum()), least, most))
    if today is not None and rules.max_changes is not None:
        found.append(Use("Changes", 0, float(np.sum(today != new)), -math.inf, rules.max_changes))
    parts = (each for each in rules.compiled_for(model).parts if each.labels)
    for rows, _, labels in sorted(parts, key=lambda part: part.rows.count > 1):
        earlier = [None] * rows.count if today is None else rows.activity(today).tolist()
        own = map(Use, labels, earlier, rows.activity(new), rows.lower, rows.upper)
        found += sorted((each for each in own if each.allowed), key=lambda each: -each.fullness)
    return found
