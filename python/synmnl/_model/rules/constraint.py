"""What every kind of rule says of itself. `kinds.py` has the kinds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import MISSING, fields
from typing import Any, ClassVar, NamedTuple, Self

from synmnl._common import InputError, Rows, Versioned, figure
from synmnl._model import Compiled


class NamedRows(NamedTuple):
    rows: Rows
    name: Callable[[int], str]  # of a row, for an error
    labels: Sequence[str] = ()  # of each row, if the report is to show how full it is


class Constraint(Versioned, ABC):
    """A kind of rule is a frozen dataclass. Its methods are private, as users never call them."""

    _KEY: ClassVar[str]  # in the rules file

    @abstractmethod
    def _as_rows(self, model: Compiled) -> NamedRows:
        """The linear rows that it stands for."""

    @abstractmethod
    def _in_words(self) -> str:
        """As a buyer would say it."""

    def _named_ids(self) -> Sequence[Hashable]:
        """The ids that it names."""
        return ()

    def _renamed(self, id_of: Callable[[Any], Hashable]) -> Self:
        """With `id_of` applied to each of those, as the command line also takes names."""
        return self

    def _named_columns(self) -> dict[str, list[Any]]:
        """The attributes that it names, each with the values that some product must have there."""
        return {}

    def _for_store(self, store: Compiled) -> tuple[Self | None, Sequence[Hashable]]:
        """What is left of it in a store that lacks some products, and what it excludes there."""
        return (self if all(each in store.ids for each in self._named_ids()) else None), ()

    @classmethod
    def _keys(cls) -> list[str]:
        """Those of its table in the rules file."""
        return [each.name for each in fields(cls)]  # type: ignore[arg-type]

    @classmethod
    def _from_file(cls, table: dict[str, Any]) -> Self:
        """By default, each field without a default must be text."""
        for each in fields(cls):  # type: ignore[arg-type]
            if each.default is MISSING:
                quoted_text(table.get(each.name), each.name)
        return cls(**table)


def kinds(base: type[Constraint] = Constraint) -> dict[str, type[Constraint]]:
    """Every kind of rule, by its key."""
    found = {base._KEY: base} if "_KEY" in vars(base) else {}
    for each in base.__subclasses__():
        found |= kinds(each)
    return found


def quoted_text(value: Any, name: str) -> str:
    if value is None:
        raise InputError(f"{name} is missing")
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {value!r}")
    return value


def range_words(lower: float, upper: float) -> str:
    if lower > -math.inf and upper < math.inf:
        return f"{figure(lower)} to {figure(upper)}"
    if upper < math.inf:
        return f"at most {figure(upper)}"
    return f"at least {figure(lower)}" if lower > -math.inf else ""
