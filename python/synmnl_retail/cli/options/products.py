"""Finding the products that flags refer to, by name or by a column of yes and no."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from synmnl import InputError, Model
from synmnl._internal import Rules, compiled, positive, some, whole
from synmnl_retail.explain import name_heading, names

if TYPE_CHECKING:
    from synmnl_retail.io.table import Table


class Names:
    """Turns a product's name in a flag into its id. It reads the names only if needed."""

    def __init__(
        self, ids: Callable[[], Iterable[Any]], texts: Callable[[], Iterable[Any]]
    ) -> None:
        self._products, self._texts = ids, texts

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls(lambda: model.products, lambda: names(model, np.arange(len(model))))

    @classmethod
    def in_table(cls, table: "Table") -> Self:
        """Take the ids and names from a table, which may list a product once for each store."""
        heading = name_heading(table.cells.columns)
        return cls(
            lambda: table.filled("product").text("product"),
            lambda: () if heading is None else table.filled("product").attribute(heading),
        )

    def id_of(self, given: str) -> Any:
        """Return the id of the product with this name. An id or unknown text is returned as is."""
        if given in self._id_set:
            return given
        found = self._by_name.get(_folded(given), {})
        exact = [each for each, name in found.items() if name == given]
        if len(ids := exact or list(found)) > 1:
            raise InputError(
                f"{given!r} is the name of {len(ids)} products: give one id of {some(ids)}"
            )
        return ids[0] if ids else given

    @cached_property
    def _id_set(self) -> set[Any]:
        return set(self._products())

    @cached_property
    def _by_name(self) -> dict[str, dict[Any, str]]:
        found: dict[str, dict[Any, str]] = {}
        for product, name in zip(self._products(), map(str, self._texts()), strict=False):
            if name:
                found.setdefault(_folded(name), {})[product] = name
        return found


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


_YES = ("1", "true", "yes", "y", "x")
_NO = ("0", "false", "no", "n", "", "nan", "none")


class Today(NamedTuple):
    """The flags about today's range: --current, --max-changes and --customers."""

    current: str | None = None
    max_changes: int | None = None
    customers: float | None = None

    @classmethod
    def checked(
        cls, current: str | None, max_changes: int | None, customers: float | None
    ) -> "Today":
        return cls(
            current,
            None if max_changes is None else whole(max_changes, "--max-changes", 0),
            None if customers is None else positive(customers, "--customers"),
        )

    def added_to(self, rules: Rules, model: Model) -> Rules:
        if self.current is None:
            return rules._replace(max_changes=self.max_changes)
        current = marked(model, self.current, "--current")
        return rules._replace(current=current, max_changes=self.max_changes)


def marked(model: Model, column: str, flag: str) -> list[Any]:
    """Return the ids of the products that have a yes in `column`. Errors name `flag`."""
    ids, cells = compiled(model).ids, compiled(model).attributes.find(column, flag)
    words = [str(cell).strip().casefold() for cell in cells.tolist()]
    chosen = []
    for at, word in enumerate(words):
        if word.removesuffix(".0") in _YES:
            chosen.append(ids.values[at])
        elif word.removesuffix(".0") not in _NO:
            raise InputError(
                f"{flag} needs yes or no (1 or 0, x or a blank) in {column!r}, but "
                f"{ids.name(at)} has {word!r}"
            )
    return chosen
