"""Synthetic range reviews: catalogues with cannibalisation, and the rules that shelves have."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import synmnl
from synmnl._common.types import Floats, Ints


class Shelf(NamedTuple):
    """The no-purchase weight is 1. `current` is the range on sale today."""

    profit: Floats
    weight: Floats
    synergies: tuple[Ints, Ints, Floats]
    category: Ints
    brand: Ints
    space: Floats
    current: NDArray[np.bool_]


def store(categories: int, size: int, seed: int = 0, loss: float = 0.6) -> Shelf:
    """`categories` of `size` products each, which differ in brand, pack and flavour.

    A product loses up to `loss` of its weight to its six most similar neighbours, and about one in
    five is lifted by a product of another category.
    """
    rng = np.random.default_rng([seed, categories, size])
    n = categories * size
    category = np.repeat(np.arange(categories), size)
    brands = max(size // 12, 3)
    brand, pack, flavour = (rng.integers(k, size=n) for k in (brands, 4, max(size // 8, 4)))
    profit = (
        rng.lognormal(0, 0.3, categories)[category] * (1 + 0.35 * pack) * rng.lognormal(0, 0.2, n)
    )
    weight = rng.lognormal(0, 0.5, (categories, brands))[category, brand] * rng.lognormal(0, 0.7, n)
    weight *= 2 / weight.sum()
    source, target, boost = [], [], []
    for first in range(0, n, size):
        own = slice(first, first + size)
        alike = sum(
            (kind[own, None] == kind[own]) * w
            for kind, w in ((brand, 1), (pack, 0.7), (flavour, 1.3))
        )
        alike = alike + rng.random((size, size)) * 0.3 - 10 * np.eye(size)
        near = np.argsort(-alike, axis=1)[:, :6]
        pull = np.take_along_axis(alike, near, 1) * np.sqrt(weight[own][near])
        source.append(first + near.ravel())
        target.append(np.repeat(np.arange(first, first + size), 6))
        boost.append((-loss * weight[own, None] * pull / pull.sum(1, keepdims=True)).ravel())
    lifted = np.flatnonzero(rng.random(n) < 0.2) if categories > 1 else np.empty(0, np.int64)
    source.append((lifted + rng.integers(size, max(n - size, size) + 1, len(lifted))) % n)
    target.append(lifted)
    boost.append(weight[lifted] * rng.uniform(0.2, 1.0, len(lifted)))
    space = np.round((4 + 3 * pack) * rng.uniform(0.8, 1.25, n), 1)
    current = weight * rng.lognormal(0, 0.8, n) > np.median(weight)
    synergies = tuple(np.concatenate(each) for each in (source, target, boost))
    return Shelf(profit, weight, synergies, category, category * brands + brand, space, current)


def halo(n: int, seed: int = 0) -> Shelf:
    """One category in which every product moves every other, as a fit with a low penalty finds."""
    rng = np.random.default_rng([seed, n])
    base = store(1, n, seed)
    effect = rng.normal(-0.3, 1, (n, n)) * (1 - np.eye(n))
    effect *= 0.9 * base.weight / np.maximum(-effect, 0).sum(0)
    source, target = np.nonzero(effect)
    return base._replace(synergies=(source, target, effect[source, target]))


class Review(NamedTuple):
    """A catalogue under one kind of rules. With one category it is a `halo`, and else a `store`.

    "bays": each category fits in 30% of the space that all its products would take.
    "review": that, 1 to 5 products of each brand, and at most 30% of all products added or dropped.
    "overlap": that, a limit on each of 12 suppliers that span the categories, and chains of three
    products in which each requires the next.
    """

    categories: int
    size: int
    kind: str
    seed: int = 0

    def __str__(self) -> str:
        name = f"store({self.categories}, " if self.categories > 1 else "halo("
        return f"{name}{self.size}), {self.kind}"

    def shelf(self) -> Shelf:
        if self.categories == 1:
            return halo(self.size, self.seed)
        return store(self.categories, self.size, self.seed)

    def model(self) -> synmnl.Model:
        return synmnl.Model(*self.shelf()[:3])

    def constraints(self) -> list:
        """As synmnl takes them."""
        shelf = self.shelf()
        bays = (shelf.space * (shelf.category == each) for each in range(self.categories))
        rules: list = [synmnl.Limit(bay, at_most=0.3 * bay.sum()) for bay in bays]
        n = len(shelf.profit)
        if self.kind != "bays":
            changes = np.where(shelf.current, -1.0, 1.0)
            rules.append(synmnl.GroupLimit(shelf.brand, at_least=1, at_most=5))
            rules.append(synmnl.Limit(changes, at_most=0.3 * n - shelf.current.sum()))
        if self.kind == "overlap":
            rng = np.random.default_rng([self.seed, n, 1])
            rules.append(synmnl.GroupLimit(rng.integers(12, size=n), at_most=round(0.29 * n / 12)))
            for a, b, c in rng.permutation(n)[: n // 60 * 3].reshape(-1, 3).tolist():
                rules += [synmnl.Requires(a, b), synmnl.Requires(b, c)]
        return rules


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
