"""The rules that an assortment must obey."""

from synmnl._model.rules.compiled import (
    UNCONSTRAINED,
    CompiledRules,
    allowed_changes,
    compile_rules,
    count_row,
    distance_row,
)
from synmnl._model.rules.constraint import Constraint, NamedRows, range_words
from synmnl._model.rules.file import read_rules
from synmnl._model.rules.given import Rules
from synmnl._model.rules.kinds import Conflicts, GroupLimit, Limit, Requires

__all__ = [
    "UNCONSTRAINED", "CompiledRules", "Conflicts", "Constraint", "GroupLimit", "Limit", "NamedRows",
    "Requires", "Rules", "allowed_changes", "compile_rules", "count_row", "distance_row",
    "range_words", "read_rules",
]  # fmt: skip
