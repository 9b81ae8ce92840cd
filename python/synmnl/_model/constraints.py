"""The constraints that users write, and the linear rows that each stands for.

To add one, derive a frozen dataclass from `Constraint`, and write its `_as_rows`. Every solver then
accepts it. Export it from `_model` and `synmnl`, and add it to `docs/api.md` and
`tests/public.txt`. Compare it with enumeration in `tests/solver/model/test_rules.py`. The toolkit's
`rules` package gives it words and a block in the rules file.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from synmnl._common import (
    Aligner,
    Entries,
    Floats,
    InputError,
    Ints,
    Labels,
    Rows,
    Versioned,
    by_product,
    cell_text,
    first_true,
    floats,
    is_blank,
    is_series,
    listed,
    real,
    warn,
)
from synmnl._model.compiled import Compiled


class NamedRows(NamedTuple):
    rows: Rows
    name: Callable[[int], str]  # of a row, for an error
    labels: Sequence[str] = ()  # of each row, if the report is to show how full it is


class Constraint(Versioned, ABC):
    """The base of the rules that go in `constraints`. Each kind is a frozen dataclass."""

    @abstractmethod
    def _as_rows(self, model: Compiled) -> NamedRows:
        """Return the linear constraints on the model's products that this rule stands for."""


class _Labelled(np.ndarray[Any, Any]):
    """An array of a series' values that keeps the series' labels, for matching to ids later."""

    labels: Labels | None = None


class ByProduct(Constraint):
    """A rule that holds a value for each product, matched to each model's ids when it is used."""

    _FIELD: ClassVar[str]

    def _keep(self, values: Any, labels: Labels | None) -> None:
        if labels is not None:
            values = values.view(_Labelled)
            values.labels = labels
        object.__setattr__(self, self._FIELD, values)

    def _column(self, model: Compiled, missing: Any) -> Any:
        given = getattr(self, self._FIELD)
        if isinstance(given, str):
            return model.attributes.find(given, repr(self))
        if isinstance(given, dict):
            entries = by_product(given, model.ids, repr(self), missing)
            return np.fromiter(entries, object if missing is None else np.float64)
        if isinstance(given, _Labelled):
            order = Aligner(model.ids).order(given.labels, repr(self))
            given = np.asarray(given if order is None else given[order])
        if len(given) != model.size:
            raise InputError(f"{self!r} needs one value for each of {model.size} products")
        return given

    def __getstate__(self) -> dict[str, object]:
        state = super().__getstate__()
        if isinstance(given := state[self._FIELD], _Labelled) and given.labels is not None:
            state |= {
                self._FIELD: np.asarray(given),
                "labels": given.labels.values,
                "labels_name": given.labels.name,
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({key: state[key] for key in state.keys() - {"labels", "labels_name"}})
        if "labels" in state:
            self._keep(state[self._FIELD], Labels(state["labels"], state["labels_name"]))


def labels_of(given: Any) -> Labels | None:
    if isinstance(given, _Labelled):
        return given.labels
    return Labels.of(given.index) if is_series(given) else None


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

    _FIELD = "usage"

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

    def _as_rows(self, model: Compiled) -> NamedRows:
        if isinstance(self.usage, str):
            usage = model.attribute_numbers(self.usage, repr(self))
        else:
            usage = self._column(model, 0.0)
        # A few products, or a count of some, are plainly meant. Nearly all may be an oversight.
        if isinstance(given := self.usage, dict) and model.size / 2 < len(given) < model.size:
            lacking = next(each for each in model.ids.values if each not in given)
            if len(set(given.values())) > 1:
                warn(f"{self!r} lacks product {lacking!r}, which then uses 0. Give it 0 if so")
        sizes = np.abs(usage)
        if (i := first_true(~(sizes < 1e100) | ((sizes > 0) & (sizes < 1e-100)))) is not None:
            raise InputError(
                f"{self!r} needs a usage for {model.ids.name(i)}, which has {usage[i]}"
            )
        row = Rows.single(usage, *_range(self))
        return NamedRows(row, lambda _: repr(self), [_title(self.usage, "a total")])


class Grouped(ByProduct):
    """A rule on groups of products, which its field `groups` gives."""

    _FIELD = "groups"

    def _keep_groups(self, given: Any) -> None:
        if isinstance(given, Mapping):
            self._keep(dict(zip(given, listed(given.values(), "groups"), strict=True)), None)
        elif not isinstance(given, str):
            self._keep(np.fromiter(listed(given, "groups"), object), labels_of(given))

    def _group_members(self, model: Compiled) -> tuple[list[Any], Ints, Ints]:
        """Return the groups' labels, where each starts among the members, and the members."""
        column = self._column(model, None).tolist()
        try:
            labels = [label for label in dict.fromkeys(column) if not is_blank(label)]
        except TypeError as error:
            raise InputError(f"{self!r} needs groups such as text or integers: {error}") from None
        row_of = {label: row for row, label in enumerate(labels)}
        row = np.fromiter(map(row_of.get, column, [-1] * len(column)), np.int64, len(column))
        index = np.argsort(row, kind="stable")[np.count_nonzero(row < 0) :]
        if isinstance(getattr(self, self._FIELD), str):
            self._doubt_column(labels, row)
        start = np.concatenate([[0], np.cumsum(np.bincount(row[index], minlength=len(labels)))])
        return labels, start, index

    def _doubt_column(self, labels: list[Any], row: Ints) -> None:
        """Warn of slips in a column of groups. `row` has each product's group, or -1."""
        if 0 < (blanks := np.count_nonzero(row < 0)) == len(row) - len(labels) and row[0] == 0:
            warn(
                f"{self!r} finds each group on one row only, and the {blanks:,} blanks are in no "
                "group. If they belong to the group above, fill them in"
            )
        seen: dict[str, str] = {}
        # Short codes may differ in case on purpose.
        for label in (each for each in labels if isinstance(each, str) and len(each) > 2):
            if (other := seen.setdefault(label.strip().casefold(), label)) != label:
                warn(f"{self!r} reads {other!r} and {label!r} as two groups")
                return


@dataclass(frozen=True, eq=False, repr=False)
class GroupLimit(Grouped):
    """Keep the number of offered products in each group, such as a category, within a range.

    Parameters
    ----------
    groups
        Each product's group, or the name of the model's attribute that holds it. A product whose
        group is None, NaN or empty, or that a mapping by id does not name, is in no group.
    at_most, at_least
        One number for every group, or a mapping for some groups; at least one is needed.
    """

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
        self._keep_groups(self.groups)

    def __repr__(self) -> str:
        return _described(self, self.groups)

    def _as_rows(self, model: Compiled) -> NamedRows:
        labels, start, index = self._group_members(model)
        row_of = {label: row for row, label in enumerate(labels)}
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
            if row is None and isinstance(label, str):
                with suppress(ValueError):
                    row = row_of.get(float(label))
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

    def _row(self, model: Compiled, sign: int, at_most: int) -> NamedRows:
        ends = [model.ids.position(each, repr(self)) for each in (self.product, self.other)]
        if ends[0] == ends[1]:
            raise InputError(f"{self!r} needs two different products")
        return NamedRows(
            Rows.uniform(np.array([ends]), [1, sign], -math.inf, at_most), lambda _: repr(self)
        )


class Requires(_Pair):
    """Offer `product` only if `other` is offered too. Both are ids."""

    def _as_rows(self, model: Compiled) -> NamedRows:
        return self._row(model, -1, 0)


class Conflicts(_Pair):
    """Never offer both `product` and `other`. Both are ids."""

    def _as_rows(self, model: Compiled) -> NamedRows:
        return self._row(model, 1, 1)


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
        f"{name}={value.item() if isinstance(value, np.generic) else value!r}"
        for name in ("at_least", "at_most")
        if (value := getattr(rule, name)) is not None
    )
    what = repr(column) if isinstance(column, str) else f"<{len(column)} values>"
    return f"{type(rule).__name__}({what}, {', '.join(sides)})"
