"""The range by category, and how full each limit is, in a buyer's words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from synmnl._explain import figure, some
from synmnl._model import Model, compiled
from synmnl._model.rules import Constraint, GroupLimit, Limit, Requires, rows_of
from synmnl._solve import Solution, current_range, given_model, origin

MOST_ROWS = 40
_CATEGORIES = ("category", "product category", "department", "group", "product type", "type")


class Use(NamedTuple):
    what: str
    today: float | None
    new: float
    lower: float
    upper: float

    @property
    def allowed(self) -> str:
        return _range(self.lower, self.upper)

    @property
    def fullness(self) -> float:
        """Of the upper limit; 0 if there is none to fill."""
        return max(self.new / self.upper, 0.0) if 0 < self.upper < math.inf else 0.0

    @property
    def is_tight(self) -> bool:
        return any(math.isclose(self.new, side) for side in (self.lower, self.upper))

    @property
    def is_broken_today(self) -> bool:
        slack = 1e-9 * abs(self.today or 0)
        return self.today is not None and not self.lower - slack <= self.today <= self.upper + slack


def by_category(solution: Solution) -> tuple[str, list[dict[str, Any]]] | None:
    """The column's heading, and a row a category with the largest first. The last is for all."""
    (model, options, _), today = origin(solution), current_range(solution)
    ruled = (getattr(rule, "groups", None) for rule in options.get("constraints", ()))
    headings = [*_CATEGORIES, *(each for each in ruled if isinstance(each, str))]
    attributes = compiled(model).attributes
    if (heading := next(filter(attributes.has, headings), None)) is None:
        return None
    cells = attributes.find(heading, "the report").tolist()
    groups, group = np.unique([_label(each) for each in cells], return_inverse=True)
    columns = {"count": solution.offered, "earns": _earnings(model, solution.offered)}
    if today is not None:
        columns |= {"count_today": today, "earns_today": _earnings(given_model(solution), today)}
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
    """A row for each limit. Of a rule with many groups, the fullest come first."""
    (model, options, _), today, new = origin(solution), current_range(solution), solution.offered
    found = []
    least, most = options.get("min_products"), options.get("max_products")
    if least is not None or most is not None:
        before = None if today is None else float(today.sum())
        sides = _side(least, -math.inf), _side(most, math.inf)
        found.append(Use("Products", before, float(new.sum()), *sides))
    if today is not None and (changes := options.get("max_changes")) is not None:
        found.append(Use("Changes", 0, float(np.sum(today != new)), -math.inf, changes))
    limits = [r for r in options.get("constraints", ()) if isinstance(r, Limit | GroupLimit)]
    for rule in sorted(limits, key=lambda rule: isinstance(rule, GroupLimit)):
        rows, _, groups = rows_of(rule, compiled(model))
        what = [f"{_column(rule)}: {_label(each)}" for each in groups] or [_column(rule)]
        earlier = [None] * rows.count if today is None else rows.activity(today).tolist()
        own = map(Use, what, earlier, rows.activity(new), rows.lower, rows.upper)
        found += sorted((each for each in own if each.allowed), key=lambda each: -each.fullness)
    return found


def rule_words(options: Mapping[str, Any]) -> Iterator[str]:
    least, most = options.get("min_products"), options.get("max_products")
    if counted := _range(_side(least, -math.inf), _side(most, math.inf)):
        yield f"{counted} products"
    if options.get("max_changes") is not None:
        yield f"at most {options['max_changes']:,} changes"
    for name, words in ("include", "must offer"), ("exclude", "must leave out"):
        if given := options.get(name):
            yield f"{words} {some(given)}"
    constraints = options.get("constraints", ())
    yield from map(_constraint, constraints[:10])
    if len(constraints) > 10:
        yield f"and {len(constraints) - 10:,} more"


def _constraint(rule: Constraint) -> str:
    if isinstance(rule, Requires):
        return f"{rule.product} only with {rule.other}"
    if not isinstance(rule, Limit | GroupLimit):
        return f"never both {rule.product} and {rule.other}"
    if isinstance(rule.at_least, Mapping) or isinstance(rule.at_most, Mapping):
        return f"limits by {_column(rule)}"
    allowed = _range(_side(rule.at_least, -math.inf), _side(rule.at_most, math.inf))
    if isinstance(rule, Limit):
        return f"{_column(rule)} {allowed}"
    return f"{allowed} for each {_column(rule)}"


def _column(rule: Limit | GroupLimit) -> str:
    column, unnamed = (rule.usage, "a total") if isinstance(rule, Limit) else (rule.groups, "group")
    return column if isinstance(column, str) else unnamed


def _range(lower: float, upper: float) -> str:
    if lower > -math.inf and upper < math.inf:
        return f"{figure(lower)} to {figure(upper)}"
    if upper < math.inf:
        return f"at most {figure(upper)}"
    return f"at least {figure(lower)}" if lower > -math.inf else ""


def _side(value: Any, absent: float) -> float:
    return absent if value is None else float(value)


def _label(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _earnings(model: Model, offered: Any) -> Any:
    return model.profit * model.purchase_probabilities(offered)
