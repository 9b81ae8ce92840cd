"""The range reviews that are measured, and their rules as a peer takes them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

import synmnl
from synmnl._common.types import Floats


class Review(NamedTuple):
    """The arguments of `datasets.shelves`. With one category it is a halo, and else a store."""

    categories: int
    size: int
    kind: str
    seed: int = 0

    def __str__(self) -> str:
        name = f"store({self.categories}, " if self.categories > 1 else "halo("
        return f"{name}{self.size}), {self.kind}"

    def drawn(self) -> tuple[synmnl.Model, list]:
        return synmnl.datasets.shelves(self.categories, self.size, rules=self.kind, seed=self.seed)


def as_matrix(constraints: list, n: int) -> tuple[sparse.csr_array, Floats, Floats]:
    """The same rules for a peer: lower <= matrix @ offered <= upper."""
    blocks, lower, upper = [], [], []
    for rule in constraints:
        if isinstance(rule, synmnl.Requires):
            block = sparse.csr_array(([1, -1], ([0, 0], [rule.product, rule.other])), (1, n))
            least, most = None, 0
        elif isinstance(rule, synmnl.Limit):
            block, least, most = sparse.csr_array(rule.usage[None]), rule.at_least, rule.at_most
        else:
            group = np.unique(rule.groups, return_inverse=True)[1]
            block = sparse.csr_array((np.ones(n), (group, np.arange(n))))
            least, most = rule.at_least, rule.at_most
        blocks.append(block)
        lower += [-math.inf if least is None else least] * block.shape[0]
        upper += [math.inf if most is None else most] * block.shape[0]
    return sparse.vstack(blocks, format="csr"), np.array(lower, float), np.array(upper, float)
