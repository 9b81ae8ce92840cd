"""The rules that an assortment must obey."""

from synmnl._rules.compiled import Rules, compile_rules
from synmnl._rules.kinds import Conflicts, Constraint, GroupLimit, Limit, Requires

__all__ = ["Conflicts", "Constraint", "GroupLimit", "Limit", "Requires", "Rules", "compile_rules"]
