"""The rules that tie prices together, which only `solve_prices` takes."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from synmnl._common import ROW_TOLERANCE, Floats, InputError, Ints, real, whole
from synmnl._model.compiled import Compiled
from synmnl._model.constraints import Constraint, Grouped, NamedRows
from synmnl._model.rules import Rules


class PriceRule(Constraint):
    def _as_rows(self, model: Compiled) -> NamedRows:
        raise InputError(
            f"{self!r} is a rule on prices, so only solve_prices and `synmnl price` take it"
        )


@dataclass(frozen=True, eq=False, repr=False)
class SamePrice(PriceRule, Grouped):
    """Give the offered products of each group, such as a line of flavours, one price.

    `groups` is each product's group, or the name of an attribute, as for `GroupLimit`.
    """

    groups: Any

    def __post_init__(self) -> None:
        self._keep_groups(self.groups)

    def __repr__(self) -> str:
        given = self.groups
        return f"SamePrice({repr(given) if isinstance(given, str) else f'<{len(given)} values>'})"


@dataclass(frozen=True, repr=False)
class PriceRatio(PriceRule):
    """Keep the price of `product` over that of `other` within a range, if both are offered.

    Parameters
    ----------
    product, other
        Two ids.
    at_most, at_least
        The range; at least one is needed.
    per
        The name of an attribute, such as ounces, by which each price is divided first.
    """

    product: Hashable
    other: Hashable
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None
    per: str | None = None

    def __post_init__(self) -> None:
        _check_range(self)
        if not isinstance(self.per, str | None):
            raise InputError(f"per must be the name of an attribute, not {self.per!r}")

    def __repr__(self) -> str:
        per = "" if self.per is None else f", per={self.per!r}"
        return f"PriceRatio({self.product!r}, {self.other!r}, {_range_text(self)}{per})"


@dataclass(frozen=True, repr=False, kw_only=True)
class PriceIndex(PriceRule):
    """Keep what today's units would cost at the new prices, over today's revenue, within a range.

    A product that is not offered counts at today's price. At least one limit is needed.
    """

    at_most: float | None = None
    at_least: float | None = None

    def __post_init__(self) -> None:
        _check_range(self)
        if (most := self.at_most or self.at_least or 0) >= 10:
            raise InputError(f"the index is 1 for today's prices, so write {most / 100:g}")

    def __repr__(self) -> str:
        return f"PriceIndex({_range_text(self)})"


def _check_range(rule: PriceRatio | PriceIndex) -> None:
    if rule.at_most is None and rule.at_least is None:
        raise InputError(f"{type(rule).__name__} needs at_most, at_least or both")
    for name in "at_most", "at_least":
        if (side := getattr(rule, name)) is not None:
            object.__setattr__(rule, name, _multiple(side, name))
    if rule.at_most is not None and rule.at_least is not None and rule.at_least > rule.at_most:
        raise InputError(f"{rule!r} has at_least above at_most")


def _multiple(value: Any, name: str) -> float:
    if (number := real(value, name, least=0)) > 1e60:
        raise InputError(f"{name} is {number:g}, which is too large for a multiple")
    return number


def _range_text(rule: PriceRatio | PriceIndex) -> str:
    sides = {"at_least": rule.at_least, "at_most": rule.at_most}
    return ", ".join(f"{name}={side!r}" for name, side in sides.items() if side is not None)


class Line(NamedTuple):
    """The products, by position, that one group of a `SamePrice` ties together."""

    rule: SamePrice
    label: Any
    members: Ints

    def __str__(self) -> str:
        return f"{self.rule!r} for group {self.label!r}"


class Ratio(NamedTuple):
    """One side of a `PriceRatio`: the cheaper price is at most `most` times the dearer."""

    rule: PriceRatio
    cheaper: int
    dearer: int
    most: float

    def __str__(self) -> str:
        return repr(self.rule)


class PriceRules(NamedTuple):
    """The arguments of `solve_prices` that tie prices together."""

    constraints: tuple[PriceRule, ...] = ()
    max_repriced: int | None = None
    min_revenue: float | None = None
    min_units: float | None = None

    def names(self) -> list[str]:
        """Return the name of each rule, for a message."""
        limits = zip(self._fields[1:], self[1:], strict=True)
        given = [f"{name}={limit!r}" for name, limit in limits if limit is not None]
        return [*map(repr, self.constraints), *given]

    def lines(self, model: Compiled) -> Iterator[Line]:
        """Yield each group of two or more products that must share a price."""
        for rule in self.constraints:
            if isinstance(rule, SamePrice):
                labels, start, members = rule._group_members(model)
                for label, begin, end in zip(labels, start, start[1:], strict=False):
                    if end - begin > 1:
                        yield Line(rule, label, members[begin:end])

    def ratios(self, model: Compiled) -> Iterator[Ratio]:
        """Yield each side of each ratio, widened so that rounding cannot break it."""
        columns: dict[str, Floats] = {}
        for rule in self.constraints:
            if not isinstance(rule, PriceRatio):
                continue
            name = repr(rule)
            one, other = (model.ids.position(each, name) for each in (rule.product, rule.other))
            if one == other:
                raise InputError(f"{name} needs two different products")
            scale = 1.0
            if (per := rule.per) is not None:
                if per not in columns:
                    columns[per] = model.attribute_numbers(per, name)
                for at in one, other:
                    if not 1e-60 < columns[per][at] < 1e60:
                        raise InputError(
                            f"{name} needs {per!r} above 0, but {model.ids.name(at)} has "
                            f"{columns[per][at]:g}"
                        )
                scale = float(columns[per][one] / columns[per][other])
            if rule.at_most is not None:
                yield Ratio(rule, one, other, rule.at_most * scale * (1 + ROW_TOLERANCE))
            if rule.at_least and math.isfinite(most := 1 / rule.at_least / scale):
                yield Ratio(rule, other, one, most * (1 + ROW_TOLERANCE))


def split_rules(
    rules: Rules, max_repriced: Any, min_revenue: Any, min_units: Any
) -> tuple[Rules, PriceRules]:
    """Return the rules on the range alone, and the checked rules on prices."""
    given = rules.constraints
    given = tuple(given) if isinstance(given, Iterable) else (given,)
    on_prices = PriceRules(
        tuple(each for each in given if isinstance(each, PriceRule)),
        None if max_repriced is None else whole(max_repriced, "max_repriced", 0),
        None if min_revenue is None else _multiple(min_revenue, "min_revenue"),
        None if min_units is None else _multiple(min_units, "min_units"),
    )
    others = tuple(each for each in given if not isinstance(each, PriceRule))
    return rules._replace(constraints=others), on_prices
