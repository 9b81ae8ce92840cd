"""One set of rules for stores that carry different products."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from synmnl._common import InputError
from synmnl._io.models import Stores
from synmnl._io.table import Table
from synmnl._model.rules import Conflicts, GroupLimit, Limit, Requires


class StoreRules:
    """Gives each store the rules that concern it. A name that no store knows is an error."""

    def __init__(self, stores: Stores, options: dict[str, Any]) -> None:
        self._table, self._rows, self._options = stores.products, stores.rows, options
        self._named = [*options.get("include", ()), *options.get("exclude", ())]
        for rule in options.get("constraints", ()):
            if isinstance(rule, Requires | Conflicts):
                self._named += [rule.product, rule.other]
            else:
                column = str(rule.usage if isinstance(rule, Limit) else rule.groups)
                if not self._table.has(column):
                    raise self._table.error(f"no column {column!r}, which {rule!r} needs")
                if isinstance(rule.at_most, Mapping):
                    self._require_known(list(rule.at_most), column)
        self._require_known(self._named, "product")

    def of(self, store: str) -> dict[str, Any]:
        """The arguments of `solve` for one store."""
        options = self._options
        if store not in self._rows or not (self._named or "constraints" in options):
            return options
        table = self._table.take(self._rows[store])
        carried = _present(self._named, table, "product")
        include, exclude = (
            [each for each in options.get(name, ()) if each in carried]
            for name in ("include", "exclude")
        )
        constraints = []
        for rule in options.get("constraints", ()):
            if isinstance(rule, GroupLimit) and isinstance(rule.at_most, Mapping):
                groups = _present(list(rule.at_most), table, rule.groups)
                rule = replace(rule, at_most={g: n for g, n in rule.at_most.items() if g in groups})
            if not isinstance(rule, Requires | Conflicts) or {rule.product, rule.other} <= carried:
                constraints.append(rule)
            elif isinstance(rule, Requires) and rule.product in carried:
                exclude.append(rule.product)
        return options | {"include": include, "exclude": exclude, "constraints": constraints}

    def _require_known(self, names: list[str], column: str) -> None:
        known = _present(names, self._table, column)
        for name in names:
            if name not in known:
                raise InputError(f"the rules name {column} {name!r}, which no store has")


def _present(names: list[str], table: Table, column: str) -> set[Any]:
    """Those of the names that are in a column."""
    if not names:
        return set()
    values = table.take(np.flatnonzero(~table.blanks(column))).text(column)
    return set(values.filter(values.is_in(names)).unique())
