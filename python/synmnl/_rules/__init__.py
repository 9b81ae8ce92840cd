"""The rules that an assortment must obey."""

from synmnl._rules.compiled import NO_RULES, Rules, compile_rules
from synmnl._rules.kinds import Conflicts, Constraint, GroupLimit, Limit, Requires

__all__ = [
    "NO_RULES",
    "Conflicts",
    "Constraint",
    "GroupLimit",
    "Limit",
    "Requires",
    "Rules",
    "compile_rules",
]
