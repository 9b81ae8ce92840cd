"""Tree decompositions: users' own, and the search for a good one."""

from synmnl._decomposition.bags import TreeDecomposition, decompose, elimination_order

__all__ = ["TreeDecomposition", "decompose", "elimination_order"]
