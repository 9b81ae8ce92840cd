"""Tree decompositions: users' own, and the search for a good one."""

from synmnl._model.decomposition.bags import TreeDecomposition, decompose, elimination_order
from synmnl._model.decomposition.orders import GREEDY_COST, OrderSearch, bulk, peeled

__all__ = [
    "GREEDY_COST", "OrderSearch", "TreeDecomposition", "bulk", "decompose", "elimination_order",
    "peeled",
]  # fmt: skip
