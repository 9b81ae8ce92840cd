"""Synthetic catalogues: seeded families as arrays and as models, the demo, and a reduction."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from synmnl._common import Floats, InputError, Ints, whole
from synmnl._model import Model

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
        """Return the (source, target, boost) columns: every a to b, then every b to a."""
        return (
            np.concatenate([self.a, self.b]),
            np.concatenate([self.b, self.a]),
            np.concatenate([self.to_b, self.to_a]),
        )


def path(n: int) -> Edges:
    """Return the edges that join `n` products in a row."""
    later = np.arange(1, n, dtype=np.int64)
    return later - 1, later


def tree(n: int, seed: int = 0) -> Edges:
    """Return the edges of a random tree, in which each product's parent is any earlier one."""
    child = np.arange(1, n, dtype=np.int64)
    fraction = np.random.default_rng(seed).random(len(child))
    return (fraction * child).astype(np.int64), child


def ktree(n: int, width: int, seed: int = 0) -> Edges:
    """Return a random k-tree of treewidth `width`. Each product joins one of the last 8 bags."""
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
    """Return the edges of a grid numbered column by column. Its treewidth is its shorter side."""
    cell = np.arange(rows * columns, dtype=np.int64)
    above, left = cell[cell % rows < rows - 1], cell[: len(cell) - rows]
    return np.concatenate([above, left]), np.concatenate([above + 1, left + rows])


def sparse(n: int, degree: int, seed: int = 0) -> Edges:
    """Return random edges, about `degree` per product, with loops and repeats dropped."""
    ends = np.random.default_rng(seed).integers(n, size=(n * degree // 2, 2))
    low, high = ends.min(axis=1), ends.max(axis=1)
    return np.divmod(np.unique((low * n + high)[low != high]), n)


def instance(edges: Edges, regime: str, seed: int = 0, *, n: int | None = None) -> Instance:
    """Draw profits, weights and boosts in a regime, for `n` products or all that the edges name."""
    if regime not in ("retail", "contested"):
        raise InputError(f"regime must be 'retail' or 'contested', not {regime!r}")
    a, b = map(np.ascontiguousarray, edges)
    count = int(b.max()) + 1 if n is None else n
    draw = _retail if regime == "retail" else _contested
    return draw(a, b, count, np.random.default_rng([seed, 1]))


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


_PRODUCTS = [
    # product, category, profit, weight, space, stock
    ("espresso-machine", "machines", 90.0, 0.10, 4.0, 60.0),
    ("lever-machine", "machines", 25.0, 0.02, 4.0, 20.0),
    ("filter-machine", "machines", 42.0, 0.16, 3.0, 120.0),
    ("pod-machine", "machines", 14.0, 0.40, 2.0, 200.0),
    ("burr-grinder", "grinders", 55.0, 0.09, 2.0, 70.0),
    ("hand-grinder", "grinders", 34.0, 0.10, 1.0, 80.0),
    ("blade-grinder", "grinders", 7.0, 0.22, 1.0, 150.0),
    ("pour-over-set", "brewers", 36.0, 0.12, 1.0, 100.0),
    ("moka-pot", "brewers", 16.0, 0.25, 1.0, 150.0),
    ("cafetiere", "brewers", 11.0, 0.30, 1.0, 150.0),
    ("gooseneck-kettle", "accessories", 38.0, 0.06, 2.0, 60.0),
    ("milk-frother", "accessories", -4.0, 0.05, 1.0, 50.0),
]
_SYNERGIES = [
    ("milk-frother", "espresso-machine", 0.14),
    ("milk-frother", "moka-pot", 0.04),
    ("lever-machine", "espresso-machine", 0.06),
    ("burr-grinder", "espresso-machine", 0.03),
    ("espresso-machine", "burr-grinder", 0.04),
    ("filter-machine", "burr-grinder", 0.01),
    ("blade-grinder", "burr-grinder", 0.02),
    ("gooseneck-kettle", "pour-over-set", 0.05),
    ("pour-over-set", "gooseneck-kettle", 0.03),
    ("pour-over-set", "hand-grinder", 0.03),
    ("cafetiere", "hand-grinder", 0.02),
    ("pod-machine", "filter-machine", -0.05),
    ("pod-machine", "espresso-machine", -0.02),
]


def demo() -> Model:
    """Return a synthetic shop of 12 products for making coffee.

    The milk frother sells at a loss, and earns its place by lifting the espresso machine. The
    products have the attributes ``category``, ``space`` and ``stock`` (for about 1,000 customers).
    """
    products, category, profit, weight, space, stock = zip(*_PRODUCTS, strict=True)
    source, target, boost = zip(*_SYNERGIES, strict=True)
    ends = np.array([[products.index(each) for each in end] for end in (source, target)])
    return Model(
        profit,
        weight,
        (ends[0], ends[1], boost),
        products=products,
        attributes={"category": category, "space": space, "stock": stock},
    )


_OPTION = {"path": None, "tree": None, "ktree": "width", "grid": "width", "sparse": "degree"}


def synthetic(
    graph: str,
    n: int,
    *,
    width: int | None = None,
    degree: int | None = None,
    regime: str = "retail",
    seed: int = 0,
) -> Model:
    """Return a random catalogue of `n` products, the same for the same arguments.

    Parameters
    ----------
    graph
        The shape of the synergies: "path"; "tree"; "ktree", of treewidth `width`; "grid", a shelf
        of `width` rows; or "sparse", a random graph with about `degree` neighbours a product.
        Repeated pairs are merged, so a dense one has fewer: about 44 for `degree=60` and `n=100`.
    regime
        "retail" has skewed profits and weights, and synergy as strong as the base weight.
        "contested" has close substitutes that take most of each other's weight, which is harder.
    """
    if graph not in _OPTION:
        raise InputError(f"graph must be one of {', '.join(_OPTION)}, not {graph!r}")
    n, seed, size = whole(n, "n", 1), whole(seed, "seed", 0), 0
    for name, value in (("width", width), ("degree", degree)):
        if name == _OPTION[graph]:
            size = whole(value, name, 1)
        elif value is not None:
            raise InputError(f"{name} does not apply to the graph {graph!r}")
    match graph:
        case "path":
            edges = path(n)
        case "tree":
            edges = tree(n, seed)
        case "ktree":
            edges = ktree(whole(n, "n", size + 1), size, seed)
        case "grid":
            if n % size:
                raise InputError(f"n must be a multiple of width for a grid, not {n} and {size}")
            edges = grid(size, n // size)
        case _:
            edges = sparse(n, size, seed)
    numbers = instance(edges, regime, seed, n=n)
    return Model(numbers.profit, numbers.weight, numbers.synergies(), copy=False)


def independent_set(n: int, edges: Iterable[Sequence[int]]) -> Model:
    """Return the catalogue whose optimum is K / (K + 1), K being a graph's independence number.

    Products 0 to n - 1 are the vertices. They earn nothing, and each lifts product n, the hub,
    which earns 1. An edge gives its two ends so much weight that offering both never pays, so the
    best assortment is the hub and a largest independent set.

    Parameters
    ----------
    n
        The number of vertices.
    edges
        Pairs of vertices, counted from 0. Direction and repeats do not matter.
    """
    n = whole(n, "n", 0)
    try:
        ends = np.asarray(edges if isinstance(edges, np.ndarray) else list(edges))
    except (TypeError, ValueError):
        raise InputError("edges must be pairs of whole numbers") from None
    if ends.size and (ends.shape[1:] != (2,) or ends.dtype.kind not in "iu"):
        raise InputError("edges must be pairs of whole numbers")
    ends = np.sort(ends.astype(np.int64).reshape(-1, 2), axis=1)
    if (bad := (ends[:, 0] < 0) | (ends[:, 0] == ends[:, 1]) | (ends[:, 1] >= n)).any():
        raise InputError(f"edge {bad.argmax()} must join two different vertices from 0 to {n - 1}")
    a, b = np.unique(ends, axis=0).T
    source = np.concatenate([a, b, np.arange(n)])
    target = np.concatenate([b, a, np.full(n, n)])
    profit = np.append(np.zeros(n), 1.0)
    return Model(profit, np.zeros(n + 1), (source, target, np.where(target == n, 1.0, n / 2)))
