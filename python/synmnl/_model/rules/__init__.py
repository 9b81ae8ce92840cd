"""The rules that an assortment must obey."""

from synmnl._model.rules.compiled import (
    NO_RULES,
    Rules,
    allowed_changes,
    compile_rules,
    count_row,
    distance_row,
)
from synmnl._model.rules.file import read_rules
from synmnl._model.rules.kinds import Conflicts, Constraint, GroupLimit, Limit, Requires, rows_of

__all__ = [
    "NO_RULES", "Conflicts", "Constraint", "GroupLimit", "Limit", "Requires", "Rules",
    "allowed_changes", "compile_rules", "count_row", "distance_row", "read_rules", "rows_of",
]  # fmt: skip
