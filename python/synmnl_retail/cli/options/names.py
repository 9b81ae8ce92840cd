"""Products that the user calls by name, and not by id."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from synmnl import InputError, Model
from synmnl._internal import some
from synmnl_retail.explain import name_heading, names

if TYPE_CHECKING:
    from synmnl_retail.io.table import Table


class Names:
    """Looks at the ids only when asked, and at the names only for what is no id."""

    def __init__(
        self, ids: Callable[[], Iterable[Any]], texts: Callable[[], Iterable[Any]]
    ) -> None:
        self._products, self._texts = ids, texts

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls(lambda: model.products, lambda: names(model, np.arange(len(model))))

    @classmethod
    def in_table(cls, table: "Table") -> Self:
        """The table may list a product once for each store."""
        heading = name_heading(table.cells.columns)
        return cls(
            lambda: table.filled("product").text("product"),
            lambda: () if heading is None else table.filled("product").attribute(heading),
        )

    def id_of(self, given: str) -> Any:
        """What was given, unless it is no id and is one product's name."""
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
