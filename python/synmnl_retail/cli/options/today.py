"""Today's range, from a column of the products."""

from typing import Any, NamedTuple

from synmnl import InputError, Model
from synmnl._internal import Rules, compiled, positive, whole

_YES = ("1", "true", "yes", "y", "x")
_NO = ("0", "false", "no", "n", "", "nan", "none")


class Today(NamedTuple):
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
    """The ids that have a yes in the column."""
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
