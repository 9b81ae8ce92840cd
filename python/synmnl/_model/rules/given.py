"""The rules of a solve, as its keywords give them."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple

from synmnl._common import InputError, some
from synmnl._model import Compiled
from synmnl._model.rules.constraint import Constraint, range_words

_MAX_WORDED = 10


class Rules(NamedTuple):
    """`compile_rules` checks them against a model. The methods need lists and not iterators."""

    include: Any = ()
    exclude: Any = ()
    min_products: int | None = None
    max_products: int | None = None
    constraints: Any = ()
    current: Iterable[Hashable] | None = None
    max_changes: int | None = None

    def reusable(self) -> "Rules":
        """With lists in place of iterators."""
        fields: list[Any] = [list(each) if isinstance(each, Iterator) else each for each in self]
        return Rules(*fields)

    def renamed(self, id_of: Callable[[Any], Hashable]) -> "Rules":
        return self._replace(
            include=list(map(id_of, self.include)),
            exclude=list(map(id_of, self.exclude)),
            constraints=[rule._renamed(id_of) for rule in self.constraints],
        )

    def check_names(self, known: Callable[[str, list[Any], str], set[Any]]) -> None:
        """Refuse what no store has. `known` gives those of the values that a column holds."""
        rules, products = self.constraints, [*self.include, *self.exclude]
        products += [each for rule in rules for each in rule._named_ids()]
        named = [
            (c, values, repr(rule)) for rule in rules for c, values in rule._named_columns().items()
        ]
        for column, values, user in [*named, ("product", products, "a rule")]:
            found = known(column, values, user)
            for value in (each for each in values if each not in found):
                raise InputError(f"the rules name {column} {value!r}, which no store has")

    def for_store(self, store: Compiled) -> "Rules":
        """Those that concern a store, which may lack some of the products that they name."""
        own = [rule._for_store(store) for rule in self.constraints]
        barred = [each for _, products in own for each in products]
        return self._replace(
            include=[each for each in self.include if each in store.ids],
            exclude=[each for each in self.exclude if each in store.ids] + barred,
            constraints=[rule for rule, _ in own if rule is not None],
        )

    def size_range(self) -> tuple[float, float]:
        least, most = self.min_products, self.max_products
        return -math.inf if least is None else least, math.inf if most is None else most

    def words(self) -> Iterator[str]:
        """Each rule as a buyer would say it."""
        if counted := range_words(*self.size_range()):
            yield f"{counted} products"
        if self.max_changes is not None:
            yield f"at most {self.max_changes:,} changes"
        for products, words in (self.include, "must offer"), (self.exclude, "must leave out"):
            if products:
                yield f"{words} {some(products)}"
        constraints: tuple[Constraint, ...] = self.constraints
        yield from (rule._in_words() for rule in constraints[:_MAX_WORDED])
        if len(constraints) > _MAX_WORDED:
            yield f"and {len(constraints) - _MAX_WORDED:,} more"


NO_RULES = Rules()
