"""Seeded graphs and numbers, as raw arrays. The benchmarks are stated on these."""

from typing import NamedTuple, TypeAlias

import numpy as np

from synmnl._common import Floats, InputError, Ints

# Edge e joins the products a[e] < b[e].
Edges: TypeAlias = tuple[Ints, Ints]


class Instance(NamedTuple):
    """A catalogue by edges: with both ends offered, a gains the weight `to_a` and b `to_b`."""

    profit: Floats
    weight: Floats
    a: Ints
    b: Ints
    to_a: Floats
    to_b: Floats

    def synergies(self) -> tuple[Ints, Ints, Floats]:
        """The (source, target, boost) columns: every a to b, then every b to a."""
        return (
            np.concatenate([self.a, self.b]),
            np.concatenate([self.b, self.a]),
            np.concatenate([self.to_b, self.to_a]),
        )


def path(n: int) -> Edges:
    """Products in a row."""
    later = np.arange(1, n, dtype=np.int64)
    return later - 1, later


def tree(n: int, seed: int = 0) -> Edges:
    """Edge i - 1 joins product i to its parent, drawn evenly from the products before it."""
    child = np.arange(1, n, dtype=np.int64)
    fraction = np.random.default_rng(seed).random(len(child))
    return (fraction * child).astype(np.int64), child


def ktree(n: int, width: int, seed: int = 0) -> Edges:
    """Treewidth exactly `width`: each product joins all but one of a bag among the last 8."""
    rng = np.random.default_rng(seed)
    bags = np.empty((n - width, width + 1), np.int64)
    bags[0] = np.arange(width + 1)
    bags[1:, -1] = np.arange(width + 1, n)
    for k in range(1, len(bags)):
        recent = bags[k - 1 - rng.integers(min(k, 8))]
        bags[k, :-1] = np.delete(recent, rng.integers(width + 1))
    later, earlier = np.tril_indices(width + 1, -1)
    return (
        np.concatenate([earlier, bags[1:, :-1].ravel()]),
        np.concatenate([later, bags[1:, -1].repeat(width)]),
    )


def grid(rows: int, columns: int) -> Edges:
    """A shelf numbered column by column, whose treewidth is its shorter side."""
    cell = np.arange(rows * columns, dtype=np.int64)
    above, left = cell[cell % rows < rows - 1], cell[: len(cell) - rows]
    return np.concatenate([above, left]), np.concatenate([above + 1, left + rows])


def sparse(n: int, degree: int, seed: int = 0) -> Edges:
    """Pairs drawn evenly, less loops and repeats. The treewidth grows with n."""
    ends = np.random.default_rng(seed).integers(n, size=(n * degree // 2, 2))
    low, high = ends.min(axis=1), ends.max(axis=1)
    return np.divmod(np.unique((low * n + high)[low != high]), n)


def instance(edges: Edges, regime: str, seed: int = 0, *, n: int | None = None) -> Instance:
    """Draw the numbers of a regime, for `n` products or as many as the edges name."""
    if regime not in _REGIMES:
        raise InputError(f"regime must be 'retail' or 'contested', not {regime!r}")
    a, b = map(np.ascontiguousarray, edges)
    count = int(b.max()) + 1 if n is None else n
    return _REGIMES[regime](a, b, count, np.random.default_rng([seed, 1]))


def _retail(a: Ints, b: Ints, n: int, rng: np.random.Generator) -> Instance:
    profit = rng.lognormal(1.0, 0.6, n) - 1.0
    weight = rng.lognormal(0.0, 1.0, n)
    weight *= 4.0 / weight.sum()
    # All of a product's neighbours together double its weight, on average.
    neighbours = np.bincount(np.concatenate([a, b]), minlength=n)
    most = 2.0 * weight / neighbours.clip(min=1)
    to_a, to_b = (most[end] * rng.random(len(a)) for end in (a, b))
    return Instance(profit, weight, a, b, to_a, to_b)


def _contested(a: Ints, b: Ints, n: int, rng: np.random.Generator) -> Instance:
    rivals = rng.random(len(a)) < 0.85
    to_a, to_b = rng.uniform(0.5, 1.0, (2, len(a))) * np.where(rivals, -1.0, 1.0)
    # A weight only just covers what its rivals can take.
    at_risk = np.bincount(a, -to_a * rivals, n) + np.bincount(b, -to_b * rivals, n)
    weight = at_risk * rng.uniform(1.01, 1.1, n) + 0.01
    profit = rng.uniform(9, 11, n)
    scale = 2.0 / weight.sum()
    return Instance(profit, weight * scale, a, b, to_a * scale, to_b * scale)


_REGIMES = {"retail": _retail, "contested": _contested}
