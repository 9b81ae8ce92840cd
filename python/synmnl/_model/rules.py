"""All the rules of one solve: as given, and compiled to fixed products and linear rows."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl._common import (
    ACCEPTED,
    FREE,
    IN,
    OUT,
    Fixed,
    InfeasibleError,
    InputError,
    Mask,
    Rows,
    whole,
)
from synmnl._model.constraints import Constraint, NamedRows
from synmnl._model.model import Model, compiled


class Rules(NamedTuple):
    """The keywords of `solve` that restrict the assortment, as the user gave them."""

    include: Any = ()
    exclude: Any = ()
    min_products: int | None = None
    max_products: int | None = None
    constraints: Any = ()
    current: Iterable[Hashable] | None = None
    max_changes: int | None = None

    def reusable(self) -> "Rules":
        """Return the rules with lists in place of iterators, so that they serve many solves."""
        fields: list[Any] = [list(each) if isinstance(each, Iterator) else each for each in self]
        return Rules(*fields)

    def check(self) -> None:
        """Refuse the counts that would be wrong for any model."""
        for name, count in ("min_products", self.min_products), ("max_products", self.max_products):
            if count is not None:
                whole(count, name, 0)

    def compiled_for(self, model: Model) -> "CompiledRules":
        """Check the rules against a model, and return them as fixed products and linear rows."""
        return compile_rules(model, self)


NO_RULES = Rules()


class CompiledRules(NamedTuple):
    fixed: Fixed | None
    rows: Rows | None
    parts: Sequence[NamedRows]  # the rows again, rule by rule
    given: Rules  # with tuples and lists of ids, which compile to these rules again
    current: Mask | None = None  # today's range
    size_limit: int | None = None  # `max_products`, if that is the only row
    sources: Sequence[tuple[str, Any]] = ()  # the keyword and the value that gave each part

    def obeyed_by(self, offered: Mask) -> bool:
        if self.fixed is not None and not np.all((self.fixed == FREE) | (self.fixed == offered)):
            return False
        if (most := self.size_limit) is not None:
            return bool(np.count_nonzero(offered) <= most)
        return self.rows is None or self.rows.hold(offered)

    def allowed_changes(self, offered: Mask) -> Mask:
        """Return, for each product, whether the rules would hold if it alone were flipped."""
        allowed = np.ones(len(offered), np.bool_) if self.fixed is None else self.fixed == FREE
        if (rows := self.rows) is not None:
            row = np.repeat(np.arange(len(rows.lower)), np.diff(rows.start))
            sign = np.where(offered[rows.index], -1.0, 1.0)
            after = rows.activity(offered)[row] + sign * rows.value
            beyond = after - np.clip(after, rows.lower[row], rows.upper[row])
            size = np.abs(rows.value)
            size_after = rows.sums(size * offered[rows.index])[row] + sign * size
            allowed[rows.index[np.abs(beyond) > ACCEPTED * np.maximum(size_after, 0.0)]] = False
            if (broken := rows.violation(offered) != 0).any():
                allowed &= np.bincount(rows.index, broken[row], len(offered)) == broken.sum()
        return allowed


UNCONSTRAINED = CompiledRules(None, None, (), NO_RULES)


def compile_rules(model: Model, rules: Rules) -> CompiledRules:
    include, exclude, min_products, max_products, constraints, current, max_changes = rules
    # Small solves are common enough for this shortcut to show.
    is_free = min_products is max_products is max_changes is None and current is None
    if is_free and include is exclude is constraints is NO_RULES.include:
        return UNCONSTRAINED
    inside = compiled(model)
    ids = inside.ids
    included, excluded = ids.positions(include, "include"), ids.positions(exclude, "exclude")
    fixed = None
    if len(included) or len(excluded):
        fixed = np.full(len(model), FREE, np.int8)
        fixed[excluded] = OUT
        if len(both := included[fixed[included] == OUT]):
            raise InfeasibleError(
                f"include and exclude both name {ids.name(both[0])}",
                rules=[(keyword, ids.values[both[0]]) for keyword in ("include", "exclude")],
            )
        fixed[included] = IN

    parts: list[NamedRows] = []
    sources: list[tuple[str, Any]] = []

    def add_count(row: Rows, keyword: str, count: int) -> None:
        parts.append(NamedRows(row, lambda _: f"{keyword}={count}"))
        sources.append((keyword, count))

    if min_products is not None and (least := whole(min_products, "min_products", 0)) > 0:
        row = Rows.single(np.ones(len(model)), min(least, len(model) + 1), math.inf)
        add_count(row, "min_products", least)
    most = len(model) if max_products is None else whole(max_products, "max_products", 0)
    if most < len(model):
        add_count(count_row(len(model), most), "max_products", most)
    given = tuple(constraints) if isinstance(constraints, Iterable) else (constraints,)
    for rule in given:
        if not isinstance(rule, Constraint):
            raise InputError(
                f"constraints takes Limit, GroupLimit, Requires and Conflicts, not {rule!r}"
            )
        parts.append(rule._as_rows(inside))
        sources.append(("constraints", rule))

    pins = [ids.take(each) if len(each) else () for each in (included, excluded)]
    rules = rules._replace(include=pins[0], exclude=pins[1], constraints=given)
    today = None
    if current is not None:
        today = ids.mask(current, "current")
        rules = rules._replace(current=ids.take(np.flatnonzero(today)))
    if max_changes is not None:
        if today is None:
            raise InputError("max_changes needs current, the ids of the products on sale today")
        if (changes := whole(max_changes, "max_changes", 0)) < len(model):
            add_count(distance_row(today, -math.inf, changes), "max_changes", changes)
    rows = Rows.stacked([part.rows for part in parts]) if parts else None
    alone = most if len(parts) == 1 and most < len(model) else None
    return CompiledRules(
        fixed, rows if rows and len(rows.lower) else None, parts, rules, today, alone, sources
    )


def count_row(size: int, most: int) -> Rows:
    limits = np.array([[-math.inf], [most]])
    return Rows(np.array([0, size]), np.arange(size), np.ones(size), limits[0], limits[1])


def distance_row(other: Mask, least: float, most: float) -> Rows:
    """Return the rule that an assortment differs from `other` in `least` to `most` products."""
    size = int(np.count_nonzero(other))
    return Rows.single(np.where(other, -1.0, 1.0), least - size, most - size)
