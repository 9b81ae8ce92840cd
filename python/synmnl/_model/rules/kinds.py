"""The constraints that users write, and the linear rows that each stands for."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np

from synmnl._common import Entries, Floats, InputError, Rows, cell_text, floats, listed, real, warn
from synmnl._model import Compiled
from synmnl._model.rules.column import ByProduct, labels_of
from synmnl._model.rules.constraint import Constraint, NamedRows, range_words


@dataclass(frozen=True, eq=False, repr=False)
class Limit(ByProduct):
    """Keep the offered products' total use of something, such as shelf space, within a range.

    Parameters
    ----------
    usage
        What each product uses, or the name of the model's attribute that says so. A product that
        a mapping by id does not name uses 0.
    at_most, at_least
        The range; at least one is needed.
    """

    _FIELD, _KEY = "usage", "limit"

    usage: Entries | str
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None

    def __post_init__(self) -> None:
        _require_range(self)
        _range(self)
        if isinstance(self.usage, Mapping):
            amounts = floats(list(self.usage.values()), "usage", None, False).tolist()
            self._keep(dict(zip(self.usage, amounts, strict=True)), None)
        elif not isinstance(self.usage, str):
            self._keep(floats(self.usage, "usage", None, True), labels_of(self.usage))

    def __repr__(self) -> str:
        return _described(self, self.usage)

    def _in_words(self) -> str:
        return f"{_title(self.usage, 'a total')} {range_words(*_range(self))}"

    def _as_rows(self, model: Compiled) -> NamedRows:
        column = self._column(model, 0.0)
        # A few products, or a count of some, are plainly meant. Nearly all may be an oversight.
        if isinstance(given := self.usage, dict) and model.size / 2 < len(given) < model.size:
            lacking = next(each for each in model.ids.values if each not in given)
            if len(set(given.values())) > 1:
                warn(f"{self!r} lacks product {lacking!r}, which then uses 0. Give it 0 if so")
        if column.dtype.kind not in "fiub":
            raise InputError(f"{self!r} needs numbers, but its column holds text")
        usage = column.astype(np.float64)
        sizes = np.abs(usage)
        for i in np.flatnonzero(~(sizes < 1e100) | ((sizes > 0) & (sizes < 1e-100))).tolist():
            raise InputError(
                f"{self!r} needs a usage for {model.ids.name(i)}, which has {usage[i]}"
            )
        row = Rows.single(usage, *_range(self))
        return NamedRows(row, lambda _: repr(self), [_title(self.usage, "a total")])


@dataclass(frozen=True, eq=False, repr=False)
class GroupLimit(ByProduct):
    """Keep the number of offered products in each group, such as a category, within a range.

    Parameters
    ----------
    groups
        Each product's group, or the name of the model's attribute that holds it. A product whose
        group is None, NaN or empty, or that a mapping by id does not name, is in no group.
    at_most, at_least
        One number for every group, or a mapping for some groups; at least one is needed.
    """

    _FIELD, _KEY = "groups", "group_limit"

    groups: Any
    _: KW_ONLY
    at_most: float | Mapping[Any, float] | None = None
    at_least: float | Mapping[Any, float] | None = None

    def __post_init__(self) -> None:
        _require_range(self)
        for name in "at_most", "at_least":
            side = getattr(self, name)
            if isinstance(side, Mapping):
                object.__setattr__(
                    self, name, {k: real(v, f"{name}[{k!r}]") for k, v in side.items()}
                )
            else:
                _side(side, name, 0)
        if isinstance(self.groups, Mapping):
            groups = listed(self.groups.values(), "groups")
            self._keep(dict(zip(self.groups, groups, strict=True)), None)
        elif not isinstance(self.groups, str):
            self._keep(np.fromiter(listed(self.groups, "groups"), object), labels_of(self.groups))

    def __repr__(self) -> str:
        return _described(self, self.groups)

    def _in_words(self) -> str:
        if isinstance(self.at_least, Mapping) or isinstance(self.at_most, Mapping):
            return f"limits by {_title(self.groups, 'group')}"
        return f"{range_words(*_range(self))} for each {_title(self.groups, 'group')}"

    def _named_columns(self) -> dict[str, list[Any]]:
        named = list(self.at_most) if isinstance(self.at_most, Mapping) else []
        return dict.fromkeys(super()._named_columns(), named)

    def _for_store(self, store: Compiled) -> tuple[Self | None, Sequence[Hashable]]:
        if not isinstance(self.at_most, Mapping):
            return self, ()
        own = set(map(cell_text, self._column(store, None).tolist()))
        return replace(self, at_most={g: n for g, n in self.at_most.items() if g in own}), ()

    def _as_rows(self, model: Compiled) -> NamedRows:
        column = self._column(model, None).tolist()
        try:
            labels = [label for label in dict.fromkeys(column) if not _blank(label)]
        except TypeError as error:
            raise InputError(f"{self!r} needs groups such as text or integers: {error}") from None
        row_of = {label: row for row, label in enumerate(labels)}
        row = np.fromiter(map(row_of.get, column, [-1] * len(column)), np.int64, len(column))
        index = np.argsort(row, kind="stable")[np.count_nonzero(row < 0) :]
        start = np.concatenate([[0], np.cumsum(np.bincount(row[index], minlength=len(labels)))])
        lower = self._sides(self.at_least, row_of, -math.inf)
        upper = self._sides(self.at_most, row_of, math.inf)
        rows = Rows(start, index, np.ones(len(index)), lower, upper)
        shown = [f"{_title(self.groups, 'group')}: {cell_text(each)}" for each in labels]
        return NamedRows(rows, lambda row: f"{self!r} for group {labels[row]!r}", shown)

    def _sides(self, side: Any, row_of: dict[Any, int], absent: float) -> Floats:
        if not isinstance(side, Mapping):
            return np.full(len(row_of), absent if side is None else float(side))
        # Keys from a file are text, even where the column holds numbers.
        by_text = {cell_text(label): row for label, row in row_of.items()}
        sides = np.full(len(row_of), absent)
        for label, value in side.items():
            row = row_of.get(label, by_text.get(label))
            if row is None:
                raise InputError(f"{self!r} names group {label!r}, which no product is in")
            sides[row] = value
        return sides


@dataclass(frozen=True, repr=False)
class _Pair(Constraint):
    product: Hashable
    other: Hashable

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.product!r}, {self.other!r})"

    def _named_ids(self) -> Sequence[Hashable]:
        return self.product, self.other

    def _renamed(self, id_of: Callable[[Any], Hashable]) -> Self:
        return type(self)(id_of(self.product), id_of(self.other))

    def _row(self, model: Compiled, sign: int, at_most: int) -> NamedRows:
        ends = [model.ids.position(each, repr(self)) for each in (self.product, self.other)]
        if ends[0] == ends[1]:
            raise InputError(f"{self!r} needs two different products")
        return NamedRows(
            Rows.uniform(np.array([ends]), [1, sign], -math.inf, at_most), lambda _: repr(self)
        )


class Requires(_Pair):
    """Offer `product` only if `other` is offered too. Both are ids."""

    _KEY = "requires"

    def _as_rows(self, model: Compiled) -> NamedRows:
        return self._row(model, -1, 0)

    def _in_words(self) -> str:
        return f"{self.product} only with {self.other}"

    def _for_store(self, store: Compiled) -> tuple[Self | None, Sequence[Hashable]]:
        if self.product in store.ids and self.other not in store.ids:
            return None, [self.product]
        return super()._for_store(store)


class Conflicts(_Pair):
    """Never offer both `product` and `other`. Both are ids."""

    _KEY = "conflicts"

    def _as_rows(self, model: Compiled) -> NamedRows:
        return self._row(model, 1, 1)

    def _in_words(self) -> str:
        return f"never both {self.product} and {self.other}"


def _require_range(rule: Limit | GroupLimit) -> None:
    if rule.at_most is None and rule.at_least is None:
        raise InputError(f"{type(rule).__name__} needs at_most, at_least or both")


def _range(rule: Limit | GroupLimit) -> tuple[float, float]:
    return _side(rule.at_least, "at_least", -math.inf), _side(rule.at_most, "at_most", math.inf)


def _title(column: Any, otherwise: str) -> str:
    return column if isinstance(column, str) else otherwise


def _side(value: Any, name: str, absent: float) -> float:
    return absent if value is None else real(value, name)


def _described(rule: Limit | GroupLimit, column: Any) -> str:
    sides = (
        f"{name}={value!r}"
        for name in ("at_least", "at_most")
        if (value := getattr(rule, name)) is not None
    )
    what = repr(column) if isinstance(column, str) else f"<{len(column)} values>"
    return f"{type(rule).__name__}({what}, {', '.join(sides)})"


def _blank(label: Any) -> bool:
    # pandas' NA is neither equal nor unequal to itself.
    return label is None or (label == label) is not True or label == ""
