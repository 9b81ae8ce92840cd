"""The catalogues that are measured, as the plain arrays that every contender starts from."""

import csv
import lzma
import os
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import synmnl
from synmnl.datasets import _families
from synmnl.datasets._families import Instance

REGIMES = ("retail", "contested")

# Of the Online Retail catalogue, by the most products that may be offered. HiGHS proved them.
RETAIL_OPTIMA = {
    None: 3.0118936950271653,
    500: 2.93442414710609,
    200: 2.475658927869552,
    100: 1.9090083170483574,
    50: 1.3067274680635055,
    20: 0.6849340385836162,
}


class Case(NamedTuple):
    """A synthetic catalogue. `k` is a k-tree's width, a grid's rows or a sparse graph's degree."""

    graph: str
    n: int
    regime: str
    k: int = 0

    def __str__(self) -> str:
        kind = {
            "ktree": f"k-tree of width {self.k}",
            "grid": f"grid of {self.k} rows",
            "sparse": f"sparse of degree {self.k}",
        }.get(self.graph, self.graph)
        return f"{kind}, n = {self.n:,}, {self.regime}"

    def shop(self) -> Instance:
        return _shop(self)

    def arrays(self) -> tuple:
        """The arguments of the constructor that suits the graph."""
        shop = self.shop()
        if self.graph == "path":
            return shop.profit, shop.weight, shop.to_a, shop.to_b
        if self.graph == "tree":
            links = np.r_[-1, shop.a], np.r_[0.0, shop.to_a], np.r_[0.0, shop.to_b]
            return shop.profit, shop.weight, *links
        return shop.profit, shop.weight, shop.synergies()

    def builder(self) -> partial[synmnl.Model]:
        """Each call constructs a new model on the same arrays, so no analysis carries over."""
        build = {"path": synmnl.Model.path, "tree": synmnl.Model.tree}.get(self.graph, synmnl.Model)
        return partial(build, *self.arrays(), copy=False)


@lru_cache(2)
def _shop(case: Case) -> Instance:
    match case.graph:
        case "path":
            edges = _families.path(case.n)
        case "tree":
            edges = _families.tree(case.n)
        case "ktree":
            edges = _ktree(case.n, case.k)
        case "grid":
            edges = _families.grid(case.k, case.n // case.k)
        case _:
            edges = _families.sparse(case.n, case.k)
    return _families.instance(edges, case.regime, n=case.n)


@cache
def _ktree(n: int, width: int) -> _families.Edges:
    """Drawing one is slow, so the sections of a run share them."""
    if not (folder := os.environ.get("SYNMNL_BENCH_SCRATCH")):
        return _families.ktree(n, width)
    file = Path(folder) / f"ktree-{n}-{width}.npy"
    if not file.exists():
        np.save(file, _families.ktree(n, width))
    return tuple(np.load(file))


def retail_model(data: Path) -> synmnl.Model:
    return synmnl.read(data / "retail" / "products.csv", data / "retail" / "synergies.csv")


def rebuilder(model: synmnl.Model) -> partial[synmnl.Model]:
    """As `Case.builder`, for the arrays of a model."""
    return partial(synmnl.Model, model.profit, model.weight, model.synergies, copy=False)


def by_edges(model: synmnl.Model) -> Instance:
    """Merge the two directions of each pair, as the peers want them."""
    source, target, boost = model.synergies
    keys = np.minimum(source, target) * len(model) + np.maximum(source, target)
    pairs, edge = np.unique(keys, return_inverse=True)
    to_a, to_b = (np.bincount(edge, boost * way) for way in (target < source, target > source))
    return Instance(model.profit, model.weight, *np.divmod(pairs, len(model)), to_a, to_b)


def expected(folder: Path) -> list[dict[str, str]]:
    """The published answers that come with a set of instances."""
    with (folder / "expected.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def quadratic_program(file: Path) -> Instance:
    """A Biq Mac program as a catalogue, whose optimum is 1 if no_purchase is 1 - its minimum.

    The variables earn nothing and lift a hub, which is last and earns 2.
    """
    with (lzma.open if file.suffix == ".xz" else open)(file, "rt") as text:
        header, *lines = text
    n, entries = int(header.split()[0]), np.loadtxt(lines)
    (i, j), q = entries[:, :2].T.astype(np.int64) - 1, entries[:, 2]
    diagonal = np.bincount(i, q * (i == j), n)
    i, j, q = i[i != j], j[i != j], q[i != j]
    weight = 1 + np.abs(diagonal) + np.bincount(np.r_[i, j], np.tile(np.maximum(-q, 0), 2), n)
    return Instance(
        profit=np.r_[np.zeros(n), 2.0],
        weight=np.r_[weight, 1.0],
        a=np.r_[np.minimum(i, j), np.arange(n)],
        b=np.r_[np.maximum(i, j), np.full(n, n)],
        to_a=np.r_[q, np.zeros(n)],
        to_b=np.r_[q, weight - diagonal],
    )
